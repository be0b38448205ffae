"""From the reads of any pool to clusters of payloads that lie one way round, each with its strand's length.

1. The primers are found, or checked if they were given.
2. Unless the lengths were given, payloads of any length are clustered, and the drafts tell the lengths.
3. The payloads of those lengths are clustered, and strands that differ only in a seed are parted.
4. If whole reads are scarce, reads of parts of strands are assembled too.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Clusters, Sequences, end_to_end, offsets_of
from wfst.errors import InputError, RecoveryError
from wfst.reads.assembly import ContigLength, contig_length
from wfst.reads.clustering import cluster_reads
from wfst.reads.fragments import trimmed, unknown_bases, whole_payloads
from wfst.reads.library import Library
from wfst.reads.members import Members, with_copies
from wfst.reads.neighbours import Chosen, distances, vote_drafts
from wfst.reads.partial_reads import PartialReads
from wfst.reads.payloads import LONGEST_STRAND, Payloads, cut_payloads, flanked_payloads
from wfst.reads.pool_primers import (
    Flanking,
    PrimerChoice,
    extend_primers,
    find_flanking,
    found_flanking,
    parse_choice,
    unpaired_flanking,
)
from wfst.reads.primers import Primers
from wfst.reads.read_names import cluster_tags, merged_counts
from wfst.reads.strand_lengths import LengthEvidence, is_within_reach, measure_lengths, nearest_lengths, slack
from wfst.reads.variants import split_variants

Numbers = NDArray[np.int64]

_SEEN_BASES = 5
"""Of a primer. Fewer may be the strand's own bases."""
_FEW_READS, _SMALL_SHARE, _MOST = 100, 0.05, 0.9


@dataclass(frozen=True, eq=False)
class Grouping:
    """The payloads in `clusters` have no primers, lie as their strand does, and have N where they do not
    reach. A merged read stands there up to 80 times.
    """

    library: Library
    lengths: tuple[int, ...]
    """Those that the strands mostly have; empty if they have many."""
    clusters: Clusters
    strand_lengths: Numbers
    """Of each cluster's strand; 0 where only decoding can tell."""
    sizes: Numbers
    """The reads behind each cluster. Here and below, a merged read counts as many as it stands for."""
    members: Members
    given: bool
    """Whether the clusters were given. Either way, a cluster may be empty."""
    reads: int
    unmatched: int
    notes: tuple[str, ...]
    """What was found, in lines for the user."""


def group_reads(
    reads: Sequences | Clusters,
    length: int | Sequence[int] | None = None,
    *,
    primers: PrimerChoice = "auto",
    strict: bool = True,
    threads: int | None = None,
) -> Grouping:
    """Clusters that are given keep their order, and so do those that the reads' names give as `;cluster=`.

    Raises RecoveryError if hardly any read can be used. So it does if the reads are far from the `length`,
    which is only a warning unless `strict`.
    """
    given = tuple(sorted({*np.atleast_1d([] if length is None else length).tolist()}))
    if wrong := [each for each in given if not (isinstance(each, int) and 1 <= each <= LONGEST_STRAND)]:
        raise InputError(f"the length must be between 1 and {LONGEST_STRAND:,}, not {wrong[0]}")
    plain = reads.reads if isinstance(reads, Clusters) else reads
    if not len(plain.labels):
        raise InputError("there are no reads")
    choice = parse_choice(primers)
    flanking = find_flanking(plain, choice, given, threads)
    counts = np.ones(len(plain), np.int64) if plain.names is None else merged_counts(plain.names)
    if not counts.any():
        raise InputError("there are no reads: every count is 0")
    work = _Grouper(reads, counts, flanking, threads)
    if choice == "auto" and flanking.spanned and (longer := work.with_random_bases()):
        work = _Grouper(reads, counts, found_flanking(longer), threads)
    elif (
        choice == "auto"
        and (pair := flanking.library.primers)
        and not flanking.spanned
        and not work.joined.closed
    ):
        work = _Grouper(reads, counts, unpaired_flanking(pair), threads)
    work.primers_found = choice == "auto" and work.library.primers is not None
    return work.with_lengths(given, strict=strict) if given else work.without_lengths()


