"""From a file to a pool, and from reads back to the file; and what a scheme needs to take part."""

from typing import TYPE_CHECKING

from wfst.exports import lazy_exports

if TYPE_CHECKING:
    from wfst.reads.channel_estimation import STRAY
    from wfst.reads.consensus import consensus
    from wfst.reads.delivery import Files
    from wfst.reads.primers import Primers
    from wfst.simulation.reads import simulate, simulate_pairs
    from wfst.simulation.sequencing import Sequencing
    from wfst.storage.decoding.conclusion import Recovery
    from wfst.storage.decoding.pipeline import decode
    from wfst.storage.decoding.watching.progress import Progress
    from wfst.storage.decoding.watching.watcher import watch
    from wfst.storage.encoding import Pool, encode
    from wfst.storage.indexed.codec import IndexedCodec
    from wfst.storage.indexed.index import Index, Scrambler
    from wfst.storage.indexed.routing import Routes
    from wfst.storage.manifest import Manifest
    from wfst.storage.pool_codes import pool_codec, pool_messages
    from wfst.storage.run import Run
    from wfst.storage.sample import Attempt, Attempts, Sample
    from wfst.storage.scheme import Codec, Design, Pieces, Request, Scheme
    from wfst.storage.verdict import Verdict

__all__ = [
    "STRAY",
    "Attempt",
    "Attempts",
    "Codec",
    "Design",
    "Files",
    "Index",
    "IndexedCodec",
    "Manifest",
    "Pieces",
    "Pool",
    "Primers",
    "Progress",
    "Recovery",
    "Request",
    "Routes",
    "Run",
    "Sample",
    "Scheme",
    "Scrambler",
    "Sequencing",
    "Verdict",
    "consensus",
    "decode",
    "encode",
    "pool_codec",
    "pool_messages",
    "simulate",
    "simulate_pairs",
    "watch",
]

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_exports(__name__)
