import hashlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wfst.errors import InputError
from wfst.outer import Evidence, Layout, outer_code
from wfst.outer.codes import OUTER_CODES

every_code = pytest.mark.parametrize("spec", OUTER_CODES)
soft_codes = pytest.mark.parametrize("spec", ["ldpc", "sc-ldpc"])


def stored(spec, layout):
    random = np.random.default_rng(layout.strands)
    code, data = outer_code(spec), random.bytes(layout.data_bytes)
    return code, data, code.encode(data, layout), random


def quaternary(evidence):
    table = evidence.probabilities
    table = np.pad(table, ((0, 0), (0, table.shape[1] % 2), (0, 0)), constant_values=0.5)
    return Evidence((table[:, 0::2, :, None] * table[:, 1::2, None]).reshape(len(table), -1, 4))


@every_code
@settings(max_examples=40)
@given(
    st.integers(1, 4) | st.integers(1, 1500), st.integers(16, 40) | st.integers(16, 2500), st.integers(5, 97)
)
def test_any_layout_round_trips(spec, size, bits, percent):
    layout = Layout(size, -(-800 * size // (percent * bits)) + 1, bits, "key")
    code, data, strands, _ = stored(spec, layout)
    assert strands.shape == (layout.strands, bits) and strands.dtype == np.uint8
    evidence = Evidence.from_bits(strands)
    outcome = code.decode(quaternary(evidence) if size % 2 else evidence, layout)
    assert outcome.complete and outcome.data == data and outcome.verified == ((0, size),)
    assert (outcome.corrected, outcome.erased) == (0, 0)


@every_code
@pytest.mark.parametrize(
    ("layout", "lost"),
    [
        (Layout(1, 12, 101, "a"), 4),
        (Layout(2, 400, 33, "b"), 300),
        (Layout(3000, 800, 150, "c"), 560),
        (Layout(20_000, 1300, 151, "d"), 180),
        (Layout(40_000, 1650, 200, "e"), 25),
    ],
)
def test_survives_lost_strands_and_reports_the_margin(spec, layout, lost):
    code, data, strands, random = stored(spec, layout)
    outcome = code.decode(
        Evidence.from_bits(strands, erased=random.permutation(layout.strands) < lost), layout
    )
    assert outcome.complete and outcome.data == data and outcome.erased == lost * layout.strand_bits
    assert outcome.margin == pytest.approx(1 - lost / layout.strands / (1 - layout.rate), abs=0.04)


@pytest.mark.parametrize("spec", [name for name in OUTER_CODES if name != "raptorq"])
def test_confidently_wrong_strands_cost_about_what_lost_ones_do(spec):
    layout = Layout(20_000, 1000, 200, "key")
    code, data, strands, random = stored(spec, layout)
    received, order = strands.copy(), random.permutation(1000)
    received[order < 40] = random.integers(0, 2, (40, 200))  # as independent errors: 0.14 of the 0.2 spare
    outcome = code.decode(Evidence.from_bits(received, erased=order >= 900), layout)
    assert outcome.complete and outcome.data == data
    assert outcome.corrected == (received != strands).sum()


@soft_codes
def test_overconfident_bursts_are_survived_only_by_doubting_them(spec):
    layout = Layout(20_000, 1000, 200, "key")
    code, data, strands, random = stored(spec, layout)
    bursts = np.repeat(random.random((1000, 10)) < 0.05, 20, axis=1)
    evidence = Evidence.from_bits(strands ^ (bursts & (random.random(bursts.shape) < 0.5)))
    assert code.decode(evidence, layout).data == data
    assert not outer_code(f"{spec}:rounds=1").decode(evidence, layout).complete


@every_code
@pytest.mark.parametrize("layout", [Layout(1, 6, 64, "key"), Layout(2000, 200, 101, "key")])
def test_never_passes_off_a_guess(spec, layout):
    code, _, strands, random = stored(spec, layout)
    other_key = code.encode(bytes(layout.data_bytes), Layout(layout.data_bytes, *strands.shape, "other"))
    for evidence in (
        Evidence.from_bits(strands, erased=np.ones(layout.strands, bool)),
        Evidence.from_bits(np.zeros_like(strands)),
        Evidence.from_bits(other_key),
        Evidence.from_llrs(8 * random.standard_normal(strands.shape)),
    ):
        outcome = code.decode(evidence, layout)
        assert not outcome.complete and outcome.verified == () and outcome.margin <= 0
        assert len(outcome.data) == layout.data_bytes


@soft_codes
@pytest.mark.parametrize("pairs", [False, True])
def test_a_failure_gives_calibrated_beliefs_that_leave_out_the_symbols_own_evidence(spec, pairs):
    layout = Layout(4000, 501, 127, "key")
    code, _, strands, random = stored(spec, layout)
    lost = random.permutation(501) < 255
    evidence = Evidence.from_bits(strands, erased=lost)
    evidence = quaternary(evidence) if pairs else evidence
    outcome = code.decode(evidence, layout)
    assert not outcome.complete and outcome.beliefs.shape == evidence.probabilities.shape
    beliefs = Evidence(outcome.beliefs)
    sure = beliefs.probabilities.max(axis=2) > 0.99
    assert sure[lost].sum() > 20 and sure[~lost].mean() < 0.7
    assert (beliefs.hard_bits()[:, :127] == strands)[np.repeat(sure, 1 + pairs, axis=1)[:, :127]].all()


@pytest.mark.parametrize(("spec", "units"), [("ldpc:block=4096", (2000, 64)), ("reed-solomon:bits=8", 2000)])
def test_the_verified_blocks_of_a_failure_are_right_whatever_the_threads(spec, units):
    layout = Layout(8000, 2000, 64, "key")
    code, data, strands, random = stored(spec, layout)
    evidence = Evidence.from_bits(strands, erased=random.random(units) < 0.485)
    outcome, again = (code.decode(evidence, layout, threads=threads) for threads in (1, 3))
    assert not outcome.complete and 0 < sum(stop - start for start, stop in outcome.verified) < 8000
    assert all(outcome.data[start:stop] == data[start:stop] for start, stop in outcome.verified)
    assert (outcome.data, outcome.verified) == (again.data, again.verified)


@pytest.mark.parametrize(
    ("spec", "digest"),
    [
        ("ldpc", "e1f875d7dfd4f8a1"),
        ("sc-ldpc", "4131ce28cda92b97"),
        ("reed-solomon", "2016886816cfd580"),
        ("lt", "3f7c04a6ca2e7a84"),
        ("r10", "1ea7f77b051b9cc9"),
        ("raptorq", "653e1d21da6315fa"),
        ("ldpc:degree=3", "6388d98311d377b8"),
        ("ldpc:block=20000", "31588e90e3b2b40a"),
        ("reed-solomon:bits=8", "b03144ca203850ba"),
    ],
)
def test_the_strands_never_change(lanes, spec, digest):
    layouts = [(1, 5, 64), (500, 301, 17), (700, 70, 151), (3000, 500, 150), (9000, 500, 203)]
    state = hashlib.sha256()
    for size, strands, bits in layouts:
        data = hashlib.shake_256(b"data").digest(size)
        state.update(outer_code(spec).encode(data, Layout(size, strands, bits, "golden")).tobytes())
    assert state.hexdigest()[:16] == digest


@every_code
def test_refuses_data_or_evidence_of_the_wrong_size(spec):
    layout = Layout(10, 20, 32, "key")
    with pytest.raises(InputError, match="for 10 bytes, but the data has 3"):
        outer_code(spec).encode(b"abc", layout)
    with pytest.raises(InputError, match="20 strands of 32 symbols, not 20 of 30"):
        outer_code(spec).decode(Evidence.from_llrs(np.zeros((20, 30))), layout)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("ldcp", "did you mean ldpc"),
        ("ldpc:degree=1", "degree must be"),
        ("ldpc:block=3", "block must be"),
        ("sc-ldpc:window=1", "window must be"),
        ("reed-solomon:polynomial=0x11b", "not a primitive polynomial"),
        ("reed-solomon:little-endian=true", "needs bits=16"),
        ("lt:delta=3", "delta from"),
        ("ldpc", "too little room"),
        ("sc-ldpc", "too little room"),
        ("reed-solomon:bits=16", "too little room"),
    ],
)
def test_refuses_impossible_settings_and_layouts(spec, message):
    with pytest.raises(InputError, match=message):
        outer_code(spec).encode(bytes(10), Layout(10, 4, 20, "key"))


def test_a_small_pool_takes_a_rate_of_99_5_per_cent():
    layout, code = Layout(19_488, 544, 288, "dense"), outer_code("ldpc")
    data = np.random.default_rng(0).bytes(layout.data_bytes)
    assert code.decode(Evidence.from_bits(code.encode(data, layout)), layout).data == data
