"""`decoding=infer`, asked for at decode time, on pools that were written without it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from machines import ids
from wfst import Sequences, load_reads, stream_bytes
from wfst.storage import Manifest, Request, Sequencing, decode, encode, simulate

GOLDEN = Path(__file__).with_name("golden")
DATA = stream_bytes("inference", 400).tobytes()


def inferring(manifest):
    return replace(manifest, scheme=manifest.scheme.partition(":")[0] + ":decoding=infer")


def with_two_gaps(strands):
    """Three reads of each strand, none of which the papers' decoders can use."""
    reads = []
    for number, text in enumerate(strands.texts()):
        for copy in range(3):
            first, second = len(text) // 2 - 25 + number % 5 + 7 * copy, len(text) // 2 + 5 + 7 * copy
            reads.append(text[:first] + text[first + 1 : second] + text[second + 1 :])
    return Sequences.from_texts(reads)


@pytest.mark.parametrize("name", ["ding2024-1", "chandak2018-1"])
def test_a_stored_pool_decodes_from_reads_that_its_papers_decoder_drops(name):
    manifest = Manifest.load(GOLDEN / f"{name}.manifest.json")
    reads = with_two_gaps(load_reads(GOLDEN / f"{name}.fasta"))
    assert decode(reads, manifest).data is None
    recovery = decode(reads, inferring(manifest), channel=ids(0.001, 0.001, 0.01))
    assert len(recovery.data) == manifest.size and recovery.notes == ()


@pytest.mark.parametrize(
    "spec", ["ding2024", "ding2024:scheme=2", "chandak2018:strategy=1", "chandak2018:index-errors=5"]
)
def test_reads_need_no_primers_and_may_lie_either_way_round(spec):
    pool, channel = encode(DATA, Request(length=80, primers=None), scheme=spec), ids(0.001, 0.001, 0.02)
    reads = with_two_gaps(pool.strands)
    turned = reads.take(np.arange(len(reads)), flipped=np.arange(len(reads)) % 2 == 0)
    assert decode(turned, inferring(pool.manifest), channel=channel).data == DATA


def test_bch_mends_an_index_that_the_machine_of_a_large_pool_does_not_list(monkeypatch):
    monkeypatch.setattr("wfst.storage.indexed.index._LARGEST_TREE", 0)
    pool = encode(DATA, scheme="chandak2018")
    rows = pool.strands.labels.reshape(-1, 150).copy()
    rows[np.arange(len(rows)), np.arange(len(rows)) % 16] ^= 1
    reads = with_two_gaps(Sequences.from_rows(rows))
    assert decode(reads, inferring(pool.manifest), channel=ids(0.001, 0.001, 0.01)).data == DATA


@pytest.mark.parametrize("spec", ["ding2024:scheme=2", "chandak2018"])
def test_reads_of_another_pool_give_no_file(spec):
    pool, other = (encode(data, Request(length=80), scheme=spec) for data in (DATA, DATA[::-1]))
    reads = simulate(other.strands, ids(0.01, 0.01, 0.01), Sequencing(1), seed=1)
    assert decode(reads, inferring(pool.manifest), channel=ids()).data is None
