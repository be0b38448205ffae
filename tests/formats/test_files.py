"""Whole files come in within a limit, and outputs appear whole or not at all."""

import bz2
import lzma
import os
import resource
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from xopen import xopen

from machines import ids
from wfst import InputError, LimitError, Scores, Sequences, write_reads, write_scores
from wfst.formats.files import read_bytes, read_json, write_bytes

pytestmark = pytest.mark.filterwarnings("ignore::wfst.LossWarning")

_rng = np.random.default_rng(1)
READS = Sequences.from_rows(_rng.integers(0, 4, (500, 100)))
SCORES = Scores.from_tables([_rng.normal(size=(100, 40))])
WRITERS = {
    **{
        f"reads.{suffix}": lambda path: write_reads(path, READS)
        for suffix in ("fasta", "csv", "fastq.gz", "txt.bz2", "tsv.xz", "fa.zst")
    },
    "scores.npz": lambda path: write_scores(path, SCORES),
    "file.bin": lambda path: write_bytes(path, bytes(5000)),
    **dict.fromkeys(("m.json", "m.json.gz", "m.fst", "m.att", "m.att.gz"), ids().save),
    "boss.json": lambda path: ids().save(path, format="machineboss"),
}


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def old_files(folder, name):
    """Writes once to learn the files and the largest size, and then makes them old."""
    WRITERS[name](folder / name)
    largest = max(map(len, contents(folder).values()))
    for file in folder.iterdir():
        file.write_bytes(b"old")
    return contents(folder), largest


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_leaves_the_old_files_and_nothing_else(tmp_path, name):
    before, size = old_files(tmp_path, name)
    for room in (0, size // 2, size - 1):
        with pytest.raises(InputError, match=f"cannot write .*{name}.*: File too large"), room_for(room):
            WRITERS[name](tmp_path / name)
        assert contents(tmp_path) == before


@pytest.mark.parametrize("name", WRITERS)
def test_ctrl_c_at_the_last_moment_leaves_the_old_files_and_nothing_else(tmp_path, monkeypatch, name):
    before, _ = old_files(tmp_path, name)
    synced = []

    def interrupt_the_last(descriptor):
        synced.append(descriptor)
        if len(synced) == len(before):
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt_the_last)
    with pytest.raises(KeyboardInterrupt):
        WRITERS[name](tmp_path / name)
    assert contents(tmp_path) == before


def test_ctrl_c_between_batches_leaves_no_file(tmp_path):
    def batches():
        yield READS
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_reads(tmp_path / "reads.fastq.gz", batches())
    assert contents(tmp_path) == {}


@pytest.mark.skipif(not Path("/dev/full").is_char_device(), reason="no /dev/full")
def test_a_device_is_written_to_and_its_failure_named():
    with pytest.raises(InputError, match="cannot write /dev/full: No space"):
        write_reads("/dev/full", READS)


def test_a_link_and_a_file_s_permissions_are_kept(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    write_bytes(tmp_path / "link", b"new")
    assert contents(tmp_path) == {"real": b"new", "link": b"new"}
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("suffix", ["", ".gz", ".bz2", ".xz", ".zst"])
def test_the_limit_is_on_the_size_after_decompression(tmp_path, suffix):
    with xopen(path := tmp_path / f"a{suffix}", "wb", threads=0) as stream:
        stream.write(bytes(5000))
    assert read_bytes(path, limit=5000) == bytes(5000)
    with pytest.raises(LimitError, match="4,999 bytes"):
        read_bytes(path, limit=4999)


def test_zstd_may_start_with_a_frame_to_skip(tmp_path):
    write_bytes(path := tmp_path / "a.zst", b"ACGT")
    path.write_bytes(b"\x50\x2a\x4d\x18\x04\0\0\0size" + path.read_bytes())
    assert read_bytes(path) == b"ACGT"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"[" * 301, "300 levels"),
        (b'{"size": 1, "size": 2}', "twice"),
        (b"{\n,", "line 2, column 1: not JSON"),
    ],
    ids=["deep", "repeated key", "syntax"],
)
def test_json_is_refused_with_its_name(tmp_path, content, cause):
    (tmp_path / "a.json").write_bytes(content)
    with pytest.raises(InputError, match=f"a.json: .*{cause}"):
        read_json(tmp_path / "a.json")


@pytest.mark.parametrize("compress", [bz2.compress, lzma.compress])
@pytest.mark.parametrize("padding", [0, 4, 20_000])
@pytest.mark.parametrize("trailer", [b"", b"\n"])
def test_every_stream_of_a_concatenated_file_is_read(tmp_path, compress, padding, trailer):
    parts = [b"ACGT\n" * 5000, b"", b"TTTT\n"]
    (path := tmp_path / "joined").write_bytes(b"".join(compress(p) + bytes(padding) for p in parts) + trailer)
    assert read_bytes(path) == b"".join(parts)


@pytest.mark.parametrize("compress", [bz2.compress, lzma.compress])
def test_a_later_stream_with_a_damaged_start_is_not_taken_for_the_end(tmp_path, compress):
    stream, path = compress(b"ACGT\n"), tmp_path / "joined"
    flipped = [stream[:at] + bytes([stream[at] ^ 0x55]) + stream[at + 1 :] for at in range(10)]
    for damaged in (*flipped, stream[:2], stream[:20]):
        path.write_bytes(stream + damaged)
        with pytest.raises(InputError, match="joined: "):
            read_bytes(path)
