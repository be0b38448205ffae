import re
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from machines import de_bruijn, mixed_radix, naive_radix
from machines.codes.word_graph import word_graph
from wfst import BITS, EPSILON, InputError, LimitError, Sequences


def mirror(word):
    return word[::-1].translate(str.maketrans("ACGT", "TGCA"))


def has_repeat(word, inverted=4):
    """The paper's definitions, tried at every place and length."""
    if re.search(r"(.+)\1", word):
        return True
    for first, last in combinations(range(len(word) + 1), 2):
        copy, rest = mirror(word[first:last]), word[last:]
        if len(copy) >= 2 and rest.startswith(copy):
            return True
        if inverted and len(copy) >= inverted and copy in rest[2:]:
            return True
    return False


def windows(strand, k):
    return [strand[place : place + k] for place in range(max(len(strand) - k + 1, 1))]


@cache
def control_words(k, count):
    """A code with words that were searched for, and the words: start, end and the others."""
    inner = de_bruijn(k, controls=count, start=True, end=True)
    code = mixed_radix(controls=count) @ inner
    words = [code.apply("")[:k], code.apply("")[-k:]]
    for symbol in "AB"[:count]:
        state = inner.target[inner.input == inner.inputs.labels[symbol]][0]
        words.append(inner.state_name(state).split(" to ")[-1])
    return code, words


@pytest.mark.parametrize(("k", "count"), [(2, 12), (4, 88), (6, 504), (8, 2776), (10, 14960)])
def test_repeat_free_kmers_number_as_in_the_authors_data(k, count):
    assert word_graph(k, repeats=False, inverted=4, avoid=()).kmers.sum() == count


@pytest.mark.parametrize(("k", "inverted"), [(3, 4), (5, None), (6, 2), (7, 2), (5, 1)])
def test_kmers_are_those_that_brute_force_finds(k, inverted):
    graph = word_graph(k, repeats=False, inverted=inverted, avoid=["GAT"])
    words = map("".join, product("ACGT", repeat=k))
    expected = [w for w in words if "GAT" not in w and "ATC" not in w and not has_repeat(w, inverted)]
    assert [graph.word(node) for node in np.flatnonzero(graph.kmers)] == expected


def bases_per_bit(code):
    """The cost of 2,000 more bits, which leaves out what the ends of a strand cost."""
    bits = np.random.default_rng(1).integers(0, 2, (300, 2100), dtype=np.uint8)
    code = naive_radix(flush="zero") @ code
    long, short = (code.apply_all(Sequences.from_rows(bits[:, :n], BITS)).lengths.mean() for n in (2100, 100))
    return (long - short) / 2000


TABLE_2 = [
    (2, {"repeats": True}, 0.5),
    (2, {}, 0.6667),
    (4, {}, 0.8055),
    (6, {}, 0.8374),
    (8, {}, 0.8537),
    (10, {}, 0.8696),
    (12, {}, 0.9022),
]


@pytest.mark.parametrize(("k", "options", "published"), TABLE_2)
def test_bases_per_bit_agree_with_table_2(k, options, published):
    assert bases_per_bit(de_bruijn(k, **options)) == pytest.approx(published, rel=0.01)


@pytest.mark.parametrize(
    ("words", "published"),
    [
        ("TGTC CTGT", 0.8377),
        ("TGTCTG ACAGAC GCGTAG GTAGCA", 0.8597),
        ("TGTCTGTA GTATCTGT CGCTACTC ACGAGCGT", 0.8592),
        ("TGTCTGTATG ACAGACATAC CACGAGTCGT GTGCTCAGCA", 0.8706),
    ],
)
def test_the_papers_control_words_cost_what_it_says_and_ours_are_as_far_apart(words, published):
    def least_distance(words):
        return min(sum(a != b for a, b in zip(*pair, strict=True)) for pair in combinations(words, 2))

    start, end, *others = words = words.split()
    code = de_bruijn(len(start), start=start, end=end, controls=others)
    assert bases_per_bit(code) == pytest.approx(published, rel=0.02)
    assert least_distance(control_words(len(start), len(others))[1]) >= least_distance(words)


