"""What `encode` says to someone who is about to order the pool."""

from collections.abc import Iterator

from wfst.core.alphabet import reverse_complement
from wfst.formats.vendors import Vendor
from wfst.storage import Manifest, Request
from wfst.storage.melting import melting_temperature
from wfst.storage.scheme import DEFAULT_SCHEME, scheme_from_spec

_MATE_OVERLAP = 10


def on_primers(manifest: Manifest, request: Request) -> Iterator[str]:
    pair = manifest.primers
    if pair is not None:
        for role, primer in (("forward", pair.forward), ("reverse", reverse_complement(pair.reverse))):
            melting = float(melting_temperature(primer))
            yield f"{role} PCR primer to order: 5'-{primer}-3' (Tm {melting:.1f} C)"
        both = str(pair)
        banned = [base * (min(request.max_run or len(both), len(both)) + 1) for base in "ACGT"]
        banned += [side for motif in request.avoid or () for side in (motif, reverse_complement(motif))]
        if held := [word for word in banned if word and word in both]:
            yield (
                f"warning: the primers hold {held[0]}, which is kept out of the rest of each strand; "
                "--primers auto derives a pair without it"
            )
    usual = scheme_from_spec(DEFAULT_SCHEME).primers
    if pair != usual and len(scheme_from_spec(manifest.scheme).pieces(manifest).headers()):
        yield f"keep the manifest, or keep this, which decode needs without it: --primers {pair or 'none'}"


def on_reads(longest: int) -> str:
    mate, overlapping = (-(-(longest + overlap) // 2) for overlap in (0, _MATE_OVERLAP))
    return (
        f"shortest reads that cover a strand: {longest} nt single, or 2 x {mate} nt paired "
        f"(2 x {overlapping} nt for mates that overlap by {_MATE_OVERLAP})"
    )


def on_sheet(vendor: Vendor, shortest: int, longest: int) -> Iterator[str]:
    yield f"for {vendor.product}: {vendor.upload}"
    takes = f"{vendor.product}, which takes {vendor.shortest} to {vendor.longest} nt, primers included"
    if longest > vendor.longest:
        excess = longest - vendor.longest
        yield f"warning: strands of {longest} nt are too long for {takes}; shorten them by {excess} nt"
    if shortest < vendor.shortest:
        lack = vendor.shortest - shortest
        yield f"warning: strands of {shortest} nt are too short for {takes}; lengthen them by {lack} nt"
