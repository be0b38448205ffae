"""A decode that follows a run. The clock is the test's, and each sleep lets the sequencer take one step."""

import gzip
import os
import random
import shutil
import signal
from itertools import chain
from pathlib import Path

import numpy as np
import pytest
from bam_files import bam_content, bam_record

from machines import ids
from wfst import InputError
from wfst.cli.main import run
from wfst.storage import Files, Request, Sequencing, encode, simulate, watch
from wfst.storage.decoding import pipeline
from wfst.storage.decoding.watching import watcher
from wfst.storage.decoding.watching.arrivals import SETTLED, Arrivals
from wfst.storage.decoding.watching.run_end import runs_have_ended

DATA = random.Random(0).randbytes(2000)
TEXTS = ["".join(random.Random(number).choices("ACGT", k=60)) for number in range(300)]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def steps(monkeypatch):
    """What happens during each sleep, in order."""
    waiting, clock = [], [0.0]

    def sleep(seconds):
        clock[0] += seconds
        assert clock[0] < 5000, "the watch would never end"
        if waiting:
            waiting.pop(0)()

    monkeypatch.setattr(watcher, "sleep", sleep)
    monkeypatch.setattr(watcher, "monotonic", lambda: clock[0])
    return waiting


@pytest.fixture(scope="module")
def pool():
    return encode(DATA, Request(length=80, error_rate=0.03))


def fastq(texts, first=0):
    return "".join(f"@r{n}\n{text}\n+\n{'I' * len(text)}\n" for n, text in enumerate(texts, first)).encode()


def write(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content)


def shuffled(pool, channel, coverage=8):
    texts = simulate(pool.strands, channel, Sequencing(coverage=coverage), seed=1).texts()
    random.Random(1).shuffle(texts)
    return texts


def writes(texts, size):
    """A step for each file of so many reads."""
    return [
        lambda n=n: write(
            f"run/fastq_pass/barcode0{n % 3}/{n}.fastq.gz", gzip.compress(fastq(texts[n : n + size], n))
        )
        for n in range(0, len(texts), size)
    ]


def taken(arrivals, now=0.0, **options):
    arrivals.look(now)
    return [text for reads in arrivals.take(now, **{"eager": True} | options) for text in reads.texts()]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.fastq", fastq(TEXTS)),
        ("a.fastq.gz", b"".join(gzip.compress(fastq(TEXTS[n : n + 50], n)) for n in range(0, 300, 50))),
        ("a.fasta", "".join(f">r{n}\n{text[:30]}\n{text[30:]}\n" for n, text in enumerate(TEXTS)).encode()),
        (
            "a.bam",
            gzip.compress(bam_content(bam_record(f"r{n}", text, "I" * 60) for n, text in enumerate(TEXTS))),
        ),
    ],
    ids=["FASTQ", "gzip", "FASTA", "BAM"],
)
def test_a_file_that_grows_gives_each_read_once_and_none_that_is_cut(name, content):
    arrivals, found = Arrivals(Files(["in"]), 1), []
    for size in [0, 1, 3, *sorted(random.Random(0).sample(range(len(content)), 15)), len(content)]:
        write(f"in/{name}", content[:size])
        found += taken(arrivals)
    assert len(found) >= 299
    assert found + taken(arrivals, last=True) == TEXTS and not arrivals.notes()


def test_a_file_that_grows_slowly_is_not_read_again_each_time():
    arrivals, readings = Arrivals(Files(["a.fastq"]), 1), 0
    for count in range(1, 257):
        write("a.fastq", fastq(TEXTS[:count]))
        readings += bool(taken(arrivals, eager=False))
    assert readings <= 9 and arrivals.unread < 128


def test_temporary_names_are_passed_over_and_renamed_or_copied_files_count_once():
    arrivals = Arrivals(Files(["in"]), 1)
    write("in/a.fastq.tmp", fastq(TEXTS[:10]))
    write("in/.b.fastq", fastq(TEXTS[10:20]))
    assert taken(arrivals) == []
    Path("in/a.fastq.tmp").rename("in/a.fastq")
    assert taken(arrivals) == TEXTS[:10]
    Path("in/a.fastq").rename("in/c.fastq")
    write("in/d.fastq.gz", gzip.compress(fastq(TEXTS[:10])))
    Path("in/.b.fastq").rename("in/b.fastq")
    assert taken(arrivals) == TEXTS[10:20]  # though their names are those of the first ten


