"""A user's script, which `.ci/package` type-checks and runs against the installed package."""

from typing import assert_type

import wfst
from machines import illumina, nanopore, two_bits
from wfst import storage

code = assert_type(two_bits(), wfst.Machine)
strand = assert_type(code.apply("00011011"), str)
for channel in (nanopore(), illumina()):
    best = assert_type(wfst.Decoder(code, channel).best([strand] * 3, length=8)[0], wfst.Candidate)
    assert best.message == "00011011"
assert assert_type(storage.encode(b"data"), storage.Pool).manifest.size == 4

code.save("code.json")
assert wfst.load("code.json").apply("00011011") == strand
