import bz2
import gzip
import io
import lzma
import random
import struct
import sys
import tracemalloc
import zlib

import dnaio
import numpy as np
import pytest
from bam_files import bam_content, bam_record
from noisy_reads import random_dna

from wfst.core.alphabet import BITS
from wfst.core.sequences import NO_QUALITY, Sequences
from wfst.errors import InputError, LimitError
from wfst.formats import lines
from wfst.formats.read_export import write_reads
from wfst.formats.reads import iter_reads, load_input, load_reads, load_records

_rng = random.Random(1)
TEXTS = [random_dna(_rng, _rng.randrange(30, 90)) + "N" for _ in range(400)]
SCORES = ["".join(_rng.choices("@+>I5#", k=len(text))) for text in TEXTS]
NAMES = [f"read {i % 7}" for i in range(400)]
ROWS = list(zip(NAMES, TEXTS, SCORES, strict=True))


def wrapped(text):
    return "\n".join(text[i : i + 25] for i in range(0, len(text), 25))


FORMS = {
    "fasta": "".join(f">{n}\n{t}\n" for n, t, _ in ROWS),
    "wrapped fasta": "; comment\n" + "".join(f">{n}\n{wrapped(t)}\n" for n, t, _ in ROWS),
    "fastq": "".join(f"@{n}\n{t}\n+\n{q}\n" for n, t, q in ROWS),
    "wrapped fastq": "".join(f"@{n}\n{wrapped(t)}\n+{n}\n{wrapped(q)}\n" for n, t, q in ROWS),
    "lines": "".join(f"{t}\n" for t in TEXTS),
    "csv": "Name,Sequence\n" + "".join(f"{n},{t}\n" for n, t, _ in ROWS),
    "tsv": "".join(f"{n}\t{t}\n" for n, t, _ in ROWS),
}
SAVED = {
    "plain": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "trailing spaces": lambda text: text.replace("\n", " \n").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "rna in lower case": lambda text: text.translate(str.maketrans("ACGT", "acgu")).encode(),
    "gzip in parts": lambda text: gzip.compress(text[:999].encode()) + gzip.compress(text[999:].encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.fixture(params=["whole", "in blocks"])
def blocks(request, monkeypatch):
    if request.param == "in blocks":
        monkeypatch.setattr(lines, "BLOCK_BYTES", 700)
        monkeypatch.setattr(lines, "REQUEST_BYTES", 101)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="reads"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def bam(rows, header=b"@HD\tVN:1.6\n"):
    return bam_content([bam_record(*row) for row in rows], header)


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_reads(saved, blocks, form, how):
    reads = load_reads([saved(SAVED[how](FORMS[form]))], names=True)
    assert reads.texts() == TEXTS
    assert reads.names == (list(map(str, range(400))) if form == "lines" else NAMES)
    if "fastq" in form:
        assert (reads.qualities + 33).tobytes().decode() == "".join(SCORES)
    else:
        assert reads.qualities is None


def test_unaligned_bam_is_read_with_or_without_qualities(saved):
    reads = load_reads(
        [saved(gzip.compress(bam([*ROWS * 12, ("bare", "ACG", "")], header=b"@CO\tlong\n" * 5000)))],
        names=True,
    )
    assert (reads.texts(), reads.names) == ([*TEXTS * 12, "ACG"], [*NAMES * 12, "bare"])
    assert reads.qualities.tolist() == [ord(q) - 33 for q in "".join(SCORES * 12)] + [NO_QUALITY] * 3


def test_bam_is_read_as_dnaio_reads_it(saved):
    path = saved(gzip.compress(bam(ROWS)), "reads.bam")
    with dnaio.open(path) as file:
        assert load_records(path) == [(read.name, read.sequence) for read in file]


def test_an_aligned_read_is_given_once_and_as_it_was_sequenced(saved):
    flags = {"forward": 0, "reversed": 16, "secondary": 256, "supplementary": 2048 + 16, "failed": 512}
    records = [bam_record(name, "AACGN", "+5?II", flag) for name, flag in flags.items()]
    reads = load_reads(saved(bam_content(records)), names=True)
    assert (reads.names, reads.texts()) == (["forward", "reversed", "failed"], ["AACGN", "NCGTT", "AACGN"])
    assert reads.qualities[5:10].tolist() == [40, 40, 30, 20, 10]


def test_a_bam_record_that_overstates_its_bases_is_refused(saved):
    content = bytearray(bam(ROWS, header=b""))
    content[32:36] = struct.pack("<i", 2**30)
    with pytest.raises(InputError, match="record 1: damaged BAM"):
        load_reads([saved(content)])


def bgzf_block(content):
    packed = zlib.compress(content, wbits=-15)
    header = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(packed) + 25)
    return header + packed + struct.pack("<II", zlib.crc32(content), len(content))


def test_a_bam_that_is_cut_between_two_blocks_is_reported(saved, monkeypatch):
    cut, told = bgzf_block(bam(ROWS[:100])), []
    assert load_reads(saved(cut + bgzf_block(b""))).texts() == TEXTS[:100]
    with pytest.raises(InputError, match=r"reads, record 101: .* end-of-file block is missing"):
        load_reads(saved(cut))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(cut)))
    assert load_reads("-", on_bad=told.append).texts() == TEXTS[:100]
    assert ["end-of-file block" in message for message in told] == [True]


