"""A SPEC and a layout may come from a damaged manifest or pool."""

import contextlib
import inspect
import tracemalloc
import typing
from fractions import Fraction

import pytest

from wfst.errors import InputError, LimitError
from wfst.outer import Evidence, Layout, LdpcCode, outer_code
from wfst.outer.codes import OUTER_CODES

SETTINGS = [
    (name, setting)
    for name, builder in OUTER_CODES.items()
    for setting in inspect.signature(builder).parameters
]
ABSURD = [
    "0",
    "-1",
    "999999999",
    "9" * 150,
    "-" + "9" * 150,
    "0x" + "f" * 9000,
    "1e-300",
    "1e-999999999",
    "1/0",
]


@pytest.mark.parametrize(("name", "setting"), SETTINGS)
def test_an_absurd_setting_is_refused_or_harmless(name, setting):
    layout, data = Layout(100, 60, 32, "key"), bytes(range(100))
    for value in ABSURD:
        with contextlib.suppress(InputError):
            code = outer_code(f"{name}:{setting}={value}")
            assert value in ("0", "-1") or setting == "first_root"
            assert code.decode(Evidence.from_bits(code.encode(data, layout)), layout).data == data


@pytest.mark.parametrize(
    ("spec", "sizes", "message"),
    [
        ("ldpc:block=256", (1_000_000, 100_000, 200), "limit is 16,384"),
        ("reed-solomon:bits=2", (1000, 5_000_000, 200), "limit is 16,384"),
        ("ldpc", (1, 5_000_000, 200), "its copies"),
        ("sc-ldpc", (1, 5_000_000, 200), "its copies"),
        ("ldpc", (250_000, 10_001, 200), "bits a check"),
        ("ldpc:degree=6", (250_000, 10_001, 200), "bits a check"),
        ("sc-ldpc", (1_000_000, 40_001, 200), "circulants"),
        ("sc-ldpc:positions=4096", (1_000_000, 40_100, 200), "circulants"),
        ("sc-ldpc:positions=1", (500_000, 40_000, 200), "more positions"),
        ("sc-ldpc:window=100,iterations=100", (100, 60, 32), "window x iterations"),
    ],
)
def test_a_code_too_large_to_build_is_refused_before_memory_is_taken(spec, sizes, message):
    layout, data = Layout(*sizes, "key"), bytes(sizes[0])
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match=message):
            outer_code(spec).encode(data, layout)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("name", "setting"), SETTINGS)
def test_no_setting_takes_text(name, setting):
    annotation = typing.get_type_hints(OUTER_CODES[name])[setting]
    assert set(typing.get_args(annotation) or [annotation]) <= {int, bool, Fraction, type(None)}


@pytest.mark.parametrize(
    "spec", ["code.alist", "./code.alist", "ldpc:code.alist", "ldpc:path=code.alist", "mine"]
)
def test_a_spec_never_names_a_file(tmp_path, monkeypatch, spec):
    monkeypatch.chdir(tmp_path)
    for name in ("code.alist", "mine"):
        LdpcCode.irregular(100, 50).save(name)
    with pytest.raises(InputError, match=r"no outer code is called|unknown setting"):
        outer_code(spec)


@pytest.mark.parametrize("spec", [None, 7, ["ldpc"]])
def test_a_spec_is_text(spec):
    with pytest.raises(InputError, match="named by a SPEC"):
        outer_code(spec)
