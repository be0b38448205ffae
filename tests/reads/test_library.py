import random

import pytest
from noisy_reads import flipped, noisy, random_dna

import wfst
from wfst import Sequences
from wfst.reads.flanks import Tail
from wfst.reads.library import Library, survey
from wfst.reads.primers import Primers

EXPECTED = Primers("GTCAGCTTAGCCATGGTACA", "TTGACCGATAGCAATGCCTG")
OTHER = Primers("CATTGCGACTAGGTCACTGA", "AGGCTTAACGTGCATCTCAG")


def surveyed(make, errors=0.0, **options):
    rng = random.Random(0)
    return survey(
        Sequences.from_texts([noisy(rng, make(rng), errors) for _ in range(800)]), EXPECTED, **options
    )


def molecule(rng, primers, length=100):
    return rng.choice([str, flipped])(primers.forward + random_dna(rng, length) + primers.reverse)


def either_way(primers):
    return primers, Primers(flipped(primers.reverse), flipped(primers.forward))


@pytest.mark.parametrize("errors", [0, 0.06])
@pytest.mark.parametrize("around", ["nothing", "adapters", "random bases"])
def test_other_primers_are_found(errors, around):
    adapters = random_dna(random.Random(1), 40), random_dna(random.Random(2), 30)

    def make(rng):
        left, right = {"nothing": ("", ""), "adapters": adapters}.get(around) or (
            random_dna(rng, rng.randrange(30)) for _ in "lr"
        )
        return left + molecule(rng, OTHER) + right

    found = surveyed(make, errors)
    assert found.primers in either_way(OTHER) and not found.oriented and not found.adapters
    assert abs(found.length - 100) <= 30 * errors


def test_primers_are_found_in_reads_that_each_show_only_one():
    assert surveyed(lambda rng: molecule(rng, OTHER)[:90]).primers in either_way(OTHER)


def test_a_few_bases_of_the_expected_primers_are_enough():
    found = surveyed(lambda rng: molecule(rng, EXPECTED)[rng.randint(8, 24) : -rng.randint(8, 24)], 0.06)
    assert found == Library(EXPECTED, oriented=True)


def test_trimmed_reads_have_no_primers_and_show_their_length():
    assert surveyed(lambda rng: random_dna(rng, 100)) == Library(None, oriented=False, length=100)


def test_given_primers_overrule_what_is_found():
    assert surveyed(lambda rng: molecule(rng, OTHER), pinned=True).primers == EXPECTED


def test_a_tail_is_found_before_the_adapter_of_reads_that_run_through():
    adapter = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCAC"

    def make(rng):
        start = rng.randrange(100)
        tail = "".join(rng.choices("CT", k=rng.randint(6, 8)))
        return (molecule(rng, EXPECTED)[start : start + rng.randint(30, 70)] + tail + adapter + "G" * 100)[
            :120
        ]

    found = surveyed(make)
    assert (found.primers, found.tail) == (EXPECTED, Tail("CT", 8)) and flipped(
        adapter[:20]
    ) in found.adapters


@pytest.mark.parametrize(
    ("folder", "primers", "length"),
    [
        ("illumina-raw", Primers("ATAATTGGCTCCTGCTTGCA", "AATGTAGGCGGAAAGTGCAA"), 160),
        ("nanopore-raw", Primers("TCGGCAGCGTCAGATGTGTATAAGAGACAG", "CTGTCTCTTATACACATCTCCGAGCCCACG"), 140),
    ],
)
def test_the_primers_of_real_runs_are_found(shared, folder, primers, length):
    reads = wfst.load_reads(sorted((shared / "data" / folder).glob("*.f*q*")))
    found = survey(reads.span(0, 3000), None)
    assert found.primers in either_way(primers) and abs(found.length - length) <= 3