def test_fastq_in_bgzf_needs_no_end_block(saved):
    assert load_reads(saved(bgzf_block(FORMS["fastq"].encode()))).texts() == TEXTS


def test_phred_64_is_converted_and_said(saved, blocks):
    with pytest.warns(UserWarning, match=r"reads: the qualities are Phred\+64") as warned:
        reads = load_reads(saved("@a\nACGT\n+\nh^B@\n" * 200 + "@b\nAC\n+\nII\n" * 200))
    assert (reads.qualities.tolist(), len(warned)) == ([40, 30, 2, 0] * 200 + [9, 9] * 200, 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("letters", ["IIII", "FFSS", "@I]]", "hh~~", "hhh?"])
def test_qualities_that_may_be_phred_33_are_left_alone(saved, letters):
    reads = load_reads(saved(f"@a\nACGT\n+\n{letters}\n"))
    assert reads.qualities.tolist() == [ord(letter) - 33 for letter in letters]


@pytest.mark.filterwarnings("ignore:.*Phred")
def test_phred_33_after_phred_64_is_refused(saved, monkeypatch):
    monkeypatch.setattr(lines, "BLOCK_BYTES", 700)
    with pytest.raises(InputError, match=r"starts in Phred\+64 but"):
        load_reads(saved("@a\nACGT\n+\nhhhB\n" * 2000 + "@b\nAC\n+\nI#\n"))


def test_a_folder_gives_its_read_files_in_order_and_nothing_else(saved, tmp_path):
    saved(gzip.compress(b"@b\nCC\n+\nII\n"), "run/barcode01/b.fastq.gz")
    saved(">a\nAA\n", "run/a.fa")
    for name in ("run/empty.fastq", "run/sequencing_summary.txt", "run/._a.fa", "other/notes.pdf"):
        saved("" if "empty" in name else "not reads", name)
    reads = load_reads([tmp_path / "run"])
    assert (reads.texts(), reads.qualities.tolist()) == (["AA", "CC"], [NO_QUALITY, NO_QUALITY, 40, 40])
    with pytest.raises(InputError, match="other: the folder has no"):
        load_reads([tmp_path / "other"])


def test_a_linked_folder_is_read_once(saved, tmp_path):
    saved(">a\nAA\n", "run/a.fa")
    saved(">b\nCC\n", "elsewhere/b.fa")
    (tmp_path / "run/barcode01").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "elsewhere/back").symlink_to(tmp_path / "run")
    assert load_reads(tmp_path / "run").texts() == ["AA", "CC"]


def test_standard_input_is_read_once(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(b"===\nAC\n===\nGT\n"))))
    assert load_input(["-"]).reads.texts() == ["AC", "GT"]


