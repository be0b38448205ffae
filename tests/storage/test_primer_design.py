import hashlib
import random
import re
from itertools import combinations

import edlib
import primer3
import pytest

from wfst import InputError, reverse_complement, storage
from wfst.storage import Primers, Request, primer_design
from wfst.storage.melting import melting_temperature
from wfst.storage.primer_design import derive_primers


def digest(number):
    return hashlib.sha256(str(number).encode()).hexdigest()


def as_ordered(pair):
    return pair.forward, reverse_complement(pair.reverse)


def test_melting_temperatures_are_those_of_primer3():
    rng = random.Random(0)
    primers = ["".join(rng.choices("ACGT", k=rng.randint(8, 64))) for _ in range(500)]
    for primer in (*primers, "GAATTCGCGAATTC"):
        theirs = primer3.calc_tm(primer, max_nn_length=64)
        assert float(melting_temperature(primer)) == pytest.approx(theirs, abs=0.02)


@pytest.mark.parametrize("number", range(40))
def test_primer3_finds_a_derived_pair_fit_for_pcr(number):
    pair = as_ordered(derive_primers(digest(number)))
    for primer in pair:
        assert len(primer) == 20 and 57.98 <= primer3.calc_tm(primer) <= 60.02
        assert primer[-1] in "GC" and len(re.findall("[GC]", primer[-5:])) <= 3
        assert not re.search(r"(.)\1{3}", primer)
        assert primer3.calc_hairpin(primer).dg > -2000
        for other in pair:
            assert primer3.calc_heterodimer(primer, other).dg > -9000
            assert primer3.calc_end_stability(primer, other).dg > -5000


@pytest.mark.parametrize(
    ("settings", "pair"),
    [
        ({}, "TAGACCTGTTCGCTCCCTTG,GTCAAACCGTGCGTCTATCA"),
        ({"max_run": 2, "avoid": "GANTC,CG"}, "TCTTCCACAGCCAGTCAGTC,CTGTGAGCATGTGGTTGGAT"),
        (
            {"apart_from": [Primers.parse("TAGACCTGTTCGCTCCCTTG,GTCAAACCGTGCGTCTATCA")]},
            "TTGAGGCGTCGATGAAAGTC,GACCATCTACGCCAAGTTCG",
        ),
    ],
)
def test_a_file_always_gets_the_same_pair(settings, pair):
    assert str(storage.encode(b"hello", Request(primers="auto", **settings)).manifest.primers) == pair


def test_pairs_stay_apart_even_when_the_file_is_the_same():
    pairs = []
    for _ in range(8):
        pairs.append(derive_primers(digest(0), apart_from=pairs))
    for one, other in combinations([primer for pair in pairs for primer in as_ordered(pair)], 2):
        for side in (other, reverse_complement(other)):
            assert edlib.align(one, side)["editDistance"] >= 8
            assert not any(one[start : start + 8] in side for start in range(13))


def test_a_pair_stays_apart_from_a_long_primer_that_nearly_holds_it():
    first = derive_primers(digest(0))
    near = "".join("A" if place % 5 == 4 else base for place, base in enumerate(first.forward))
    other = Primers("ACGTTGCA", reverse_complement("TTGACCATGACA" + near + "GGATACCATTAGAC"))
    assert first.forward not in as_ordered(derive_primers(digest(0), apart_from=[other]))


@pytest.mark.parametrize(
    ("settings", "pattern"),
    [({"max_run": 1}, r"(.)\1"), ({"max_run": 2, "avoid": "GGW"}, r"(.)\1\1|GG[AT]|[AT]CC")],
)
def test_whole_strands_meet_the_constraints_with_a_derived_pair(settings, pattern):
    pool = storage.encode(bytes(100), Request(primers="auto", **settings))
    assert [strand for strand in pool.strands.texts() if re.search(pattern, strand)] == []


def test_constraints_that_no_primer_meets_are_refused(monkeypatch):
    monkeypatch.setattr(primer_design, "_MOST_CANDIDATES", 500)
    with pytest.raises(InputError, match="finds no pair"):
        derive_primers(digest(0), motifs=["A"])


def test_another_pool_is_given_as_its_manifest_its_path_or_its_pair(tmp_path):
    manifest, path = storage.encode(b"other").manifest, tmp_path / "other.json"
    path.write_text(manifest.to_json())
    for other in (manifest, [manifest], str(path), [path], manifest.primers):
        assert Request(primers="auto", apart_from=other).apart_from == (manifest.primers,)


@pytest.mark.parametrize("scheme", ["chandak2018", "holmes2016", "welter2024"])
def test_other_schemes_take_a_derived_pair(scheme):
    data = bytes(range(250)) * 8
    pool = storage.encode(data, Request(primers="auto"), scheme=scheme, prove=False)
    assert pool.manifest.primers == derive_primers(hashlib.sha256(data).hexdigest())
    assert all(strand.startswith(pool.manifest.primers.forward) for strand in pool.strands.texts())
