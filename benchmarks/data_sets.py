"""Where the public data sets are, and the primers of those that have any."""

import os
import sys
from pathlib import Path

from wfst.storage import Primers

DATA = Path(os.environ.get("WFST_SHARED", "../shared")) / "data"

CLUSTERS = ("nanopore-clusters/Centers.txt", "nanopore-clusters/Clusters.txt")
ILLUMINA_RAW = ("illumina-raw/reads.fastq.gz", "illumina-raw/oligos.fa.gz")
NANOPORE_RAW = ("nanopore-raw/reads.fastq.gz", "nanopore-raw/references.fa")

ILLUMINA_PRIMERS = Primers("ATAATTGGCTCCTGCTTGCA", "AATGTAGGCGGAAAGTGCAA")
NANOPORE_PRIMERS = Primers("TCGTCGGCAGCGTCAGATGTGTATAAGAGACAG", "CTGTCTCTTATACACATCTCCGAGCCCACGAGAC")


def has_data(*names: str) -> bool:
    """Whether these files are under DATA. If one is not, the user is told."""
    if absent := [DATA / name for name in names if not (DATA / name).exists()]:
        print(f"{absent[0]} is missing: see docs/data-sets.md, and set WFST_SHARED", file=sys.stderr)
    return not absent


def require_data(*names: str) -> None:
    if not has_data(*names):
        sys.exit(1)
