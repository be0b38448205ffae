"""Where the public data sets are, and the primers of those that have any."""

import os
import sys
from pathlib import Path

from wfst.storage import Primers

DATA = Path(os.environ.get("WFST_SHARED", "../shared")) / "data"
MISSING = f"no data sets in {DATA}; set WFST_SHARED"

ILLUMINA_PRIMERS = Primers("ATAATTGGCTCCTGCTTGCA", "AATGTAGGCGGAAAGTGCAA")
NANOPORE_PRIMERS = Primers("TCGTCGGCAGCGTCAGATGTGTATAAGAGACAG", "CTGTCTCTTATACACATCTCCGAGCCCACGAGAC")


def require_data() -> None:
    if not DATA.is_dir():
        sys.exit(MISSING)
