"""The memoryless channel of insertions, deletions and substitutions."""

import math

from wfst import DNA, Arc, Final, InputError, Machine, Operation, Parameters, build

TRANSITIONS = {"A": "G", "G": "A", "C": "T", "T": "C"}


def check_rates(sub: float, ins: float, delete: float) -> None:
    if not (min(sub, ins, delete) >= 0 and sub + ins + delete <= 1 and ins < 1):
        raise InputError("sub, ins and del must not be negative, and must sum to at most 1")


def check_ts_tv(ts_tv: float) -> None:
    if not 0 <= ts_tv < math.inf:
        raise InputError(f"ts-tv must be a ratio of 0 or more, not {ts_tv:g}")


def ids(sub: float = 0.01, ins: float = 0.01, delete: float = 0.01, *, ts_tv: float = 0.5) -> Machine:
    """Independent insertions, deletions and substitutions (after Davey and MacKay 2001).

    With probability `ins` a random base is inserted and the channel tries again, at the end of the
    strand too. The waiting base is deleted with probability `delete`, replaced with probability `sub`,
    and otherwise copied. `ts_tv` is the ratio of transitions to transversions; 0.5 favours neither.

    >>> round(math.exp(ids(sub=0.03, ins=0, delete=0).score("A", "C")), 6)
    0.01
    """
    check_rates(sub, ins, delete)
    check_ts_tv(ts_tv)
    parameters = Parameters(
        {
            "copy": max(1 - sub - ins - delete, 0),
            "sub": sub,
            "ins": ins,
            "del": delete,
            "transition": ts_tv / (1 + ts_tv),
            "transversion": 1 / (1 + ts_tv),
        },
        groups=(("copy", "sub", "ins", "del"), ("transition", "transversion")),
    )
    arcs = []
    for base in "ACGT":
        arcs += [
            Arc("ids", "ids", base, base, tie="copy"),
            Arc("ids", "ids", base, TRANSITIONS[base], tie=("sub", "transition")),
            Arc("ids", "ids", base, "", tie="del"),
            Arc("ids", "ids", "", base, math.log(1 / 4), tie="ins"),
        ]
        others = [other for other in "ACGT" if other not in (base, TRANSITIONS[base])]
        arcs += [
            Arc("ids", "ids", base, other, math.log(1 / 2), tie=("sub", "transversion")) for other in others
        ]
    finals = [Final("ids", tie=Operation("-", 1, "ins"))]
    return build(arcs, start="ids", finals=finals, inputs=DNA, outputs=DNA, parameters=parameters)
