import pytest

from wfst.core.fastq_rows import read_fastq


@pytest.mark.parametrize("length", [1, 15, 16, 17, 31, 32, 33, 50])
def test_every_letter_of_a_line_is_read_and_checked(length):
    bases, scores = (b"GATTC" * 10)[:length], bytes(range(126, 126 - length, -1))

    def read(bases, scores):
        return read_fastq(b"@a\n" + bases + b"\n+\n" + scores + b"\n", 1)[0]

    def changed(line, place, letter):
        return line[:place] + letter + line[place + 1 :]

    assert read(bases, scores).texts() == [bases.decode()]
    assert (read(bases, scores).qualities + 33).tobytes() == scores
    for place in range(length):
        assert read(changed(bases, place, b"n"), scores).texts() == [changed(bases, place, b"N").decode()]
        assert not len(read(changed(bases, place, b"E"), scores))
        assert not any(len(read(bases, changed(scores, place, letter))) for letter in (b" ", b"\x7f"))
