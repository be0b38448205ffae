"""Another package's channel, which `.ci/package` installs."""

import math

from wfst import DNA, Arc, Machine, build


def stutter(rate: float = 0.05) -> Machine:
    """Each base may be written twice."""
    once = [Arc(0, 0, base, base, math.log(1 - rate)) for base in "ACGT"]
    twice = [Arc(0, 0, base, base + base, math.log(rate)) for base in "ACGT"]
    return build(once + twice, start=0, finals=[0], inputs=DNA, outputs=DNA)
