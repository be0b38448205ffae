import random

import edlib
import numpy as np
import pytest
from noisy_reads import flipped, noisy, random_dna

from wfst.core.sequences import Sequences
from wfst.errors import InputError
from wfst.formats.reads import load_reads, load_records
from wfst.reads.payloads import explain_unmatched, find_payloads
from wfst.reads.primers import Primers

FORWARD, REVERSE = "ATAATTGGCTCCTGCTTGCA", "AATGTAGGCGGAAAGTGCAA"
OTHER, ANOTHER = "CCTATATGTACCTCTATCGT", "CTGGCTCCTCTGTATGTTGG"
ADAPTER = "GCAATACGTAACTGAACGAAGT"
PRIMERS = Primers(FORWARD, REVERSE)


@pytest.fixture
def rng():
    return random.Random(1)


@pytest.fixture
def payloads(rng):
    return [random_dna(rng, 100) for _ in range(300)]


def search(texts, length=100, primers=PRIMERS):
    """Every second read is given reversed."""
    reads = Sequences.from_texts([flipped(text) if i % 2 else text for i, text in enumerate(texts)])
    return find_payloads(reads, primers, length)


def flanked(rng, text):
    return random_dna(rng, rng.randrange(30)) + text + random_dna(rng, rng.randrange(30))


@pytest.mark.parametrize("length", [100, (40, 300)])
@pytest.mark.parametrize("flanks", [False, True])
def test_clean_payloads_come_out_exactly_in_the_strands_orientation(rng, payloads, length, flanks):
    strands = [FORWARD + payload + REVERSE for payload in payloads]
    found = search([flanked(rng, strand) for strand in strands] if flanks else strands, length)
    assert found.reads.texts() == payloads
    assert found.source.tolist() == list(range(300))
    assert found.flipped.tolist() == [False, True] * 150
    assert found.anchored.all()
    assert found.unmatched == 0


def test_qualities_and_names_follow_the_payload(payloads):
    plain = Sequences.from_texts(["ACGT", flipped("GG" + FORWARD + payloads[0] + REVERSE)])
    reads = Sequences(plain.labels, plain.offsets, np.arange(146, dtype=np.uint8), ["junk", "good"])
    found = find_payloads(reads, PRIMERS, 100)
    assert found.reads.qualities.tolist() == list(range(123, 23, -1))
    assert (found.reads.names, found.unmatched) == (["good"], 1)


@pytest.mark.parametrize(("rate", "least_found", "most_misplaced"), [(0.05, 0.99, 0.2), (0.2, 0.9, 1.0)])
def test_noisy_payloads_are_found_with_close_boundaries(
    lanes, rng, payloads, rate, least_found, most_misplaced
):
    middles = [noisy(rng, payload, rate) for payload in payloads]
    found = search([flanked(rng, noisy(rng, FORWARD, rate) + m + noisy(rng, REVERSE, rate)) for m in middles])
    pairs = zip(found.reads.texts(), found.source, strict=True)
    assert len(found.reads) >= least_found * 300
    assert (
        np.mean([edlib.align(text, middles[read])["editDistance"] for text, read in pairs]) < most_misplaced
    )


@pytest.mark.parametrize(("before", "after"), [(FORWARD, ""), ("", REVERSE), (FORWARD, REVERSE[:6])])
def test_one_primer_is_enough_where_the_read_stops_early(payloads, before, after):
    found = search([before + payload + after for payload in payloads])
    assert np.mean(np.array(found.reads.texts()) == payloads) > 0.98  # an end may resemble a primer's start
    assert found.anchored.mean() == pytest.approx(int(after == REVERSE[:6]), abs=0.02)


@pytest.mark.parametrize("length", [100, (40, 300)])
def test_an_unreadable_primer_is_replaced_by_the_length(rng, payloads, length):
    whole = [FORWARD + payload + REVERSE for payload in payloads]
    found = search(whole + [FORWARD + payload + random_dna(rng, 25) for payload in payloads], length)
    exact = [
        text == payloads[read % 300] for text, read in zip(found.reads.texts(), found.source, strict=True)
    ]
    assert sum(exact) > 0.93 * 600
    assert found.anchored[300:].mean() < 0.05


def test_an_adapter_in_place_of_a_primer_is_not_taken_for_another_pool(payloads):
    found = search([FORWARD + p + (REVERSE if i % 5 else "") + ADAPTER for i, p in enumerate(payloads)])
    assert found.unmatched == 0


