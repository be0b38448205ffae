import itertools
import math
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from machine_checks import assert_same_weights
from random_machines import machines

from machines import free, ids, marker_repeat, two_bits
from wfst import BITS, DNA, EPSILON, Alphabet, Arc, Final, InputError, LimitError, build
from wfst.core.sums import check_silent_cycles

pynini = pytest.importorskip("pynini")

PRECISION = {"log": 1e-9, "tropical": 2e-5}
semirings = pytest.mark.parametrize("semiring", ["log", "tropical"])
few = settings(max_examples=settings().max_examples // 5)  # each example starts a process


def of_bits(arcs, finals):
    return build([Arc(*arc) for arc in arcs], start=0, finals=finals, inputs=BITS, outputs=BITS)


def assert_deterministic(machine):
    arcs = list(zip(machine.source, machine.input, machine.output, strict=True))
    assert len(set(arcs)) == len(arcs)
    assert not ((machine.input == EPSILON) & (machine.output == EPSILON)).any()


@semirings
@few
@given(machine=machines())
def test_epsilon_removal_keeps_every_weight(machine, semiring):
    result = machine.remove_epsilons(semiring=semiring)
    assert not ((result.input == EPSILON) & (result.output == EPSILON)).any()
    assert_same_weights(machine, result, semiring, rel=PRECISION[semiring])


@semirings
@few
@given(machine=machines(acyclic=True, most_states=6))
def test_determinization_keeps_every_weight(openfst_in_process, machine, semiring):
    result = machine.determinize(semiring=semiring)
    assert_deterministic(result)
    assert_same_weights(machine, result, semiring, rel=PRECISION[semiring])


@semirings
@few
@given(machine=machines(acyclic=True, most_states=6))
def test_minimization_keeps_every_weight_and_is_as_small_as_pynini_s(openfst_in_process, machine, semiring):
    result = machine.minimize(semiring=semiring)
    assert_deterministic(result)
    assert_same_weights(machine, result, semiring, rel=PRECISION[semiring])
    fst = machine.to_pynini(arc_type="log64" if semiring == "log" else "standard").rmepsilon()
    fst = pynini.determinize(fst.encode(pynini.EncodeMapper(fst.arc_type(), encode_labels=True))).minimize()
    assert result.state_count <= max(fst.num_states(), 1)


@few
@given(machines(most_states=6), st.integers(0, 2**32))
def test_minimization_merges_copies_of_cyclic_states_whose_weights_were_shifted(machine, seed):
    rng = np.random.default_rng(seed)
    keep = np.unique([machine.source, machine.input, machine.output], axis=1, return_index=True)[1]
    keep = keep[machine.input[keep] != EPSILON]
    columns = {
        name: getattr(machine, name)[keep] for name in ("source", "target", "input", "output", "weight")
    }
    single, states = machine.replace(**columns), machine.state_count
    shift = np.append(0, rng.normal(size=2 * states - 1))
    source = np.concatenate([single.source, single.source + states])
    target = np.tile(single.target, 2) + states * rng.integers(2, size=len(source))
    double = single.replace(
        source=source,
        target=target,
        input=np.tile(single.input, 2),
        output=np.tile(single.output, 2),
        weight=np.tile(single.weight, 2) + shift[source] - shift[target],
        final=np.tile(single.final, 2) + shift,
    )
    result = double.minimize(semiring="tropical")
    assert result.state_count <= single.trim().state_count
    assert_same_weights(single, result, rel=1e-12)


@few
@given(machines(acyclic=True, most_states=5))
def test_determinization_by_input_is_right_or_refused(machine):
    try:
        result = machine.determinize(by="input")
    except InputError as error:
        assert "several outputs" in str(error)
    else:
        assert_same_weights(machine, result, rel=1e-9)


def test_determinization_by_input_delays_output():
    guessing = of_bits([(0, 1, "0", "0"), (0, 2, "0", "1"), (1, 3, "0", ""), (2, 3, "1", "")], [3])
    result = guessing.determinize(by="input")
    assert np.diff(result.first_arc)[result.start] == 1
    assert [result.apply(message) for message in ("00", "01")] == ["0", "1"]
    with pytest.raises(InputError, match="several outputs"):
        ids().determinize(by="input")


def test_a_code_whose_paths_sum_to_infinity_minimizes_in_the_log_semiring():
    code = two_bits() @ marker_repeat(2)
    result = (code | code).minimize()
    assert result.state_count <= code.state_count + 1
    assert result.score("00011011", "ACCGTT") == pytest.approx(math.log(2), abs=1e-10)


def test_names_stay_and_ties_become_numbers():
    result = (two_bits() + two_bits()).remove_epsilons()
    assert set(result.names) == {"even", "0", "1"}
    channel = ids(sub=0.2).minimize()
    assert (channel.ties, list(channel.names)) == (None, ["ids"])
    np.testing.assert_array_equal(channel.weight, ids(sub=0.2).weight)


def test_a_machine_with_no_path_stays_so():
    nothing = of_bits([(0, 1, "", ""), (1, 1, "0", "0")], [])
    for result in (nothing.remove_epsilons(), nothing.determinize(), nothing.minimize()):
        assert (result.arc_count, result.score("", "")) == (0, -math.inf)


@pytest.mark.parametrize(("semiring", "by"), [("log", "pairs"), ("tropical", "input")])
def test_a_machine_with_no_deterministic_form_stops_at_the_limit(semiring, by):
    arcs = [(0, 1, "0", "0"), (0, 2, "0", "0"), (1, 1, "0", "0", -1.0), (2, 2, "0", "0", -2.0)]
    machine = of_bits([*arcs, (1, 3, "1", "0"), (2, 3, "1", "0")], [3, Final(2, -1.0)])
    with pytest.raises(LimitError, match=r"limit of 1,000 states.*unroll"):
        machine.determinize(semiring=semiring, by=by, limit=1000)


def test_the_limit_counts_states():
    loop = [(0, 0, bit, bit) for bit in "01"]
    tail = [(n, n + 1, bit, bit) for n, bit in itertools.product(range(1, 6), "01")]
    sixth_from_last = of_bits([*loop, (0, 1, "1", "1"), *tail], [6])
    assert sixth_from_last.determinize(semiring="tropical", limit=64).state_count == 64
    with pytest.raises(LimitError):
        sixth_from_last.determinize(semiring="tropical", limit=63)


def test_a_silent_cycle_of_weight_one_is_harmless_only_to_the_best_path():
    machine = of_bits([(0, 0, "", ""), (0, 1, "1", "1", -1.0)], [1])
    assert machine.remove_epsilons(semiring="tropical").score("1", "1") == -1
    with pytest.raises(InputError, match="silent cycle through state 0"):
        machine.remove_epsilons()


def test_the_divergent_cycle_is_the_one_named():
    arcs = [(0, "fine", "0", ""), (0, "bad", "1", ""), ("fine", "fine", "", "", -1.0), ("bad", "bad", "", "")]
    with pytest.raises(InputError, match="state bad diverges"):
        check_silent_cycles(of_bits(arcs, ["fine", "bad"]))


def test_without_pynini_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pynini", None)
    for operation in (free(2).to_pynini, free(2).minimize, free(2).closure().remove_epsilons):
        with pytest.raises(InputError, match=r"needs pynini.*conda"):
            operation()


def test_letters_need_no_spaces_beside_longer_symbols():
    alphabet = Alphabet("spliced", [*DNA.symbols, "intron", "AC"])
    assert [alphabet.symbols[n] for n in alphabet.parse("GAT intron AC")] == ["G", "A", "T", "intron", "AC"]
