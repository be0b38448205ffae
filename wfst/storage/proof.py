"""Before a pool is ordered: the real decoder is given one error-free read of each strand."""

from wfst.core.sequences import Sequences
from wfst.errors import RecoveryError
from wfst.reads.primers import with_primers
from wfst.storage.content import Content
from wfst.storage.decoding.loop import try_sample
from wfst.storage.manifest import Manifest, same_pool
from wfst.storage.run import Run
from wfst.storage.sample import Sample
from wfst.storage.scheme import Codec, scheme_from_spec


def piece_decodes(
    content: Content, codec: Codec, strands: Sequences, data: bytes, threads: int | None
) -> bool:
    """Whether a piece's strands, among the pool's header strands, give its bytes back."""
    primers = content.manifest.primers
    reads = with_primers(Sequences.concatenate([strands, content.pieces.headers()]), primers)
    sample = Sample(reads, primers, codec.lengths, threads=threads, oriented=content.pieces.count > 1)
    try:
        return try_sample(codec, sample, lambda outcome: outcome.data == data).decoded
    except RecoveryError:
        return False


def headers_decode(manifest: Manifest, headers: Sequences, threads: int | None) -> bool:
    """Whether any header strands give the manifest back."""
    if not len(headers):
        return True
    scheme = scheme_from_spec(manifest.scheme)
    reads = scheme.header_reads(headers, oriented=manifest.primers is not None)
    lengths = int(headers.lengths.min()), int(headers.lengths.max())
    found = scheme.recognise(Run(reads, None, lengths, threads=threads, oriented=True))
    return any(same_pool(manifest, each) for each in found)
