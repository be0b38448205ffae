"""What an outer decoder could do if told which strands are wrong: the upper bound of Ding et al. (2024)."""

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Sequences
from wfst.errors import InputError, RecoveryError
from wfst.outer import Evidence
from wfst.storage import Manifest, Run
from wfst.storage.content import Content
from wfst.storage.scheme import scheme_from_spec


def written_payloads(data: bytes, manifest: Manifest) -> tuple[bytes, NDArray[np.uint8]]:
    """What the outer code was given for a pool of one piece, and the bits that it put on each strand."""
    pieces = (whole := Content(manifest)).pieces
    if pieces.count > 1:
        raise InputError(f"this analysis takes a pool of one piece, not {pieces.count}; use a smaller file")
    (content,), codec = whole.split(data), pieces.codec(0)
    return content, codec.outer.encode(content, codec.layout)


def decodes_with_genie(
    data: bytes, manifest: Manifest, reads: Sequences, *, threads: int | None = None
) -> bool:
    """Whether `data` comes back once every strand that the inner decoder got wrong is erased.

    Fountain and Reed-Solomon codes decode erasures by maximum likelihood, so for them no decoder of whole
    strands does better. It is no bound for a soft outer code, which also learns from strands with errors.
    """
    if len(data) != manifest.size:
        raise InputError(f"{manifest.name} is for {manifest.size:,} bytes, but the data has {len(data):,}")
    codec = scheme_from_spec(manifest.scheme).codec(manifest)
    content, truth = written_payloads(data, manifest)
    written = {row.tobytes() for row in truth}
    try:
        for evidence in codec.evidence(Run(reads, manifest.primers, codec.lengths, threads=threads)):
            bits, present = evidence.hard_bits()[:, : truth.shape[1]], evidence.present()
            in_place = present & (bits == truth).all(axis=1)
            # Strands that carry their own seed are right wherever they stand.
            anywhere = present & np.array([row.tobytes() in written for row in bits])
            right = in_place if 2 * in_place.sum() > anywhere.sum() else anywhere
            table = evidence.probabilities
            erased = Evidence(np.where(right[:, None, None], table, np.float32(1 / table.shape[2])))
            if codec.outer.decode(erased, codec.layout, threads=threads).data == content:
                return True
    except RecoveryError:
        pass
    return False
