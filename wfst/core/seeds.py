"""The seeds that users give to simulations."""

from numbers import Integral, Real
from typing import TypeVar

import numpy as np

from wfst.errors import InputError

Seed = TypeVar("Seed")


def checked_seed(seed: Seed) -> Seed:
    """The seed, unless it is text or a number that NumPy would refuse. None and a Generator pass."""
    if isinstance(seed, Real | str) and not (isinstance(seed, Integral) and int(seed) >= 0):
        raise InputError(f"the seed must be a whole number of at least 0, not {seed!r}")
    return seed


def seeded_generator(seed: "int | np.random.Generator | None") -> "np.random.Generator":
    """NumPy's generator for a user's seed. A generator is returned as it is."""
    return np.random.default_rng(checked_seed(seed))
