"""From a file to a pool, and from reads back to the file; and what a scheme needs to take part."""

from wfst.storage.channels import STRAY
from wfst.storage.consensus import consensus
from wfst.storage.decoding import Recovery, decode
from wfst.storage.encoding import Pool, encode
from wfst.storage.manifest import Manifest
from wfst.storage.primers import Primers
from wfst.storage.run import Run
from wfst.storage.scheme import Codec, Design, Pieces, Request, Scheme
from wfst.storage.simulation import Sequencing, simulate
from wfst.storage.sources import Files
from wfst.storage.verdict import Verdict

__all__ = [
    "STRAY",
    "Codec",
    "Design",
    "Files",
    "Manifest",
    "Pieces",
    "Pool",
    "Primers",
    "Recovery",
    "Request",
    "Run",
    "Scheme",
    "Sequencing",
    "Verdict",
    "consensus",
    "decode",
    "encode",
    "simulate",
]
