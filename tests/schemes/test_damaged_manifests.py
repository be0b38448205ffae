"""A manifest's check field stops accidents, not forgery, so each scheme checks its own settings."""

import inspect
import random
import sys
import tracemalloc
from dataclasses import replace
from functools import cache

import pytest

from machines import schemes
from wfst import InputError
from wfst.storage import Request, decode, encode

DATA = bytes(range(40))
SPECS = [
    "chandak2018",
    "chandak2018:strategy=1",
    "chandak2020:memory=6",
    "ding2024",
    "holmes2016",
    "welter2024:k=1",
]
PATH = "/no/such/folder/bait"
NUMBERS = [-(2**70), -1, 0, 1, 2, 3, 999, 2**16, 2**24, 2**26, 2**31, 2**70]
TEXTS = [
    "",
    "a\nb",
    "\ud800",
    PATH,
    f"ldpc:block={PATH}",
    "ldpc:degree=6",
    "sc-ldpc:positions=4096",
    "lt",
    "r10",
]
PAIRS = [(), (1,), (1, 0), (0, 1), (-1, 1), (8, 1), (2**70, 1), (1, 2**70), (1, 2, 3)]
ABSURD = {
    "index": ["", PATH],
    "words": [0, 3, 2**31],
    "markers": [-1, 2**31],
    "inner": [""],
    "period": [0, 2**31],
    "ratio": [(), (1, 0), (2**70, 1)],
    "k": [0, 12],
    "version": [0, 2],
    "strands": [-1, 0, 2**24, 2**70],
    "length": [-1, 0, 2**31],
    "outer": ["", PATH],
    "key": ["\ud800", PATH],
    "blocks": [0, 9],
    "seed": [3, 31],
    "errors": [-1, 2**31],
    "index_errors": [-1, 2**31],
    "index_bits": [0, 64],
    "message_bits": [-1, 0, 2**31],
    "memory": [0, 64],
    "rate": ["1/0", "a\nb"],
    "row_bytes": [0, 3, 2**31],
}


@cache
def pool_of(spec):
    return encode(DATA, scheme=spec)


def with_settings(manifest, **changes):
    return replace(manifest, settings={**manifest.settings, **changes})


def forged(manifest, rng):
    """One to three changes, to the settings, the size or the scheme's SPEC."""
    name = manifest.scheme.partition(":")[0]
    for _ in range(rng.randint(1, 3)):
        key, kind = rng.choice(sorted(manifest.settings)), rng.random()
        if kind < 0.6:
            values = {int: NUMBERS, str: TEXTS, tuple: PAIRS}[type(manifest.settings[key])]
            manifest = with_settings(manifest, **{key: rng.choice(values)})
        elif kind < 0.75:
            manifest = replace(manifest, size=rng.choice([0, 1, 999, 2**20, 2**30]))
        else:
            key = rng.choice(list(inspect.signature(getattr(schemes, name)).parameters))
            value = rng.choice([*NUMBERS, *TEXTS, "1e-99999999", f"{10**400}/3"])
            manifest = replace(manifest, scheme=rng.choice([f"{name}:{key}={value}"] * 9 + [PATH]))
    return manifest


@pytest.fixture(scope="module")
def opened():
    """Every use of the bait as a path. An audit hook cannot be removed, so it must stay cheap."""
    uses = []
    sys.addaudithook(lambda event, facts: event == "open" and "bait" in str(facts[0]) and uses.append(facts))
    return uses


@pytest.mark.parametrize("spec", SPECS)
def test_an_absurd_setting_is_refused(spec):
    pool = pool_of(spec)
    for key in ABSURD.keys() & pool.manifest.settings.keys():
        for value in ABSURD[key]:
            with pytest.raises(InputError, match=r"\A.+\Z"):
                decode(pool.strands, with_settings(pool.manifest, **{key: value}))


@pytest.mark.parametrize("spec", SPECS)
def test_a_forged_manifest_gives_the_file_a_verdict_or_an_input_error(spec, opened):
    pool, rng = pool_of(spec), random.Random(spec)
    for _ in range(25):
        try:
            recovery = decode(pool.strands, forged(pool.manifest, rng), threads=1)
        except InputError:
            continue
        assert recovery.data == DATA or (recovery.data is None and recovery.verdict.cause)
    assert opened == []


@pytest.mark.parametrize(
    ("scheme", "size"),
    [
        (schemes.chandak2018(), 2**26),
        (schemes.ding2024(seed=10), 2**22),
        (schemes.holmes2016(), 2**25),
        (schemes.welter2024(words=4), 2**26),
    ],
)
def test_a_huge_pool_takes_no_memory_for_a_few_reads(scheme, size):
    pool, design = encode(DATA, scheme=scheme), scheme.design(size, "0" * 64, Request())
    tracemalloc.start()
    try:
        recovery = decode(pool.strands, replace(pool.manifest, size=size, settings=vars(design.settings)))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "reads cannot hold a file" in recovery.verdict.cause
    assert peak < size + 50e6  # the pipeline holds zeros in place of the file, which are never touched
