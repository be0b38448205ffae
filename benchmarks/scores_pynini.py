"""The banded engine beside pynini, on a code of memory 6: `python benchmarks/scores_pynini.py`.

Both get the same machines and simulated flip-flop scores, without synthesis errors. pynini composes them and
takes the best path; the banded engine sums over paths and lists eight messages.
"""

import time

import numpy as np
import pynini

from machines import convolutional, flip_flop, free
from wfst import BITS, Decoder, Machine, Sequences
from wfst.inference.transitions import CrfTransitions
from wfst.simulation.scores import simulate_scores

LENGTH, READS = 100, 3


def main() -> None:
    rng, transitions, code = (
        np.random.default_rng(1),
        CrfTransitions(flip_flop()),
        convolutional(6, length=LENGTH),
    )
    messages = [BITS.format(rng.integers(2, size=LENGTH)) for _ in range(READS)]
    scores = transitions.conditional(
        simulate_scores(Sequences.from_texts(list(map(code.apply, messages))), seed=1)
    )
    channel = transitions.channel(free(), 1)
    decoder = Decoder(code, channel, engine="banded", threads=1)
    decoder.best(scores.take([0]), 8, LENGTH)
    # All before pynini starts: the allocator tidies up after it in whichever call comes next.
    ours, times = [], []
    for read in range(READS):
        started = time.process_time()
        ours.append(decoder.best(scores.take([read]), 8, LENGTH)[0].message)
        times.append(1000 * (time.process_time() - started))
    composed = (code.unroll(LENGTH) @ channel).to_pynini(arc_type="standard").arcsort("olabel")
    print("read  frames  pynini ms  banded ms  ratio  same message")
    for read in range(READS):
        table = scores.take([read]).table
        frame, column = np.divmod(np.arange(table.size), table.shape[1])
        observed = Machine(
            inputs=channel.outputs,
            outputs=channel.outputs,
            source=frame,
            target=frame + 1,
            input=column,
            output=column,
            weight=table.ravel(),
            final=np.append(np.full(len(table), -np.inf), 0),
        ).to_pynini(arc_type="standard")
        started = time.process_time()
        theirs = pynini.shortestpath(composed @ observed).project("input").string()
        slow, fast = 1000 * (time.process_time() - started), times[read]
        print(
            f"{read:>4}{len(table):>8}{slow:>11.0f}{fast:>11.1f}{slow / fast:>7.0f}  {theirs == ours[read]}"
        )


if __name__ == "__main__":
    main()