@pytest.mark.parametrize("length", [100, (40, 400)])
def test_several_strands_in_one_read_are_all_found(rng, payloads, length):
    strands = [FORWARD + payload + REVERSE for payload in payloads[:4]]
    found = search([strands[0] + strands[1] + ADAPTER + flipped(strands[2]) + strands[3]], length)
    assert found.reads.texts() == payloads[:4]
    assert found.flipped.tolist() == [False, False, True, False]
    assert search([strands[0] + strands[1]], length).reads.texts() == payloads[:2]


@pytest.mark.parametrize("ends", [(ANOTHER, OTHER), (FORWARD, OTHER), (OTHER, REVERSE)])
@pytest.mark.parametrize("rate", [0, 0.05])
def test_other_pools_are_left_out_even_if_they_share_a_primer(rng, payloads, ends, rate):
    strands = [payload.join(ends if i >= 150 else (FORWARD, REVERSE)) for i, payload in enumerate(payloads)]
    found = search([flanked(rng, noisy(rng, strand, rate)) for strand in strands])
    assert np.count_nonzero(found.source < 150) >= 149
    assert np.count_nonzero(found.source >= 150) <= (4 if rate else 0)


def test_junk_dimers_and_truncated_strands_give_nothing(rng, payloads):
    texts = [
        "",
        "N" * 200,
        FORWARD + REVERSE,
        FORWARD + payloads[0][:60],
        FORWARD + payloads[0][:50] + REVERSE,
    ]
    texts += [FORWARD + payloads[0][:40] + REVERSE + payloads[1], *payloads]
    assert search(texts).unmatched == len(texts)
    assert search([random_dna(rng, 250) for _ in range(1000)]).unmatched >= 995


def test_no_reads_give_no_payloads():
    assert (len(search([]).reads), search([]).unmatched) == (0, 0)


@pytest.mark.parametrize("size", [8, 64])
def test_the_shortest_and_longest_primers_work(rng, payloads, size):
    primers = Primers(random_dna(rng, size), random_dna(rng, size))
    found = search(["TT" + primers.forward + p + primers.reverse + "GG" for p in payloads], primers=primers)
    assert found.reads.texts() == payloads


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FORWARD, "FWD,REV"),
        (f"{FORWARD},ACGTXACGT", "reverse primer has 'X'"),
        (f"ACG,{REVERSE}", "forward primer has 3 bases"),
        (f"{FORWARD * 4},{REVERSE}", "80 bases"),
        (f"{FORWARD},{flipped(FORWARD)}", "orientation"),
    ],
)
def test_bad_primers_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        Primers.parse(text)


def test_primers_are_parsed():
    assert Primers.parse(f" {FORWARD.lower()}, {REVERSE}") == PRIMERS == Primers.parse(str(PRIMERS))
    assert Primers.parse("None") is None


@pytest.mark.parametrize("length", [0, (50, 40), 10**9])
def test_bad_lengths_are_refused(length):
    with pytest.raises(InputError, match="payload"):
        search(["ACGT"], length)


def test_the_explanation_shows_read_ends_and_the_usual_mistake(payloads):
    reads = Sequences.from_texts([FORWARD + payload + REVERSE for payload in payloads])
    line = explain_unmatched(reads, Primers(ANOTHER, OTHER))
    assert f"starts are {FORWARD} (100 %) and ends {REVERSE} (100 %)" in line
    assert "would match" not in line
    assert f"{PRIMERS} would match" in explain_unmatched(reads, Primers(FORWARD, flipped(REVERSE)))


def test_real_nanopore_reads_give_their_reference_though_the_primers_are_alike(shared):
    folder = shared / "data/nanopore-raw"
    primers = Primers("TCGTCGGCAGCGTCAGATGTGTATAAGAGACAG", "CTGTCTCTTATACACATCTCCGAGCCCACGAGAC")
    found = find_payloads(load_reads([folder / "reads.fastq.gz"], names=True), primers, 140)
    references = dict(load_records(folder / "references.fa"))
    rows = [line.split() for line in (folder / "assignments.tsv").read_text().splitlines()[1:]]
    texts = dict(zip((name.split()[0] for name in found.reads.names), found.reads.texts(), strict=True))
    right = [
        edlib.align(texts.get(read, "A"), references[name])["editDistance"] <= 35 for read, name, _ in rows
    ]
    assert np.mean(right) > 0.98
