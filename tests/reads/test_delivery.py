import io
import random
import sys
import uuid
from pathlib import Path

import pytest
from bam_files import bam_content, bam_record
from noisy_reads import flipped, noisy, random_dna

from wfst import InputError
from wfst.reads import loading, pairing
from wfst.reads.delivery import Files, survey
from wfst.reads.loading import Skipped, load_delivery
from wfst.storage.decoding.sources import describe, iter_batches, parts_of

RNG = random.Random(0)
FRAGMENTS = ["ATAATTGGCTCCTGCTTGCA" + random_dna(RNG, 140) + "AATGTAGGCGGAAAGTGCAA" for _ in range(200)]
ALL = sorted(FRAGMENTS)
FIRST, SECOND = [each[:120] for each in FRAGMENTS], [flipped(each)[:120] for each in FRAGMENTS]
IDS = [str(uuid.UUID(int=RNG.getrandbits(128))) for _ in FRAGMENTS]
NANOPORE = list(zip(IDS, FRAGMENTS, strict=True))
ILLUMINA = "M1:7:FC:1:1101:{n}:9 {mate}:N:0:ACGT"
STYLES = {
    "illumina": ILLUMINA,
    "old illumina": "HWI-EAS1:6:73:{n}:1973#0/{mate}",
    "sra": "SRR77.{n} {n} length=120",
    "sra with read ids": "SRR77.{n}.{mate} {n} length=120",
    "ena": "ERR77.{n} {n}/{mate}",
    "mgi": "V350012345L1C001R001{n:07}/{mate}",
    "marked": "x{n}/{mate}",
    "bare": "read{n}",
}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def named(texts, mate, style=ILLUMINA):
    return [(style.format(n=n, mate=mate), text) for n, text in enumerate(texts, 1)]


def fastq(rows):
    return "".join(f"@{name}\n{text}\n+\n{'F' * len(text)}\n" for name, text in rows).encode()


def save(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content if isinstance(content, bytes) else fastq(content))


def loaded(*paths, **options):
    """The reads in order of bases, and the counts of what was done. Tasks must give the same."""
    files, skipped = Files(paths, **options), Skipped()
    texts = sorted(load_delivery(survey(files), skipped, threads=1).texts())
    if "-" not in paths:
        batches = [
            each for part in parts_of(files) for each in iter_batches(part, Skipped(), names=False, threads=1)
        ]
        assert sorted(text for batch in batches for text in batch.texts()) == texts
    return texts, {finding: count for finding, count in skipped.found.items() if count}


def test_each_lane_of_a_folder_is_paired_and_is_a_part_of_its_own():
    for lane in range(4):
        for role, texts, mate in (("R1", FIRST, 1), ("R2", SECOND, 2), ("I1", ["ACGTACGT"] * 200, 1)):
            save(f"run/pool_S1_L00{lane + 1}_{role}_001.fastq", named(texts, mate)[lane::4])
    assert loaded("run") == (ALL, {"pairs": 200})
    assert len(parts_of(Files("run"))) == 4
    assert describe(Files("run")) == [
        "4 lanes of paired reads; 4 files of index reads left out (pool_S1_L001_I1_001.fastq, ...)"
    ]


@pytest.mark.parametrize("style", STYLES.values(), ids=STYLES)
@pytest.mark.parametrize("names", [("a_1.fq", "a_2.fq"), ("forward.fq", "more/other.fq")])
def test_mates_are_found_whatever_the_files_are_called(style, names):
    save(f"run/{names[0]}", named(FIRST, 1, style))
    save(f"run/{names[1]}", named(SECOND, 2, style))
    assert loaded("run")[0] == ALL


@pytest.mark.parametrize("style", STYLES.values(), ids=STYLES)
def test_mates_need_not_overlap_to_be_found(style):
    save("x_R2.fq", named([each[:60] for each in SECOND], 2, style))
    save("x_R1.fq", named([each[:60] for each in FIRST], 1, style))
    assert [[lane.paths for lane in group] for group in survey(Files(["x_R2.fq", "x_R1.fq"])).groups] == [
        [("x_R1.fq", "x_R2.fq")]
    ]


@pytest.mark.parametrize("length", [8, 36])
def test_r2_may_be_an_index_between_r1_and_r3(length):
    for mate, texts in enumerate((FIRST, [random_dna(RNG, length) for _ in FIRST], SECOND), 1):
        save(f"run/s_S1_R{mate}_001.fastq", named(texts, mate))
    assert loaded("run")[0] == ALL


def test_index_reads_alone_are_refused():
    save("s_I1_001.fastq", named(["ACGTACGT"] * 9, 1))
    with pytest.raises(InputError, match=r"s_I1_001\.fastq holds index reads"):
        loaded("s_I1_001.fastq")