def test_mates_are_merged_when_the_second_file_comes():
    def mates(texts):
        return fastq(texts).replace(b"@r", b"@M1:1:FC:1:1:1:")

    arrivals, turn = Arrivals(Files(["in"]), 1), str.maketrans("ACGT", "TGCA")
    write("in/s_R1.fastq", mates([text[:45] for text in TEXTS]))
    taken(arrivals)
    write("in/s_R2.fastq", mates([text[::-1].translate(turn)[:45] for text in TEXTS]))
    assert taken(arrivals) == TEXTS


def test_damage_is_told_once_it_has_stayed(recwarn):
    arrivals = Arrivals(Files(["in"]), 1)
    write("in/a.fastq", fastq(TEXTS[:10])[:-20])
    assert taken(arrivals) == TEXTS[:9]
    arrivals.warn_of_damage(SETTLED - 1)
    assert not recwarn.list
    for now in (SETTLED, 2 * SETTLED):
        arrivals.warn_of_damage(now)
    (warning,) = recwarn.list
    assert "a.fastq, record 10" in str(warning.message) and "a.fastq, record 10" in arrivals.notes()[0]


@pytest.mark.parametrize(
    ("watched", "ended"),
    [
        (["old"], True),
        (["old/fastq_pass/barcode01"], True),
        (["old/fastq_pass", "earlier.fastq"], True),
        (["old/fastq_pass", "new/fastq_pass"], False),
        (["old", "not-there-yet"], False),
        (["."], False),
        (["earlier.fastq"], False),
    ],
)
def test_every_watched_run_needs_its_summary(watched, ended):
    files = [Path("old/fastq_pass/barcode01/a.fastq"), Path("new/fastq_pass/a.fastq"), Path("earlier.fastq")]
    for name in (*files, "old/final_summary_FAX1_ab.txt"):
        write(name, b"")
    assert runs_have_ended(watched, files) == ended


