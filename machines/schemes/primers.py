"""The primers of the schemes whose papers name none."""

from wfst.storage import Primers

DEFAULT_PRIMERS = Primers("ATAATTGGCTCCTGCTTGCA", "AATGTAGGCGGAAAGTGCAA")
"""A pair that has been synthesised and amplified: that of DNAStorage_LCRC, by dna-storage-lab."""