@pytest.mark.parametrize("style", [STYLES["bare"], ILLUMINA])
@pytest.mark.parametrize("names", [("run_1.fq", "run_2.fq"), ("pool_R1.fq", "pool_R2.fq")])
def test_two_runs_that_reuse_names_are_neither_mates_nor_copies(style, names):
    one, other = (
        [noisy(RNG, each, 0.06, (1, 1, 1)) for each in side] for side in (ALL, map(flipped, FRAGMENTS))
    )
    save(names[0], named(one, 1, style))
    save(names[1], named(other, 1, style))
    assert loaded(*names) == (sorted(one + other), {})


def test_lanes_that_reuse_names_keep_their_own_mates():
    for lane in range(8):
        save(f"run/L{lane}_1.fq", named(FIRST[lane::8], 1, STYLES["marked"]))
        save(f"run/L{lane}_2.fq", named(SECOND[lane::8], 2, STYLES["marked"]))
    assert loaded("run")[0] == ALL


def test_files_that_are_out_of_step_lose_no_read():
    save("a_R1.fq", named(FIRST, 1)[1:])
    save("a_R2.fq", named(SECOND, 2)[:150])
    expected = sorted([SECOND[0], *FRAGMENTS[1:150], *FIRST[150:]])
    assert loaded("a_R1.fq", "a_R2.fq") == (expected, {"pairs": 149, "orphans": 51})


def interleaved(style=ILLUMINA):
    return [row for pair in zip(named(FIRST, 1, style), named(SECOND, 2, style), strict=True) for row in pair]


@pytest.mark.parametrize("style", STYLES.values(), ids=STYLES)
def test_interleaved_mates_are_merged_across_batches(style, monkeypatch):
    monkeypatch.setattr(loading, "_MATCHED_AT_ONCE", 33)
    save("pool.fq", interleaved(style))
    assert loaded("pool.fq") == (ALL, {"pairs": 200})
    assert describe(Files("pool.fq")) == ["1 file with both mates of each pair"]


def test_describing_standard_input_does_not_use_it_up(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(fastq(interleaved()))))
    assert describe(Files("-")) == []
    assert loaded("-") == (ALL, {"pairs": 200})


