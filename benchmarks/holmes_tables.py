"""Tables 1 and 2 of Holmes (2016) measured again, with the CPU time that each machine takes to build."""

import time
from itertools import product

import numpy as np

from machines import de_bruijn, mixed_radix, naive_radix
from machines.codes.digits import DIGITS
from wfst import BITS, Arc, Machine, Sequences, build

TABLE_1 = {
    2: (1.125, 0.875, 0.625),
    3: (1.042, 0.6667, 0.6667),
    4: (1.016, 0.7344, 0.5156),
    5: (1.006, 0.6687, 0.6),
    6: (1.003, 0.6667, 0.5026),
}
TABLE_2 = {2: 0.6667, 4: 0.8055, 6: 0.8374, 8: 0.8537, 10: 0.8696, 12: 0.9022}


def digits_per_bit(converter: Machine, block: int, radix: int) -> float:
    digits = converter.outputs
    loops = [Arc(0, 0, digit, digit) for digit in DIGITS[radix]]
    code = converter @ build(loops, start=0, finals=[0], inputs=digits, outputs=digits)
    return sum(len(code.apply("".join(bits))) for bits in product("01", repeat=block)) / (block << block)


def main() -> None:
    print("block  states  seconds  digits per bit for radix 2, 3 and 4 (paper)")
    for block, published in TABLE_1.items():
        start = time.process_time()
        converter = mixed_radix(block)
        seconds = time.process_time() - start
        pairs = zip(DIGITS, published, strict=True)
        rates = "  ".join(
            f"{digits_per_bit(converter, block, radix):.4f} ({paper})" for radix, paper in pairs
        )
        print(f"{block:5}  {converter.state_count:6}  {seconds:7.2f}  {rates}")

    print("\n k  states  seconds  with 4 control words  bases per bit (paper)")
    messages = Sequences.from_rows(np.random.default_rng(1).integers(0, 2, (200, 8192), dtype=np.uint8), BITS)
    for k, paper in TABLE_2.items():
        start = time.process_time()
        code = de_bruijn(k)
        middle = time.process_time()
        de_bruijn(k, start=True, end=True, controls=2)
        times = f"{middle - start:7.2f}  {time.process_time() - middle:20.2f}"
        rate = (naive_radix(flush="zero") @ code).apply_all(messages).lengths.mean() / 8192
        print(f"{k:2}  {code.state_count:6}  {times}  {rate:.4f} ({paper})")


if __name__ == "__main__":
    main()
