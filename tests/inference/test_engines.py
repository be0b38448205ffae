"""Each engine against brute force, its plain reference and pynini, on random machines at every width."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_machines import all_texts, brute_force, machines, texts

from wfst import BITS, Alphabet, Decoder, NoPathError
from wfst.inference import reference
from wfst.native import using_lanes, vector_widths

TRITS = Alphabet("trits", "012")
codes = machines()
short_codes = machines(acyclic=True)  # strands and messages of at most three symbols
channels = machines(outputs=TRITS, most_states=3)
reads = texts(TRITS, 4)


def close(expected):
    return pytest.approx(expected, rel=2e-4, abs=1e-18)


def at_every_width(check):
    """Within one example, so that its machines and the expected answer are made once."""
    for lanes in vector_widths():
        with using_lanes(lanes):
            check()


def table(read):
    return np.eye(3)[TRITS.parse(read)]


def messages(length):
    return ["".join(bits) for bits in itertools.product("01", repeat=length)]


def marginals(weights, length):
    total = sum(weights.values())
    return [
        [sum(w for m, w in weights.items() if m[i] == bit) / total for bit in "01"] for i in range(length)
    ]


def pynini_weight(code, channel, read, arc_type):
    """The total weight of a read, with pynini doing the composition and the sum."""
    pynini = pytest.importorskip("pynini")

    def convert(machine):
        fst = pynini.Fst(arc_type)
        fst.add_states(machine.state_count)
        fst.set_start(machine.start)
        for state in np.flatnonzero(machine.final > -np.inf):
            fst.set_final(state, pynini.Weight(fst.weight_type(), -machine.final[state]))
        for arc in range(machine.arc_count):
            weight = pynini.Weight(fst.weight_type(), -machine.weight[arc])
            fst.add_arc(
                machine.source[arc],
                pynini.Arc(machine.input[arc] + 1, machine.output[arc] + 1, weight, machine.target[arc]),
            )
        return fst

    observed = pynini.accep("".join(chr(int(symbol) + 1) for symbol in read), arc_type=arc_type)
    paths = convert(code) @ (convert(channel) @ observed)
    if not paths.num_states():
        return 0.0
    return math.exp(-float(pynini.shortestdistance(paths, delta=1e-9, reverse=True)[paths.start()]))


@pytest.mark.parametrize("engine", ["trellis", "tokens"])
@given(code=codes, channel=channels, read=reads)
def test_the_total_weight_equals_the_reference(engine, code, channel, read):
    expected = reference.trellis_sum(code @ channel, table(read))

    @at_every_width
    def _():
        assert math.exp(Decoder(code, channel, engine=engine, exact=True).log_weight(read)) == close(expected)


@given(code=codes, channel=channels, read=reads)
def test_the_reference_equals_pynini(code, channel, read):
    both, observed = code @ channel, table(read)
    assert reference.trellis_sum(both, observed) == close(pynini_weight(code, channel, read, "log64"))
    assert reference.tokens_best(both, observed) == close(pynini_weight(code, channel, read, "standard"))


@pytest.mark.parametrize("engine", ["trellis", "tokens"])
@given(code=codes, channel=channels, read=reads)
def test_viterbi_finds_a_real_path_of_the_best_weight(engine, code, channel, read):
    best = reference.tokens_best(code @ channel, table(read))

    @at_every_width
    def _():
        path = Decoder(code, channel, engine=engine, exact=True).viterbi(read)
        if path is None:
            assert best == 0
            return
        assert math.exp(path.log_weight) == close(best)
        along = brute_force(code, path.message, path.strand, "tropical") * brute_force(
            channel, path.strand, read, "tropical"
        )
        assert along == close(best)
        assert ["".join(side) for side in zip(*path.alignment, ("", ""), strict=True)] == [path.strand, read]


@pytest.mark.parametrize("engine", ["trellis", "tokens"])
@given(code=codes, channel=channels, read=reads, length=st.integers(0, 3))
def test_posteriors_equal_brute_force(engine, code, channel, read, length):
    both = code @ channel
    weights = {message: brute_force(both, message, read) for message in messages(length)}

    @at_every_width
    def _():
        decoder = Decoder(code, channel, engine=engine, exact=True)
        assert math.exp(decoder.log_weight(read, length)) == close(sum(weights.values()))
        if any(weights.values()):
            np.testing.assert_allclose(
                decoder.posteriors(read, length), np.reshape(marginals(weights, length), (-1, 2)), atol=1e-4
            )
        else:
            with pytest.raises(NoPathError):
                decoder.posteriors(read, length)


@given(code=codes, channel=channels, read=reads)
def test_tokens_lists_hold_the_best_distinct_messages_of_any_length(code, channel, read):
    both = code @ channel
    found = Decoder(code, channel, engine="tokens", exact=True).best(read, 3)
    listed = {candidate.message: math.exp(candidate.log_weight) for candidate in found}
    assert len(listed) == len(found)
    assert list(listed.values()) == sorted(listed.values(), reverse=True)
    assert listed == {message: close(brute_force(both, message, read)) for message in listed}
    left_out = max((brute_force(both, m, read) for m in all_texts(BITS, 4) if m not in listed), default=0)
    assert left_out <= (min(listed.values()) * 1.001 if len(found) == 3 else 0)


@given(code=short_codes, channel=channels, cluster=st.lists(texts(TRITS, 3), min_size=1, max_size=3))
def test_joint_lists_and_posteriors_equal_brute_force(code, channel, cluster):
    strands = {s: math.prod(brute_force(channel, s, read) for read in cluster) for s in all_texts(BITS, 3)}
    weights = {m: sum(brute_force(code, m, s) * w for s, w in strands.items()) for m in all_texts(BITS, 3)}
    weights = {message: weight for message, weight in weights.items() if weight}

    @at_every_width
    def _():
        decoder = Decoder(code, channel, engine="prefix", exact=True)
        assert {c.message: math.exp(c.log_weight) for c in decoder.best(cluster, 20)} == close(weights)
        if pairs := {message: weight for message, weight in weights.items() if len(message) == 2}:
            np.testing.assert_allclose(decoder.posteriors(cluster, 2), marginals(pairs, 2), atol=1e-4)


@given(code=short_codes, channel=channels, cluster=st.lists(texts(TRITS, 3), min_size=2, max_size=2))
def test_joint_weights_equal_the_reference(code, channel, cluster):
    for found in Decoder(code, channel, exact=True).best(cluster, 1):
        expected = reference.prefix_weight(code, channel, found.message, [table(read) for read in cluster], 3)
        assert math.exp(found.log_weight) == close(expected)


@given(code=codes, channel=channels, read=reads)
def test_prefix_search_on_cyclic_machines_equals_pynini(code, channel, read):
    expected = pynini_weight(code, channel, read, "log64")

    @at_every_width
    def _():
        found = Decoder(code, channel, engine="prefix", beam=2000, threshold=30).log_weight(read)
        assert math.exp(found) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("engine", ["trellis", "tokens", "prefix"])
@given(code=short_codes, channel=channels, seed=st.integers(0, 99), frames=st.integers(0, 20))
def test_score_tables_equal_the_reference(engine, code, channel, seed, frames):
    scores = np.random.default_rng(seed).normal(-3, 1, (frames, 3)).astype(np.float32)
    expected = reference.trellis_sum(code @ channel, np.exp(scores.astype(float)))

    @at_every_width
    def _():
        found = Decoder(code, channel, engine=engine, exact=True).log_weight(scores)
        assert found == (pytest.approx(math.log(expected), abs=1e-3) if expected > 1e-300 else -math.inf)
