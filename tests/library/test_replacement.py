import re
from functools import reduce
from itertools import accumulate, pairwise, product
from operator import xor

import numpy as np
import pytest

from machines.codes.replacement import replace_runs, replaced_length, restore_runs


def by_the_paper(digits):
    def block(part):
        steps = "".join(map(str, [part[0], *(a ^ b for a, b in pairwise(part)), 0]))
        while (at := steps.find("000", 1)) > 0:
            steps = f"{steps[:at]}{steps[at + 3 :]}{(at - 1) // 12}{(at - 1) // 3 % 4}{(at - 1) % 3 + 1}"
        return list(accumulate(map(int, steps), xor))

    parts = [digits[start : start + 46] for start in range(49, len(digits), 46)]
    return reduce(lambda done, part: done[:-3] + block(done[-3:] + part), parts, block(digits[:49]))


@pytest.mark.parametrize("length", [1, 2, 3, 4, 48, 49, 50, 51, 95, 96, 226, 233])
def test_rows_full_of_runs_lose_them_and_come_back(length):
    random = np.random.default_rng(length)
    steps = random.integers(4, size=(300, length)) * (
        random.random((300, length)) < np.linspace(0, 1, 300)[:, None]
    )
    rows = (steps.cumsum(axis=1) % 4).astype(np.uint8)
    replaced = replace_runs(rows)
    assert replaced.tolist() == [by_the_paper(row) for row in rows.tolist()]
    assert replaced.shape[1] == replaced_length(length)
    assert not any(re.search(rb"(.)\1{3}", row.tobytes(), re.DOTALL) for row in replaced)
    restored, is_valid = restore_runs(replaced, length)
    assert is_valid.all() and (restored == rows).all()


def test_the_papers_payloads_take_five_blocks():
    assert (replaced_length(226), replaced_length(233)) == (231, 238)


def test_only_the_encoders_rows_are_valid():
    every = np.array(list(product(range(4), repeat=7)), np.uint8)
    written = {row.tobytes() for row in replace_runs(np.unique(every[:, :6], axis=0))}
    assert {row.tobytes() for row in every[restore_runs(every, 6)[1]]} == written
    assert len(written) == 4**6
