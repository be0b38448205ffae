"""Channels fitted on public data. `benchmarks/fit_channels.py` makes their parameter files."""

import gzip
import json
from functools import cache
from importlib.resources import files

from machines.channels.kmer import context
from wfst import Machine, Parameters, Ties


def nanopore() -> Machine:
    """Oxford Nanopore reads of synthetic strands: about 6 % errors, in two classes of read.

    Fitted on the Clustered Nanopore Reads of Srinivasavaradhan, Gopi, Pfister and Yekhanin (2021; MIT
    licence).

    >>> nanopore().score("ACGTTTTA", "ACGTTTA") > nanopore().score("ACGTTTTA", "AGTTTTA")
    True
    """
    return _fitted("nanopore")


def illumina() -> Machine:
    """Merged Illumina reads of synthetic strands: about 0.2 % errors.

    Fitted on the reads of DNAStorage_LCRC, by dna-storage-lab (MIT licence).

    >>> illumina().score("ACGTACGT", "ACGTACGT") > -0.1
    True
    """
    return _fitted("illumina")


@cache
def _fitted(name: str) -> Machine:
    stored = json.loads(gzip.decompress(files(__package__).joinpath(f"{name}.json.gz").read_bytes()))
    model, weights = context(**stored["model"]), stored["weights"]
    values = {}
    for group in model.parameters.groups:
        total = sum(weights[name] for name in group)
        values.update({name: weights[name] / total for name in group})
    assert model.ties is not None
    parameters = Parameters({**values, **stored["others"]}, model.parameters.groups)
    return model.replace(ties=Ties(parameters, model.ties.factors, model.ties.slots))