@given(st.sampled_from([3, 4, 5, 6, 8, 10]), st.text("01AB", max_size=40))
def test_strands_hold_no_repeat_and_only_the_control_words_asked_for(k, message):
    code, words = control_words(k, 2)
    seen = windows(code.apply(message), k)
    assert not any(map(has_repeat, seen))
    asked = [words[2 + "AB".index(symbol)] for symbol in message if symbol in "AB"]
    reserved = {*words, *map(mirror, words)}
    assert [word for word in seen if word in reserved] == [words[0], *asked, words[1]]
    assert (seen[0], seen[-1]) == (words[0], words[1])


@settings(max_examples=60)
@given(
    st.integers(2, 7),
    st.fixed_dictionaries({name: st.booleans() for name in ("start", "end", "repeats", "delay")}),
    st.integers(0, 2),
    st.lists(st.text("ACGT", min_size=3, max_size=5), max_size=3),
    st.sampled_from([None, 2, 4]),
    st.text("01AB", max_size=30),
)
def test_any_options_give_clean_strands_with_one_path(k, options, controls, motifs, inverted, message):
    motifs = [motif for motif in motifs if len(motif) <= k]
    message = "".join(symbol for symbol in message if symbol in "01AB"[: 2 + controls])
    build = lambda **more: de_bruijn(k, controls=controls, avoid=motifs, inverted=inverted, **options | more)  # noqa: E731
    try:
        inner = build()
    except InputError as error:
        assert "larger k" in str(error)
        assume(False)
    converter = mixed_radix(controls=controls)
    code = converter @ inner
    strand = code.apply(message)
    assert inner.trim() is inner
    assert not any(motif in strand or mirror(motif) in strand for motif in motifs)
    assert options["repeats"] or not any(has_repeat(word, inverted) for word in windows(strand, k))
    assert code.score(message, strand) == 0
    assert code.invert().apply(strand) == message
    assert (converter @ build(delay=not options["delay"])).apply(message) == strand


def test_a_delayed_state_knows_the_bases_before_and_after_it():
    code = de_bruijn(4, start="TGTC", end="CTGT", controls=1, delay=True)

    def next_bases(machine, state, count):
        if not count:
            return {""}
        arcs = range(*machine.first_arc[state : state + 2])
        assert EPSILON not in machine.output[arcs]
        return {
            "ACGT"[machine.output[arc]] + rest
            for arc in arcs
            for rest in next_bases(machine, machine.target[arc], count - 1)
        }

    backwards = code.reverse()
    contexts = {
        state: name.split(".") for state, name in enumerate(code.names) if len(name) == 5 and "." in name
    }
    assert len(contexts) > 50
    for state, (past, future) in contexts.items():
        assert next_bases(code, state, 2) == {future}
        assert next_bases(backwards, state, 2) == {past[::-1]}


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"k": 13}, "between 2 and 12"),
        ({"k": 1}, "between 2 and 12"),
        ({"avoid": ["GAATTC"]}, "'GAATTC' must have 1 to k = 4"),
        ({"avoid": ["AX"]}, "of A, C, G and T, or IUPAC codes"),
        ({"avoid": ["A", "C"]}, "no word of 4 bases"),
        ({"k": 3, "avoid": ["A"]}, "too few words"),
        ({"start": "ACA"}, "must have k = 4"),
        ({"end": "ACAC"}, "holds a repeat"),
        ({"start": "TGTC", "controls": ["tgtc"]}, "TGTC is given twice"),
        ({"controls": -1}, "between 0 and 26"),
        ({"k": 2, "controls": 9}, "room for only . of 9"),
        ({"inverted": 0}, "1 or more"),
    ],
)
def test_bad_options_are_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        de_bruijn(**options)


def test_a_graph_with_repeats_stops_at_its_limit():
    with pytest.raises(LimitError, match="smaller k"):
        de_bruijn(12, repeats=True)