@pytest.mark.parametrize("name", ["SRR1.{n}", "strand{half}_{mate}", "strand{half}", "same"])
def test_single_reads_with_like_names_stay_single(name):
    texts = [text for each in FRAGMENTS for text in (each, noisy(RNG, each, 0.1, (1, 1, 1)))]
    save("a.fq", [(name.format(n=n + 1, half=n // 2, mate=n % 2 + 1), text) for n, text in enumerate(texts)])
    assert loaded("a.fq") == (sorted(texts), {})
    assert describe(Files("a.fq")) == []


def paired_bam(order):
    records = [bam_record(f"M1:7:FC:1:1101:{n}:9", text, flag=0x41) for n, text in enumerate(FIRST, 1)]
    records += [
        bam_record(f"M1:7:FC:1:1101:{n}:9", flipped(text), flag=0x91) for n, text in enumerate(SECOND, 1)
    ]
    records += [bam_record("M1:7:FC:1:1101:5:9", "ACGTACGT", flag=flag) for flag in (0x141, 0x881)]
    return bam_content(order(records))


@pytest.mark.parametrize("order", [list, reversed, lambda records: RNG.sample(records, len(records))])
def test_paired_bam_is_merged_in_any_order(order, monkeypatch):
    monkeypatch.setattr(loading, "_MATCHED_AT_ONCE", 50)
    save("a.bam", paired_bam(order))
    assert loaded("a.bam") == (ALL, {"pairs": 200})


def test_reads_that_wait_too_long_are_used_alone(monkeypatch):
    monkeypatch.setattr(loading, "_MATCHED_AT_ONCE", 50)
    monkeypatch.setattr(pairing, "MOST_WAITING", 20)
    save("a.bam", paired_bam(list))
    assert loaded("a.bam") == (sorted(FIRST + SECOND), {"orphans": 400})


@pytest.mark.parametrize("mates", [(1,), (1, 2)])
@pytest.mark.parametrize(
    "order", [reversed, lambda records: records[200:260] + records[:200] + records[260:]]
)
def test_pairs_that_are_there_as_fastq_and_as_bam_are_counted_once(mates, order):
    save("run/a.bam", paired_bam(order))
    for mate in mates:
        save(f"run/a_R{mate}.fastq", named((FIRST, SECOND)[mate - 1], mate))
    assert loaded("run") == (ALL, {"pairs": 200, "copies": 200})


def test_several_pairs_may_be_declared_and_their_folder_given_too():
    for lane in range(2):
        save(f"run/{lane}a.fq", named(FIRST, 1)[lane::2])
        save(f"run/{lane}b.fq", named(SECOND, 2)[lane::2])
    pairs = [("run/0a.fq", "run/0b.fq"), ("run/1a.fq", "run/1b.fq")]
    assert loaded(paired=pairs)[0] == loaded("run", paired=pairs[0])[0] == ALL
    assert loaded(paired=pairs[0])[0] == sorted(FRAGMENTS[::2])


@pytest.mark.parametrize("paired", ["ab", ("a",), ("a", "b", "c"), [("a", "b"), "cd"]])
def test_a_pair_has_two_files(paired):
    with pytest.raises(InputError, match="paired must be two files"):
        Files(paired=paired)


def nanopore_bam(rows, aligned=False):
    return bam_content(
        bam_record(name, flipped(text), flag=16) if aligned else bam_record(name, text) for name, text in rows
    )


def test_minknow_batches_are_compared_two_at_a_time():
    for number, (kind, rows) in enumerate([("pass", NANOPORE[:150]), ("fail", NANOPORE[150:])]):
        save(f"run/fastq_{kind}/barcode01/P_{kind}_{number}.fastq", rows[:-5])
        save(f"run/bam_{kind}/barcode01/P_{kind}_{number}.bam", nanopore_bam(rows))
    assert loaded("run") == (ALL, {"copies": 190})
    assert list(map(len, survey(Files("run")).groups)) == [2, 2]


def test_a_sorted_bam_is_compared_with_all_the_fastq_files():
    save("run/0.fastq", NANOPORE[:70])
    save("run/1.fastq", NANOPORE[70:130])
    save("run/sorted.bam", nanopore_bam(NANOPORE[:20:-1], aligned=True))
    assert loaded("run") == (ALL, {"copies": 109})


def test_files_and_their_concatenation_are_counted_once():
    for name, rows in {"0": NANOPORE[:100], "1": NANOPORE[100:], "all": NANOPORE}.items():
        save(f"run/{name}.fastq", rows)
    assert loaded("run") == (ALL, {"copies": 200})


PARENTS = NANOPORE[:20]
DUPLEX = [(f"{IDS[n]};{IDS[n + 1]}", FRAGMENTS[n][1:]) for n in range(0, 20, 2)]


@pytest.mark.parametrize("form", ["bam", "comments", "names"])
def test_a_duplex_read_gives_way_to_its_parents(form):
    rows = [(*row, dx) for rows, dx in ((DUPLEX, 1), (PARENTS, -1), (NANOPORE[20:], 0)) for row in rows]
    if form == "bam":
        before = b"RGZdxc\0mvBc\3\0\0\0dxcqsf\0\0\0\0dxc"
        save(
            "a", bam_content(bam_record(n, t, tags=before + dx.to_bytes(1, signed=True)) for n, t, dx in rows)
        )
    else:
        save("a", [(name + f"\tdx:i:{dx}" * (form == "comments"), text) for name, text, dx in rows])
    assert loaded("a") == (ALL, {"duplex": 10})


def test_a_duplex_read_without_its_parents_names_is_told_by_its_tag():
    tags = {"d": b"dxc\x01", "p": b"dxc\xff", "q": b"dxc\xff"}
    save("a", bam_content(bam_record(name, FRAGMENTS[n], tags=tags[name]) for n, name in enumerate(tags)))
    assert loaded("a")[0] == sorted(FRAGMENTS[1:3])


def test_duplex_reads_and_parents_in_separate_files_count_once_and_either_serves_alone():
    save("duplex.fq", DUPLEX)
    save("simplex.fq", [(f"{name} dx:i:-1", text) for name, text in PARENTS])
    duplex, parents = (sorted(text for _, text in rows) for rows in (DUPLEX, PARENTS))
    assert loaded("duplex.fq")[0] == loaded("duplex.fq", "simplex.fq")[0] == duplex
    assert loaded("simplex.fq")[0] == loaded("simplex.fq", "duplex.fq")[0] == parents


def test_damage_in_a_found_pair_names_its_file():
    save("a_R1.fq", named(FIRST, 1))
    save("a_R2.fq", named([SECOND[0], "AC?T", *SECOND[2:]], 2))
    with pytest.raises(InputError, match=r"a_R2\.fq, record 2"):
        loaded("a_R1.fq", "a_R2.fq")
    assert loaded("a_R1.fq", "a_R2.fq", skip_bad=True)[1] == {"pairs": 199, "orphans": 1}