def test_noisy_reads_give_the_file_at_the_first_attempt_long_before_the_run_ends(pool, steps):
    texts, seen = shuffled(pool, ids(0.01, 0.005, 0.01), 12), []
    steps += writes(texts, len(pool) // 3)
    recovery = watch("run/fastq_pass", progress=seen.append, threads=1)
    assert recovery.data == DATA and recovery.verdict.reads < len(texts) / 2
    assert [each.state for each in seen].count("decoding") == 1
    assert (seen[0].reads, seen[-1].reads) == (0, recovery.verdict.reads)
    assert 0.5 < next(each.reads_needed for each in seen if each.reads_needed) / recovery.verdict.reads < 2


def test_a_piece_that_has_decoded_is_not_decoded_again(steps, monkeypatch):
    pool = encode(DATA, Request(length=80), scheme="joint:piece=80,header=false")
    count, decoded, decode_piece = pool.manifest.settings["pieces"], [], pipeline.decode_piece

    def counted(job, threads):
        result = decode_piece(job, threads)
        decoded.extend([job.number] * result.decoded)
        return result

    monkeypatch.setattr(pipeline, "decode_piece", counted)
    texts, late = np.array(pool.strands.texts()), np.arange(len(pool)) % count == 1
    steps += writes([*texts[~late].tolist() * 2, *texts[late].tolist() * 8], len(pool) // 2)
    seen = []
    assert watch("run", pool.manifest, progress=seen.append).data == DATA
    assert decoded == [0, *range(2, count), 1]
    assert any(f"{count - 1} of {count} pieces decoded" in each.line() for each in seen)


def test_a_piece_that_decoded_wrongly_is_not_kept(steps, monkeypatch):
    pool = encode(DATA, Request(length=80), scheme="joint:piece=80,header=false", prove=False)
    spoiled, decode_piece = [], pipeline.decode_piece

    def wrong_at_first(job, threads):
        result = decode_piece(job, threads)
        if result.decoded and not spoiled:
            spoiled.append(job.folder.save(result.data, job.folder.load(result.data)[::-1]))
        return result

    monkeypatch.setattr(pipeline, "decode_piece", wrong_at_first)
    steps += writes(pool.strands.texts() * 12, len(pool))
    assert watch("run", pool.manifest).data == DATA and spoiled and steps


def test_reads_without_primers_and_a_scheme_without_clusters_are_watched_too(pool, steps):
    steps += writes([text[20:-20] for text in shuffled(pool, ids(0, 0, 0), 12)], len(pool))
    assert watch("run").data == DATA and steps
    other = encode(DATA, scheme="chandak2018")
    steps[:] = [lambda n=n: write(f"other/{n}.fq", fastq(other.strands.texts(), 1000 * n)) for n in range(9)]
    assert watch("other", other.manifest).data == DATA and steps


def test_of_two_pools_the_one_that_comes_first_is_not_taken_unasked(pool, steps):
    other = encode(DATA[::-1], Request(length=80, primers="auto"), prove=False)
    early, late = shuffled(other, ids(0, 0, 0)), shuffled(pool, ids(0, 0, 0))
    texts = [*early[: len(other)], *chain(*zip(early[len(other) :], late, strict=False))]
    steps += writes(texts, len(other))
    with pytest.raises(InputError, match="choose one with --pool"):
        watch("run")
    for wanted, data in ((pool, DATA), (other, DATA[::-1])):
        steps[:] = writes(texts, len(other))
        shutil.rmtree("run")
        assert watch("run", pool=wanted.manifest.sha256[:8]).data == data


def test_just_enough_reads_are_tried_when_no_more_come(pool, steps):
    write("in/a.fastq", fastq(pool.strands.texts()))
    assert watch("in").data == DATA


@pytest.mark.parametrize("ending", ["summary", "idle", "ctrl-c"])
def test_a_run_that_ends_too_soon_gets_the_usual_diagnosis(pool, steps, capfd, ending):
    Path("m.json").write_text(pool.manifest.to_json())
    steps += writes(pool.strands.texts()[::3], 20)
    steps.append(lambda: write("run/fastq_pass/cut.fastq.gz", gzip.compress(fastq(TEXTS))[:200]))
    if ending == "summary":
        steps.append(lambda: write("run/final_summary_FAX1_ab.txt", b""))
    elif ending == "ctrl-c":
        steps.append(lambda: os.kill(os.getpid(), signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    line = "decode run/fastq_pass --watch -o out --manifest m.json" + " --idle 0.5" * (ending == "idle")
    status = run(line.split())
    assert signal.signal(signal.SIGINT, before) == signal.default_int_handler
    lines = capfd.readouterr().err.splitlines()
    assert status == 1 and lines[-1].startswith("wfst: too few reads") and not Path("out").exists()
    assert "watch    20 reads in 1 file; waiting for at least" in lines[1]
    assert sum("cut.fastq.gz" in line for line in lines) == 1


def test_the_command_writes_the_file_and_its_report(pool, steps):
    steps += writes(shuffled(pool, ids(0, 0, 0)), len(pool))
    assert run(["decode", "run", "--watch", "-o", "out", "--report", "r.json", "--work-dir", "work"]) == 0
    assert Path("out").read_bytes() == DATA and Path("r.json").exists() and steps
    assert not list(Path("work").iterdir())


def test_a_folder_that_never_appears_has_no_reads(steps):
    assert watch("nowhere", idle=5).verdict.diagnosis == "no-reads"


@pytest.mark.parametrize(
    ("files", "idle", "cause"),
    [
        (Files(["-"]), None, "is a stream"),
        (Files(["s.npz"]), None, "not scores"),
        (Files(["in"]), -1, "at least 0"),
    ],
)
def test_what_cannot_be_watched_is_refused(files, idle, cause, steps):
    with pytest.raises(InputError, match=cause):
        watch(files, idle=idle)
