from pathlib import Path

import pytest

PRIMERS = "ATAATTGGCTCCTGCTTGCA,AATGTAGGCGGAAAGTGCAA"


@pytest.fixture
def lanes(wfst):
    """Two lanes of paired reads in the folder `run`."""
    Path("run").mkdir()
    Path("file").write_bytes(bytes(range(200)))
    assert wfst("encode file -o pool.fasta").status == 0
    for lane in (1, 2):
        files = f"-o run/L{lane}_R1.fq.gz --paired-output run/L{lane}_R2.fq.gz"
        result = wfst(f"simulate pool.fasta {files} --read-length 150 --coverage 3 --seed {lane}")
    return 2 * int(result.err.split()[0])


@pytest.mark.parametrize(
    "given", ["run", "--paired run/L1_R1.fq.gz run/L1_R2.fq.gz --paired run/L2_R1.fq.gz run/L2_R2.fq.gz"]
)
def test_every_command_reads_every_lane(wfst, lanes, given):
    for command in (
        "decode -o copy --work-dir work",
        f"consensus -o strands.txt --length 150 --primers {PRIMERS}",
        "train -o fit.json --model ids --references pool.fasta --rounds 1",
    ):
        result = wfst(f"{command} {given}")
        assert result.status == 0 and f"{lanes} pairs of mates merged" in result.err
        assert "2 lanes of paired reads" in result.err or command.startswith("decode")
    assert Path("copy").read_bytes() == Path("file").read_bytes()


def test_a_refused_simulation_writes_neither_file(wfst):
    Path("pool.txt").write_text("ACGT\n")
    assert "--read-length" in wfst("simulate pool.txt -o 1.fq --paired-output 2.fq").refusal()
    assert [path.name for path in Path().iterdir()] == ["pool.txt"]
