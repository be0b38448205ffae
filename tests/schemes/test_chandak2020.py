"""The scheme against the authors' pools and lists, and end to end on simulated scores and reads."""

import gzip
import hashlib
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from machines import ids
from wfst import BITS, InputError, LimitError, Scores, Sequences
from wfst.formats.candidates import Candidates, load_candidates
from wfst.formats.scores import load_scores
from wfst.simulation.scores import simulate_scores
from wfst.storage import Request, Run, Sequencing, decode, encode, simulate
from wfst.storage.scheme import scheme_from_spec

EXPERIMENTS = [
    *(
        f"chandak2020:memory={memory},rate={rate},bytes={size}"
        for rate, size in (("1/2", 10), ("3/4", 18), ("5/6", 20))
        for memory in (8, 11, 14)
    ),
    *(f"chandak2020:rate=3/4,bytes=18,redundancy={share}" for share in (0.2, 0.4)),
]
SMALL = "chandak2020:memory=6,rate=3/4,bytes=8,redundancy=0.5"
DATA = np.random.default_rng(0).bytes(75)


def published(shared, experiment):
    folder = shared / "data/chandak2020"
    messages = gzip.decompress((folder / f"messages_{experiment}.txt.gz").read_bytes()).decode().split()
    data = (folder / "stored_file.bin").read_bytes()
    return encode(data, scheme=EXPERIMENTS[experiment], prove=False), messages


def molecules(pool, coverage, channel=None, **settings):
    plan = Sequencing(coverage, skew=0, **settings)
    return simulate(pool.strands, channel or ids(0.004, 0.0005, 0.0085), plan, seed=1)


@pytest.mark.parametrize("experiment", range(11))
def test_the_synthesised_pools_are_reproduced(shared, experiment):
    lines = gzip.decompress((shared / f"data/chandak2020/oligos_{experiment}.fa.gz").read_bytes()).split()
    assert published(shared, experiment)[0].strands.texts() == [line.decode() for line in lines[1::2]]


def test_strands_never_change():
    strands = encode(bytes(range(99)), scheme="chandak2020").strands.texts()
    assert hashlib.sha256("".join(strands).encode()).hexdigest()[:16] == "fc8666c10b07cd2c"


@pytest.mark.parametrize(
    ("experiment", "right", "wrong", "reads"), [(1, 6280, 54, 4500), (7, 2591, 146, 4500)]
)
def test_the_real_lists_give_table_3_and_the_file(shared, experiment, right, wrong, reads):
    pool, truth = published(shared, experiment)
    lists = load_candidates(shared / f"data/chandak2020/lists_{experiment}.tar.gz")
    accepted = decode(lists, pool.manifest).messages
    assert Counter(truth[index] == bits for _, index, bits in accepted) == {True: right, False: wrong}
    assert decode(lists.take(np.random.default_rng(0).permutation(len(lists))[:reads]), pool.manifest).data


def test_the_real_guppy_read_is_oligo_663(shared):
    pool, truth = published(shared, 0)
    scores = load_scores(shared / "data/basecaller-scores/guppy_exp0_oligo663_reversed.post")
    assert decode(scores, pool.manifest).messages == [("0", 663, truth[663])]


def test_scores_decode_more_reads_than_their_basecalls(shared):
    pool, truth = published(shared, 3)
    path = shared / "data/basecaller-scores/flipflop_exp3.npz"
    oligos, calls = np.load(path)["oligo"], Sequences.from_texts(np.load(path)["basecall"][-30:].tolist())
    found = decode(load_scores(path).take(range(170, 200)), pool.manifest).messages
    right = sum(bits == truth[oligos[int(read)]] for read, _, bits in found)
    assert right >= max(18, len(found) - 1)
    assert right > 2 * len(decode(calls, pool.manifest, channel=ids(0.03, 0.03, 0.03)).messages)


@pytest.mark.parametrize("layout", ["flip-flop", "scrappie", "ctc", "ctc-crf:k=1", "ctc-crf:k=3"])
def test_a_file_comes_back_from_scores_of_every_layout(layout):
    pool = encode(DATA, scheme=SMALL)
    assert (
        decode(simulate_scores(molecules(pool, 3, flank=12), layout, noise=0.27, seed=2), pool.manifest).data
        == DATA
    )


@pytest.mark.parametrize("primers", ["default", None])
def test_a_file_comes_back_from_reads_and_from_scores_either_way_round(primers):
    pool = encode(DATA, Request(primers=primers), scheme=SMALL)
    reads = molecules(pool, 4, ids(0.01, 0.01, 0.01))
    assert decode(reads, pool.manifest).data == DATA
    assert decode(simulate_scores(reads, noise=0.2, seed=2), pool.manifest, exact=True).data == DATA