def test_batches_have_the_size_asked_for_across_files(saved, blocks):
    paths = [saved(FORMS["fastq"], "a"), saved("", "b"), saved(FORMS["lines"], "c")]
    batches = list(iter_reads(paths, batch=300, names=True))
    assert [len(batch) for batch in batches] == [300, 300, 200]
    whole = Sequences.concatenate(batches)
    assert (whole.texts(), whole.names) == (TEXTS * 2, NAMES + list(map(str, range(400, 800))))


def test_empty_reads_keep_their_place(saved):
    assert load_reads([saved(">a\n>b\nAC\n>c\n\n")]).texts() == ["", "AC", ""]
    assert load_reads([saved("@a\n\n+\n\n@b\nAC\n+\nII\n@c\n\n+\n")]).texts() == ["", "AC", ""]


GOOD = "@a\nAAAA\n+\n@III\n"


@pytest.mark.parametrize(
    ("content", "message", "left"),
    [
        (GOOD + "@b\nCCCC\n+\nIII\n" + GOOD, "record 2: 3 qualities for 4 bases", 2),
        (GOOD + "@b\nCCCC\n+\n@II\n" + GOOD, "record 2: 3 qualities for 4 bases", 2),
        (GOOD + "@b\nCCCC\n" + GOOD, "record 2: the record has no '+' line", 2),
        (GOOD + "CCCC\n+\nIIII\n" + GOOD, "record 2: a FASTQ record must start with '@'", 2),
        (GOOD + "@b\nCC", "record 2: the file ends inside the record", 1),
        (GOOD + "@b\nCCXC\n+\nIIII\n" + GOOD, "record 2: base 3, 'X', is not DNA", 2),
        (GOOD + "@b\nCCCC\n+\nI\aII\n" + GOOD, "record 2: quality 2 is not a Phred+33 character", 2),
        (">a\nAAAA\n>b\nAé\n>c\nAAAA\n", "record 2: base 2, 'é', is not DNA", 2),
        ("AAAA\n\nA1AA\nAAAA\n", "line 3: base 2, '1', is not DNA", 2),
        ("name,sequence\na,AAAA\nb\nc,AAAA\n", "line 3: column 2 holds no sequence", 2),
    ],
)
def test_a_bad_record_is_named_and_can_be_skipped(saved, content, message, left):
    path, told = saved(content), []
    with pytest.raises(InputError) as raised:
        load_reads([path])
    assert str(raised.value) == f"{path}, {message}"
    assert load_reads([path], names=True, on_bad=told.append).texts() == ["AAAA"] * left
    assert told == [str(raised.value)]


@pytest.mark.parametrize("form", ["fastq", "fasta", "lines", "bam"])
def test_a_truncated_download_is_named_and_its_start_can_be_used(saved, form):
    whole = gzip.compress(bam(ROWS * 8) if form == "bam" else FORMS[form].encode() * 8, compresslevel=0)
    path, told = saved(whole[: len(whole) // 2]), []
    with pytest.raises(InputError, match=r"reads, (record|line) 1\d\d\d: "):
        load_reads([path])
    texts = load_reads([path, saved("ACGT", "next")], on_bad=told.append).texts()
    assert len(texts) > 1200
    assert texts == [*(TEXTS * 8)[: len(texts) - 1], "ACGT"]
    assert len(told) == 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"\x89HDF\r\n\x1a\n\0\0", "binary"), ("@HD\tVN:1.6\n", "SAM")],
)
def test_other_kinds_of_file_are_named_as_such(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        load_reads([saved(content)])


def test_a_missing_file_is_never_skipped(tmp_path):
    with pytest.raises(InputError, match="absent: No such file"):
        load_reads([tmp_path / "absent"], on_bad=print)


def test_an_endless_line_is_refused(saved):
    with pytest.raises(LimitError, match="16,777,216"):
        load_reads([saved(b"A" * 20_000_000)])


def test_clusters_keep_their_order_and_the_empty_ones(saved, blocks):
    sizes = [0, 3, 0, 0, 390, 7, 0]
    rest = iter(TEXTS)
    text = "".join("=====\r\n" + "".join(next(rest) + "\r\n" for _ in range(size)) for size in sizes)
    clusters = load_input([saved(text), saved("AC\n=\nAX\nGT\n", "more")], on_bad=lambda _: None)
    assert (clusters.sizes.tolist(), clusters.reads.texts()) == ([*sizes, 1, 1], [*TEXTS, "AC", "GT"])
    assert load_reads([saved(text)]).texts() == load_input([saved(FORMS["fasta"])]).texts() == TEXTS
    with pytest.raises(InputError, match="plain: no lines of '='"):
        load_input([saved(text), saved("ACGT", "plain")])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (">x y\nACK\ngt\n", [("x y", "ACKgt")]),
        ("0110\n\n10\n", [("0", "0110"), ("1", "10")]),
        ("gap match\n", [("0", "gap match")]),
        ("name,sequence\nx,0110\n", [("x", "0110")]),
    ],
)
def test_records_are_given_as_they_stand(saved, content, expected):
    assert load_records(saved(content)) == expected