@dataclass(frozen=True, eq=False)
class _Whole:
    """The clusters of the whole payloads, and a draft for each. `unseen` is clusters x 2: whether every
    payload ends with its read, at the strand's start and at its end.
    """

    clusters: Clusters
    drafts: Sequences
    members: Members
    unseen: NDArray[np.bool_]

    def lengths(self) -> LengthEvidence | None:
        """From the clusters whose ends were seen, if they are enough to speak for the pool."""
        seen = np.flatnonzero(~self.unseen.any(axis=1))
        if 10 * self.clusters.sizes[seen].sum() <= len(self.clusters.reads):
            return None
        found = measure_lengths(self.clusters.take(seen), self.drafts.take(seen))
        return replace(found, firm=np.isin(np.arange(len(self.clusters)), seen[found.firm]))

    def near(self, lengths: tuple[int, ...]) -> "_Whole":
        """With those clusters emptied that could have none of these lengths unless bases were made up."""
        sizes, drafts = self.clusters.sizes, self.drafts.lengths
        kept = is_within_reach(drafts, lengths) | self.unseen.any(axis=1)
        if kept.all():
            return self
        clusters = Clusters(self.clusters.take(np.flatnonzero(kept)).reads, offsets_of(sizes * kept))
        rows = kept[self.members.cluster]
        members = Members(self.members.read[rows], self.members.cluster[rows], self.members.flipped[rows])
        return replace(self, clusters=clusters, members=members)