def test_reads_too_noisy_alone_are_decoded_in_clusters():
    pool = encode(DATA, scheme=SMALL)
    codec = scheme_from_spec(SMALL).codec(pool.manifest)
    rounds = codec.evidence(
        Run(molecules(pool, 6, ids(0.05, 0.05, 0.05)), pool.manifest.primers, codec.lengths)
    )
    assert next(rounds).present().sum() + 3 <= next(rounds).present().sum()


def test_failed_lists_are_spliced():
    pool = encode(DATA, scheme=SMALL)
    whole = np.array(
        [BITS.parse(bits) for *_, bits in decode(pool.strands, pool.manifest).messages], np.uint8
    )
    early, late = whole.copy(), whole.copy()
    early[:, 5:20] ^= 1
    late[:, 60:75] ^= 1
    lists = Candidates(np.vstack([early, late]), np.arange(2 * len(whole) + 1), ["read"] * 2 * len(whole))
    found = decode(lists, pool.manifest)
    assert (found.data, found.messages) == (DATA, [])


def test_primers_that_the_basecall_hides_are_found_in_the_scores():
    pool = encode(DATA, scheme=SMALL)
    strands = pool.strands.take(range(5), flipped=[False, True, False, True, False])
    tables = []
    for labels in strands.labels.reshape(5, -1):
        frames = np.full((len(labels), 2, 5), -9.0)
        frames[:, 1, 0] = frames[np.arange(len(labels)), 0, labels + 1] = 0
        hidden = np.r_[0:25:2, -25:0:2]
        frames[hidden, 0, (labels[hidden] + 1) % 4 + 1] = 0.2 if tables else -9
        tables.append(frames.reshape(-1, 5))
    scores = Scores.from_tables(tables)
    assert Run(scores, pool.manifest.primers, (60, 60)).payloads.unmatched == 4
    assert [(read, index) for read, index, _ in decode(scores, pool.manifest).messages] == [
        (str(i), i) for i in range(5)
    ]


def test_a_read_with_no_path_is_counted_and_skipped():
    pool = encode(DATA, Request(primers=None), scheme=SMALL)
    frames = np.full((40, 5), -9.0)
    frames[np.arange(40), np.arange(40) % 4 + 1] = 0
    good = simulate_scores(pool.strands, "ctc", noise=0.1, seed=1)
    scores = Scores.from_tables([frames, *np.split(good.table, good.offsets[1:-1])])
    found = decode(scores, pool.manifest, channel=ids(0.01, 0, 0))
    assert found.data == DATA and found.notes == ("lists    16: 15 accepted, 1 with no path",)


def test_random_strands_are_seldom_accepted():
    pool, rng = (
        encode(bytes(20_000), Request(primers=None), scheme=SMALL, prove=False),
        np.random.default_rng(4),
    )
    junk = Sequences.from_rows(rng.integers(4, size=(80, pool.strands.lengths[0])))
    assert len(decode(simulate_scores(junk, seed=3), pool.manifest).messages) <= 3


@pytest.mark.parametrize("size", [0, 1, 8])
def test_the_smallest_files(size):
    pool = encode(DATA[:size], scheme=SMALL)
    assert decode(pool.strands, pool.manifest).data == DATA[:size]


def test_what_the_scheme_cannot_do_is_named():
    for settings, cause in {
        "memory=9": "memory is one of",
        "rate=1/3": "rate is one of",
        "bytes=7": "even",
    }.items():
        with pytest.raises(InputError, match=cause):
            encode(DATA, scheme=f"chandak2020:{settings}")
    with pytest.raises(LimitError, match="4,096"):
        encode(bytes(100_000), scheme="chandak2020")
    with pytest.raises(InputError, match="--length"):
        encode(DATA, Request(length=100), scheme="chandak2020")
    lists = Candidates(np.zeros((1, 5), np.uint8), np.array([0, 1]), ["0"])
    with pytest.raises(InputError, match="5 bits, but this pool's have 84"):
        decode(lists, encode(DATA, scheme=SMALL).manifest)
    with pytest.raises(InputError, match="candidate lists need"):
        decode(lists)


@pytest.mark.parametrize("trimmed", [False, True])
@pytest.mark.parametrize("named", [False, True])
def test_messages_name_their_reads_though_other_reads_were_left_out(named, trimmed):
    pool = encode(DATA, scheme=SMALL)
    strands, primers = pool.strands.texts(), pool.manifest.primers
    if trimmed:  # so that they are used only in the second pass
        strands = [strand[len(primers.forward) : -len(primers.reverse)] for strand in strands]
    reads = Sequences.from_texts([text for strand in strands for text in ("ACGTTGCA", strand)])
    names = [f"{'read.' * named}{number}" for number in range(len(reads))]
    recovery = decode(replace(reads, names=names) if named else reads, pool.manifest)
    assert recovery.data == DATA
    assert [(read, index) for read, index, _ in recovery.messages] == list(
        zip(names[1::2], range(len(strands)), strict=True)
    )
