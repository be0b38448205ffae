"""Pools and manifests as they were stored. These files are never written again: they must go on opening."""

import hashlib
from pathlib import Path

import pytest

import machines.schemes
from wfst.storage import Manifest, decode

GOLDEN = Path(__file__).with_name("golden")


@pytest.mark.parametrize("scheme", machines.schemes.__all__)
def test_every_scheme_reads_its_first_format(scheme):
    manifest = Manifest.load(GOLDEN / f"{scheme}-1.manifest.json")
    data = decode(GOLDEN / f"{scheme}-1.fasta", manifest).data
    assert manifest.size >= 120 and data == hashlib.shake_256(b"golden").digest(manifest.size)