@pytest.mark.parametrize(
    "suffix", ["", ".fa", ".FASTQ", ".fq.gz", ".txt.bz2", ".csv", ".tsv.xz", ".fasta.zst"]
)
def test_written_reads_come_back(saved, tmp_path, suffix):
    reads, path = load_reads([saved(FORMS["fastq"])], names=True), tmp_path / f"out{suffix}"
    write_reads(path, reads)
    again = load_reads([path], names=True)
    assert again.texts() == TEXTS
    assert again.names == NAMES or "txt" in suffix
    assert np.array_equal(again.qualities, reads.qualities) == ("q" in suffix.lower())


def test_written_fastq_is_read_by_dnaio_and_names_cannot_break_it(tmp_path):
    plain = Sequences.from_texts(["ACGT", "G"])
    write_reads(tmp_path / "out.fq", Sequences(plain.labels, plain.offsets, names=["a\n@b", "c"]))
    with dnaio.open(tmp_path / "out.fq") as file:
        assert [(r.name, r.sequence, r.qualities) for r in file] == [
            ("a @b", "ACGT", "5555"),
            ("c", "G", "5"),
        ]


def test_other_alphabets_are_written_as_text(tmp_path):
    write_reads(tmp_path / "out.fa", Sequences.from_texts(["01"], BITS))
    assert (tmp_path / "out.fa").read_text() == ">0\n01\n"


@pytest.mark.parametrize("names", [False, True])
def test_a_batch_is_bounded_by_its_bases_and_is_as_full_as_it_can_be(saved, blocks, monkeypatch, names):
    monkeypatch.setattr("wfst.formats.reads.BATCH_BASES", 1000)
    path = saved(FORMS["fasta"] + ">long\n" + "A" * 1500 + "\n" + FORMS["fasta"])
    batches = list(iter_reads(path, batch=17, names=names))
    expected = [[]]
    for name, text in [
        *zip(NAMES, TEXTS, strict=True),
        ("long", "A" * 1500),
        *zip(NAMES, TEXTS, strict=True),
    ]:
        size = sum(len(n) * names + len(t) for n, t in [*expected[-1], (name, text)])
        if size > 1000 or len(expected[-1]) == 17:
            expected.append([])
        expected[-1].append((name, text))
    assert [batch.texts() for batch in batches] == [[text for _, text in batch] for batch in expected]


def test_each_bad_record_is_told_once_wherever_the_blocks_end(saved, blocks):
    faults = ["@b\nCCCC\n+\n@II\n", "@b\nCCCC\n", "@b\nCXCC\n+\nIIII\n", "@b\nCCC\n+\n@III\n"]
    told = []
    content = "".join(GOOD * (1 + i % 3) + faults[i % 4] for i in range(600))
    assert load_reads(saved(content), on_bad=told.append).texts() == ["AAAA"] * 1200
    numbers = np.cumsum([2 + i % 3 for i in range(600)]).tolist()
    assert sorted(int(message.split("record ")[1].split(":")[0]) for message in told) == numbers


