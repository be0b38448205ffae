import gzip
import io
import tarfile

import pytest

from wfst import InputError, LimitError
from wfst.formats.candidates import holds_candidates, load_candidates

LISTS = {"list_10": b"0011\r\n1111\r\n", "list_2": b"0101\n", "list_3": b"", "notes": b"no list"}


def write_tar(path, mode, lists=LISTS):
    with tarfile.open(path, mode) as archive:
        for name, content in lists.items():
            member = tarfile.TarInfo(f"lists/{name}")
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


def test_lists_come_from_folders_and_tars_in_the_order_of_their_numbers(tmp_path):
    (tmp_path / "folder").mkdir()
    for name, content in LISTS.items():
        (tmp_path / "folder" / name).write_bytes(content)
    write_tar(tmp_path / "packed", "w:gz")
    for path in (tmp_path / "folder", tmp_path / "packed"):
        found = load_candidates(path)
        assert holds_candidates(path) and found.names == ["2", "3", "10"]
        assert found.messages.tolist() == [[0, 1, 0, 1], [0, 0, 1, 1], [1, 1, 1, 1]]
        assert (found.reads.tolist(), found.ranks.tolist()) == ([0, 2, 2], [0, 0, 1])


@pytest.mark.parametrize(
    ("content", "cause"), [(b"0011\n001", "line 2: 3 bits"), (b"0x11", "line 1: 'x' is not")]
)
def test_a_bad_list_is_named(tmp_path, content, cause):
    (tmp_path / "list_0").write_bytes(content)
    with pytest.raises(InputError, match=f"list_0, {cause}"):
        load_candidates(tmp_path)


@pytest.mark.parametrize(("mode", "size"), [("w", 100), ("w", 515), ("w", 1024), ("w", 1100), ("w:gz", -5)])
def test_a_tar_that_is_cut_short_is_named(tmp_path, mode, size):
    write_tar(path := tmp_path / "a.tar", mode)
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(InputError, match=r"a\.tar: "):
        load_candidates(path)


def test_a_damaged_header_does_not_pass_for_the_end_of_the_archive(tmp_path):
    write_tar(path := tmp_path / "a.tar", "w")
    content, told = bytearray(path.read_bytes()), []
    content[1030] ^= 1
    path.write_bytes(content)
    assert load_candidates(path, on_bad=told.append).names == ["10"]
    assert told == [f"{path}: truncated, or not a tar file: a header is damaged"]


def test_lists_as_people_save_them_and_one_damaged_among_them(tmp_path):
    (tmp_path / "list_0.gz").write_bytes(gzip.compress(b"01\n")[:-3])
    (tmp_path / "list_1.txt.gz").write_bytes(gzip.compress(b"01\n\n10"))
    (tmp_path / "list_2").write_text("11\r\n", "utf-16")
    told = []
    found = load_candidates(tmp_path, on_bad=told.append)
    assert (found.names, found.messages.tolist(), len(told)) == (["1", "2"], [[0, 1], [1, 0], [1, 1]], 1)


def test_a_member_s_name_is_never_a_path(tmp_path, monkeypatch):
    (tmp_path / "a" / "b").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "a" / "b")
    write_tar(tmp_path / "a.tar", "w", {"../../list_1": b"01"})
    assert load_candidates(tmp_path / "a.tar").names == ["1"]
    assert [file.name for file in tmp_path.rglob("*") if file.is_file()] == ["a.tar"]


@pytest.mark.parametrize("name", ["list_0", "other"])
def test_an_archive_is_limited_after_decompression(tmp_path, monkeypatch, name):
    monkeypatch.setattr("wfst.formats.candidates.MOST_BYTES", 100_000)
    write_tar(tmp_path / "a.tgz", "w:gz", {name: b"0\n" * 100_000})
    with pytest.raises(LimitError, match="100,000 bytes"):
        load_candidates(tmp_path / "a.tgz", on_bad=print)
