"""Large files in small: pools of several pieces, more reads than are held, and several pools at once."""

import os
import random
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from machines import ids
from wfst import InputError, Sequences, write_reads
from wfst.reads.clustering import cluster_reads
from wfst.storage import Files, Request, Sequencing, decode, encode, simulate
from wfst.storage.decoding import sources, subsampling
from wfst.storage.jobs.work_folder import WorkFolder, work_folder
from wfst.storage.scheme import scheme_from_spec

NOISE = ids(0.02, 0.01, 0.02)
DATA = random.Random(0).randbytes(6000)


@pytest.fixture(scope="module")
def pool():
    pool = encode(DATA, Request(length=100), scheme="joint:piece=80,header=false")
    assert pool.manifest.settings["pieces"] == 5
    return pool


def pieces_of(pool):
    bare = pool.strands.take(np.arange(len(pool)), starts=20)
    return scheme_from_spec("joint").pieces(pool.manifest).route(bare)


def test_the_pieces_take_turns_so_that_a_lost_stretch_of_the_pool_is_borne(pool):
    assert (pieces_of(pool) == np.arange(len(pool)) % 5).all()
    kept = np.delete(np.arange(len(pool)), np.s_[100 : 100 + len(pool) // 5])
    assert decode(pool.strands.take(kept), pool.manifest).data == DATA


def test_header_strands_are_spread_through_the_pool():
    pool = encode(DATA, prove=False)
    for part in np.array_split(np.arange(len(pool)), 3):
        assert decode(pool.strands.take(part), channel=NOISE).verdict.size == len(DATA)


def test_batches_of_a_pool_are_its_strands(monkeypatch):
    whole = encode(DATA, scheme="joint:piece=64", prove=False).strands
    monkeypatch.setattr("wfst.storage.encoding._BATCH", 30)
    batches = list(encode(DATA, scheme="joint:piece=64", prove=False).batches())
    assert len(batches) > 5
    assert Sequences.concatenate(batches).texts() == whole.texts()
    assert Sequences.concatenate(batches).names == whole.names


def test_a_lost_piece_is_named_and_the_others_are_salvaged(pool):
    recovery = decode(pool.strands.take(np.flatnonzero(pieces_of(pool) != 1)), pool.manifest)
    share = -(-(len(DATA) + 32) // 5)
    assert recovery.data is None and recovery.verdict.lost_pieces == (1,)
    assert "1 of 5 pieces are lost" in recovery.verdict.cause
    assert recovery.missing == ((share, 2 * share),)
    assert recovery.salvaged == DATA[:share] + bytes(share) + DATA[2 * share :]


@pytest.mark.parametrize("primers", ["default", None])
def test_pieces_decode_from_noisy_reads_alone(primers):
    pool = encode(DATA[:2000], Request(primers=primers), scheme="joint:piece=64", prove=False)
    verdict = (recovery := decode(simulate(pool.strands, NOISE, seed=0), primers=primers)).verdict
    assert recovery.data == DATA[:2000] and len(verdict.margins) > 1
    assert verdict.reads == 10 * len(pool) >= verdict.reads_matched >= 0.99 * verdict.reads


def test_reads_that_strayed_to_another_piece_are_fetched_back(pool, tmp_path):
    pieces = scheme_from_spec("joint").pieces(pool.manifest)
    source = np.repeat(np.arange(len(pool)), 6)
    reads = ids(0.04, 0.02, 0.04).sample_all(pool.strands.take(source, starts=20, stops=120), seed=0)
    reads, routed = replace(reads, names=list(map(str, source % 5))), pieces.route(reads)
    folder = WorkFolder(tmp_path, lasting=False)
    sections = folder.save_reads("r", [reads.take(np.flatnonzero(routed == piece)) for piece in range(5)])
    subsampler = subsampling.Subsampler(
        folder, sections[2:3], [sections[other] for other in pieces.neighbours(2)]
    )
    first = subsampler.sample(len(pool) // 5)
    second, _ = subsampler.top_up(cluster_reads(first, oriented=True), 20, 1)
    own = np.count_nonzero(source % 5 == 2)
    assert first.names.count("2") < 0.9 * own and second.names.count("2") > 0.97 * own


def test_deep_reads_are_sampled_and_never_held_all_at_once(pool, monkeypatch, tmp_path):
    write_reads(tmp_path / "reads.fq", simulate(pool.strands, NOISE, Sequencing(60), seed=0))
    monkeypatch.setattr(sources, "_BATCH_READS", 2000)
    monkeypatch.setattr(subsampling, "FEWEST_FIRST", 0)
    sizes, check = [], Sequences.__post_init__
    monkeypatch.setattr(Sequences, "__post_init__", lambda reads: (check(reads), sizes.append(len(reads))))
    verdict = (recovery := decode(tmp_path / "reads.fq", pool.manifest, channel=NOISE)).verdict
    assert recovery.data == DATA
    assert verdict.reads_used == 16 * len(pool) and max(sizes) <= verdict.reads // 5


def test_rare_strands_are_found_among_many_reads_of_a_few(monkeypatch):
    pool = encode(DATA[:2000], scheme="joint:header=false")
    common = np.repeat(np.arange(5), 4000)
    reads = ids(0.005, 0.002, 0.002).sample_all(
        pool.strands.take([*common, *range(len(pool)), *range(len(pool))]), seed=0
    )
    monkeypatch.setattr(sources, "_BATCH_READS", 1000)
    monkeypatch.setattr(subsampling, "FEWEST_FIRST", 0)
    monkeypatch.setattr(subsampling, "MOST_BASES", 300_000)
    recovery = decode(reads, pool.manifest)
    assert recovery.data == DATA[:2000] and recovery.verdict.reads_used < 2000


def test_reads_beyond_the_bound_are_reported(monkeypatch):
    pool, other = (encode(data, scheme="joint:header=false", prove=False) for data in (DATA[:500], DATA * 20))
    monkeypatch.setattr(sources, "_BATCH_READS", 100)
    monkeypatch.setattr(subsampling, "MOST_BASES", 30_000)
    recovery = decode(Sequences.concatenate([other.strands, pool.strands]), pool.manifest, channel=NOISE)
    assert recovery.data is None and "left unused" in recovery.notes[0]


def test_the_result_does_not_depend_on_how_the_reads_are_filed(monkeypatch, tmp_path):
    pool = encode(DATA[:1500], Request(length=80), scheme="joint:piece=64,header=false", prove=False)
    reads = simulate(pool.strands, NOISE, seed=0)
    (tmp_path / "pass").mkdir()
    for number, part in enumerate(np.array_split(np.arange(len(reads)), 4)):
        write_reads(tmp_path / f"pass/{number}.fastq.gz", reads.take(part))
    (tmp_path / "pass/empty.fastq").touch()
    whole = decode(reads, pool.manifest, channel=NOISE, threads=1)
    filed = decode(Files(tmp_path / "pass"), pool.manifest, channel=NOISE, threads=3).verdict
    assert filed == replace(whole.verdict, found=("5 files of single reads",))
    monkeypatch.setattr(sources, "_PART_BYTES", 1)
    assert decode(tmp_path / "pass", pool.manifest, channel=NOISE).data == whole.data == DATA[:1500]


@pytest.mark.parametrize("channel", [ids(0.001, 0, 0), NOISE], ids=["clean", "noisy"])
def test_two_pools_with_one_pair_of_primers_must_be_chosen_between(channel, monkeypatch):
    monkeypatch.setattr(sources, "_BATCH_READS", 400)
    files = [DATA[:400], DATA[400:900]]
    pools = [encode(files[0]), encode(files[1], Request(length=100))]
    reads = Sequences.concatenate(simulate(pool.strands, channel, seed=0) for pool in pools)
    told = partial(decode, reads, channel=channel)  # to learn the channel would take most of the time
    with pytest.raises(InputError, match="choose one with --pool") as refusal:
        decode(reads)
    for data, pool in zip(files, pools, strict=True):
        assert f"pool {pool.manifest.sha256[:8]}, a file of {len(data):,} bytes" in str(refusal.value)
        assert told(pool=pool.manifest.sha256).data == data
    assert told(pools[1].manifest).data == files[1]
    with pytest.raises(InputError, match="--pool 0000: these reads hold"):
        told(pool="0000")


def test_a_few_reads_of_every_strand_of_another_pool_do_no_harm():
    pool, other = (
        encode(data, scheme="joint:header=false", prove=False) for data in (DATA[:3000], DATA[3000:])
    )
    reads = [simulate(pool.strands, NOISE, seed=0), simulate(other.strands, NOISE, Sequencing(1.5), seed=0)]
    assert decode(Sequences.concatenate(reads), pool.manifest, channel=NOISE).verdict.margin > 0.3


def test_no_more_strands_are_found_than_were_read():
    pool = encode(DATA[:3000])
    reads = NOISE.sample_all(pool.strands.take(range(0, len(pool), 3)), seed=0)
    assert 0.6 * len(reads) < decode(reads, pool.manifest, channel=NOISE).verdict.strands_found <= len(reads)


def test_clean_reads_are_decoded_without_clustering(monkeypatch):
    pool = encode(DATA, Request(error_rate=0.003, coverage=5))
    reads = simulate(pool.strands, ids(0.003, 0.0002, 0.0005), Sequencing(5), seed=0)
    monkeypatch.setattr("wfst.storage.sample.Sample.clusters", property(lambda _: pytest.fail("clustered")))
    verdict = (recovery := decode(reads, pool.manifest)).verdict
    assert recovery.data == DATA and verdict.errors.rates.sub == pytest.approx(0.003, rel=0.35)
    assert sum(size * count for size, count in enumerate(verdict.coverage)) > 0.9 * len(reads)


class Killed(BaseException):
    pass


def test_a_decode_that_dies_at_any_step_resumes_without_repeating_one(monkeypatch, tmp_path):
    pool = encode(DATA[:3000], scheme="joint:piece=64", prove=False)
    reads = simulate(pool.strands, ids(0.002, 0, 0), seed=0)
    files = [tmp_path / "a.fq", tmp_path / "b.fq"]
    for file, part in zip(files, np.array_split(np.arange(len(reads)), 2), strict=True):
        write_reads(file, reads.take(part))
    monkeypatch.setattr(sources, "_PART_BYTES", 1)
    monkeypatch.setattr(sources, "_BATCH_READS", 400)
    expected, saved, save = decode(Files(files)), [], WorkFolder.save_record

    def save_and_die(folder, name, record):
        save(folder, name, record)
        if name not in saved or name != "headers":
            saved.append(name)
            raise Killed

    monkeypatch.setattr(WorkFolder, "save_record", save_and_die)
    for _ in range(30):
        try:
            recovery = decode(Files(files), work_dir=tmp_path / "work")
            break
        except Killed:
            assert len(saved) == len(set(saved))
    assert {name.split("-")[0] for name in saved} == {"input", "headers", "pools", "sorted", "piece"}
    assert (recovery.data, recovery.verdict) == (DATA[:3000], expected.verdict)
    assert "resumed from" in recovery.notes[0]


def test_work_is_taken_up_only_by_the_same_decode_and_only_if_it_is_sound(pool, tmp_path):
    path, work = tmp_path / "reads.fa", tmp_path / "work"
    write_reads(path, pool.strands)
    first = decode(path, pool.manifest, work_dir=work)
    assert decode(path, pool.manifest, work_dir=work, channel=NOISE).work != first.work
    damaged = first.work / "piece-2.bytes"
    damaged.write_bytes(damaged.read_bytes()[::-1])
    with pytest.raises(InputError, match=r"piece-2.bytes is damaged"):
        decode(path, pool.manifest, work_dir=work)
    write_reads(path, pool.strands.take(range(10)))
    assert decode(path, pool.manifest, work_dir=work).data is None


def test_another_input_of_the_same_name_size_and_date_is_not_taken_for_the_first(tmp_path):
    for data in (DATA[:300], DATA[300:600]):
        write_reads(tmp_path / "new.fa", encode(data).strands)
        os.utime(tmp_path / "new.fa", (0, 0))
        (tmp_path / "new.fa").replace(tmp_path / "reads.fa")
        assert decode(tmp_path / "reads.fa", work_dir=tmp_path / "work").data == data


def test_a_work_folder_serves_one_decode_at_a_time(tmp_path):
    with work_folder(tmp_path, "key"), pytest.raises(InputError, match="another decode is using"):
        work_folder(tmp_path, "key").__enter__()


def test_every_digit_that_names_a_pool_counts():
    pool = encode(DATA[:300])
    with pytest.raises(InputError, match=f"with the SHA-256 {pool.manifest.sha256}"):
        decode(pool.strands, pool=pool.manifest.sha256[:8] + "0" * 56)


def test_nothing_is_left_in_the_temporary_folder(pool, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert decode(pool.strands, pool.manifest).data == DATA
    with pytest.raises(InputError, match="missing"):
        decode("missing.fq", pool.manifest)
    assert not list(tmp_path.iterdir())