def test_a_skipped_read_keeps_its_number(saved):
    reads = load_reads([saved("AC\nAX\nGT\n"), saved("TT\n", "next")], names=True, on_bad=lambda _: None)
    assert reads.names == ["0", "2", "3"]


def test_a_stray_quote_costs_one_row_and_a_cell_may_span_lines(saved, blocks):
    rows = [f'"two\nlines",{text}\n' for text in TEXTS]
    assert load_reads(saved("name,sequence\n" + "".join(rows))).texts() == TEXTS
    told = []
    path = saved(FORMS["csv"].replace("read 3,", '"read 3,', 1))
    assert load_reads(path, on_bad=told.append).texts() == TEXTS[:3] + TEXTS[4:]
    assert [message.split(":")[0] for message in told] == [f"{path}, line 5"]


LONG_BAM = bam([("a", "ACGT" * 5000, "")], header=b"")


@pytest.mark.parametrize(
    ("start", "repeated", "refusal"),
    [
        (b"", b"A", "a line is longer"),
        (b">a\n", b"ACGT" * 15 + b"\n", "the read is longer"),
        (b"@a\n", b"ACGT" * 1000 + b"\n", "the read is longer"),
        (b"@a\n", b"A" * 40 + b"\n", "2,000 lines"),
        (b"@a\nACGT\n+\n", b" " * 60 + b"\n", "ends inside"),
        (b"", b">" + b"name" * 5000 + b"\nA\n", None),
        (b"", b"ACGT" * 5000 + b"\n", None),
        (b'name,sequence\n"a,ACGT\n', b" " * 200 + b"\n", "not a row"),
        (LONG_BAM[:12], LONG_BAM[12:], None),
        (b"BAM\1\xff\xff\xff\x7f", b"header", "ends inside"),
    ],
    ids=lambda value: repr(value)[:16],
)
def test_a_decompression_bomb_is_read_or_refused_in_bounded_memory(
    saved, monkeypatch, start, repeated, refusal
):
    for module in ("lines", "records", "bam", "reads"):
        for name, value in {"LONGEST_READ": 1 << 17, "BLOCK_BYTES": 1 << 14, "BATCH_BASES": 1 << 17}.items():
            monkeypatch.setattr(f"wfst.formats.{module}.{name}", value, raising=False)
    monkeypatch.setattr("wfst.formats.records.MOST_RECORD_LINES", 2000)
    count, told = 8_000_000 // len(repeated), []
    path = saved(gzip.compress(start + repeated * count, 1))
    load_reads(saved(gzip.compress(b"A"), "imports the decompressor"))
    tracemalloc.start()
    try:
        found = sum(map(len, iter_reads(path, names=True, on_bad=told.append)))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2_500_000
    assert (found, [refusal in message for message in told]) == ((0, [True]) if refusal else (count, []))


@pytest.mark.parametrize("line", [1, 3])
def test_every_byte_in_regular_fastq_is_taken_as_the_general_parser_takes_it(saved, line):
    """Carriage returns keep a file from the kernel for regular records."""
    lines = [b"@a", b"ACGT", b"+", b"!5I5"]
    faulty = [
        [*lines[:line], b"AC%cT" % byte, *lines[line + 1 :]] for byte in range(1, 256) if byte not in b"\r\n"
    ]
    for records in (faulty, [each for each in faulty if each[line][2] in b"ACGTUNacgtun"]):
        for record in [[text for each in records for text in each], *records[::5]]:
            found = []
            for ending in (b"\n", b"\r\n"):
                told = []
                reads = load_reads(saved(ending.join([*lines, *record, *lines, b""])), on_bad=told.append)
                found.append((reads.texts(), np.asarray(reads.qualities).tolist(), told))
            assert found[0] == found[1]