class _Grouper:
    """Steps 2 to 4 for one choice of primers. If clusters were given, read i is in cluster `owner[i]`."""

    def __init__(
        self, reads: Sequences | Clusters, counts: Numbers, flanking: Flanking, threads: int | None
    ) -> None:
        plain = reads.reads if isinstance(reads, Clusters) else reads
        self.library, self.spanned, self.threads = flanking.library, flanking.spanned, threads
        self.reads, self.notes = replace(plain, names=None), list(flanking.notes)
        if self.library.primers is None:
            self.reads = trimmed(self.reads, self.library, threads)
        self.counts, self.parts = counts, PartialReads(self.reads, counts, self.library, threads)
        if self.counts.max() > 1:
            self.notes.append(
                f"by their counts, {len(plain):,} sequences stand for {self.counts.sum():,} reads"
            )
        self.owner, self.given_clusters, self.primers_found = None, 0, False
        if isinstance(reads, Clusters):
            self.owner, self.given_clusters = np.repeat(np.arange(len(reads)), reads.sizes), len(reads)
        elif plain.names is not None and (tags := cluster_tags(plain.names)) is not None:
            self.owner, self.given_clusters = tags, int(tags.max()) + 1
            self.notes.append(f"the reads' tags give {self.given_clusters:,} clusters")

    def with_random_bases(self) -> Primers | None:
        """The primers with any random bases that lie further in; None if they have none."""
        assert self.library.primers
        return extend_primers(self.library.primers, self._any_length.clusters)

    @cached_property
    def _any_length(self) -> _Whole:
        return self._whole(None)

    @cached_property
    def joined(self) -> ContigLength:
        """Of the reads, taken for parts of strands."""
        return contig_length(self.parts.fragments(np.arange(len(self.reads)), None), self.threads)

    def without_lengths(self) -> Grouping:
        primers = self.library.primers
        if primers and not self.spanned:
            length, closed = self.joined
            if not closed:
                _warn(
                    f"no read reaches from one primer to the other, so strands may go on past {length} bases"
                )
            self.notes.append(
                f"found reads of parts of strands, which join to about {length} bases; give --length if you "
                "know it"
            )
            return self._finished(self._whole((length, length)), (length,))
        whole = self._any_length
        if (found := whole.lengths()) is None:
            raise self._nothing_fits()
        bounds = [*(found.usual or found.range), *whole.drafts.lengths[found.firm].tolist()]
        if found.usual:
            whole = self._whole((min(bounds), max(bounds)))
        self.notes.append(f"found strands of {found} bases")
        if found.usual and not found.is_clear:
            self.notes[-1] += "; too few reads agree to be sure, so give --length if you know it"
        elif not found.usual and not primers:
            self.notes[-1] += "; if the reads are parts of longer strands, give their --length"
        again = whole.lengths() if found.firm.any() else None
        if found.usual and again is None:
            whole = whole.near(found.usual)
        return self._finished(whole, found.usual, None if again is None else again.firm)

    def with_lengths(self, given: tuple[int, ...], *, strict: bool) -> Grouping:
        whole = self._whole((given[0], given[-1]))
        found, named = whole.lengths(), " and ".join(map(str, given))
        # Payloads that were cut to a wrong length say too little of the right one.
        scarce = (
            found is None or found.usual != given or self._used(whole.members) < _MOST * self.counts.sum()
        )
        if scarce and (self.spanned or not self.library.primers):
            found = self._any_length.lengths() or found
        if found is None:
            return self._finished(whole, given)
        seen = (
            f"the primers are {found} bases apart"
            if self.library.primers
            else f"the reads have {found} bases"
        )
        if self.primers_found and found.range[0] < given[0] and not found.supports(given[0]):
            advice = "give --primers if all strands begin or end alike, and otherwise leave out --length"
        else:
            advice = "the length does not count the primers, and is found if left out"
        if strict and not any(map(found.is_near, given)):
            return self._from_parts(whole, given, f"{seen}, not {named}; {advice}", found)
        if not all(map(found.supports, given)):
            _warn(f"{seen}, not {named}, so the strands are probably wrong; {advice}")
        elif found.is_clear and (len(set(found.usual) - set(given)) and len(found.usual) > 1):
            _warn(f"{seen}, not only {named}; leave out --length to rebuild them all")
        elif firm := np.count_nonzero(found.firm):
            _warn(
                f"{firm:,} clusters have reads of other lengths than {named}; leave out --length to keep "
                "those"
            )
        return self._finished(whole.near(given) if strict else whole, given)

    def _from_parts(
        self, whole: _Whole, given: tuple[int, ...], conflict: str, found: LengthEvidence
    ) -> Grouping:
        """Reads with no primers may be shorter than their strands, if they overlap to make up the length."""
        may_join = not self.library.primers and self.owner is None and found.range[1] < given[-1] + 4
        if may_join and abs(self.joined.length - given[-1]) <= slack(given[-1]):
            return self._finished(self._clustered(self._no_payloads()), given)
        if not self.library.primers and not len(whole.members.read) and 2 * found.range[1] < given[0]:
            raise InputError(f"no read is near {given[0]} bases long; {conflict}")
        raise RecoveryError(conflict)

    def _nothing_fits(self) -> RecoveryError:
        what = "has a strand between the primers" if self.library.primers else "is as long as a strand"
        return RecoveryError(f"hardly any of the {self.counts.sum():,} reads {what}")

    def _used(self, members: Members) -> int:
        return int(self.counts[np.bincount(members.read, minlength=len(self.counts)) > 0].sum())

    def _no_payloads(self) -> Payloads:
        return cut_payloads(self.reads.span(0, 0), None, (1, 1), threads=1)

    def _whole(self, lengths: tuple[int, int] | None) -> _Whole:
        """With no `lengths`, whatever lies between the primers."""
        reads, primers, threads = self.reads, self.library.primers, self.threads
        if primers and not lengths:
            return self._clustered(flanked_payloads(reads, primers, threads=threads))
        if not lengths or (self.owner is not None and not primers):
            return self._clustered(
                cut_payloads(reads, None, lengths or (2, len(reads.labels)), threads=threads)
            )
        return self._clustered(
            whole_payloads(reads, Library(primers, oriented=True), lengths, threads=threads)[0]
        )

    def _clustered(self, payloads: Payloads) -> _Whole:
        oriented, source = self.library.primers is not None, payloads.source
        if self.owner is not None:
            cluster, count = self.owner[source], self.given_clusters
            flipped = (
                np.zeros(len(source), bool) if oriented else self._against_the_rest(payloads.reads, cluster)
            )
            order = np.arange(len(source))
        else:
            found = split_variants(
                cluster_reads(payloads.reads, oriented=oriented, threads=self.threads), self.threads
            )
            order, flipped, count = found.source, found.flipped, len(found.clusters)
            cluster = np.repeat(np.arange(count), found.clusters.sizes)
        reads = payloads.reads.take(order, flipped=flipped)
        members = Members(source[order], cluster, payloads.flipped[order] ^ flipped)
        clusters = with_copies(reads, members, self.counts, count)
        edges = np.column_stack([payloads.start, self.reads.lengths[source] - payloads.stop]) < _SEEN_BASES
        edges = np.where(payloads.flipped[:, None], edges[:, ::-1], edges)[order] & oriented
        unseen = np.column_stack([np.bincount(cluster[~edge], minlength=count) == 0 for edge in edges.T])
        return _Whole(
            clusters, vote_drafts(clusters, self.threads), members, unseen & (clusters.sizes > 0)[:, None]
        )

    def _against_the_rest(self, reads: Sequences, cluster: Numbers) -> NDArray[np.bool_]:
        """Which reads of given clusters are reverse complements of most of the others."""
        _, first, number = np.unique(cluster, return_index=True, return_inverse=True)
        everyone, firsts = np.arange(len(reads)), Chosen(reads, first[number])
        straight, turned = (
            distances(Chosen(reads, everyone, np.full(len(reads), way)), firsts, threads=self.threads)
            for way in (False, True)
        )
        against = (turned < 0.7 * straight) & (reads.lengths >= 30)
        return np.asarray(against ^ (2 * np.bincount(number, against) > np.bincount(number))[number])

    def _finished(
        self, whole: _Whole, lengths: tuple[int, ...], firm: NDArray[np.bool_] | None = None
    ) -> Grouping:
        clusters, members, strand_lengths = whole.clusters, whole.members, 0 * whole.drafts.lengths
        if lengths:
            strand_lengths = nearest_lengths(whole.drafts.lengths, lengths)
            clusters = _padded(whole, strand_lengths)
            if firm is not None and firm.any():
                strand_lengths[firm] = 0
                self.notes.append(f"{np.count_nonzero(firm):,} strands have other lengths")
            placeable = self.owner is None or self.library.primers is not None
            if placeable and len(fragments := self.parts.useful(clusters, members, lengths)):
                before = len(members.read)
                if self.owner is None:
                    clusters, members, strand_lengths = self.parts.assembled(
                        clusters, members, fragments, lengths
                    )
                else:
                    clusters, members = self.parts.anchored(
                        clusters, members, fragments, self.owner, strand_lengths
                    )
                self.notes.append(f"placed {len(members.read) - before:,} reads of parts of strands")
        sizes = np.bincount(members.cluster, self.counts[members.read], len(clusters)).astype(np.int64)
        total, used = int(self.counts.sum()), self._used(members)
        if used < min(_FEW_READS, _SMALL_SHARE * total) and 2 * sizes[sizes > 2].sum() <= used:
            raise self._nothing_fits()
        if 2 * used < total:
            _warn(f"only {used:,} of {total:,} reads could be used")
        if sizes.max() == 1 and self.owner is None:
            _warn("no two reads are of one strand, so their errors cannot be corrected")
        return Grouping(
            self.library,
            lengths,
            clusters,
            strand_lengths,
            sizes,
            members,
            self.owner is not None,
            total,
            total - used,
            tuple(self.notes),
        )


def _padded(whole: _Whole, lengths: Numbers) -> Clusters:
    """With N for the last few bases of a strand, if all its reads end before them."""
    clusters, missing = whole.clusters, np.maximum(lengths - whole.drafts.lengths, 0)
    before, after = missing * (whole.unseen[:, 0] & ~whole.unseen[:, 1]), missing * whole.unseen[:, 1]
    if not (before + after).any():
        return clusters
    before, after = (unknown_bases(np.repeat(each, clusters.sizes)) for each in (before, after))
    return replace(clusters, reads=end_to_end(before, clusters.reads, after))


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=5)
