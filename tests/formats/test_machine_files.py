import gzip
import io
import json
import math
import sys

import pytest
from machine_checks import assert_identical, ornate

from machines import ids
from wfst import InputError, LimitError
from wfst.formats.machine_files import (
    load,
    load_parameters,
    machine_from_spec,
    machine_from_specs,
)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["m.json.gz", "m.json.xz", "m.json.bz2", "m"])
def test_compression_is_told_by_content(name, tmp_path):
    ornate().save(name)
    assert_identical(ornate(), load((tmp_path / name).rename("renamed.txt")))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_text_as_windows_saves_it(encoding, tmp_path):
    ornate().save("m.json")
    (tmp_path / "w.json").write_text((tmp_path / "m.json").read_text(), encoding, newline="\r\n")
    assert_identical(ornate(), load("w.json"))


def test_standard_streams(capsysbinary, monkeypatch):
    ornate().save("-")
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(capsysbinary.readouterr().out)))
    )
    assert_identical(ornate(), machine_from_spec("-"))


def test_parameters_replace_and_supply_values(tmp_path):
    ornate().save("m.json")
    document = json.loads((tmp_path / "m.json").read_text())
    del document["parameters"]["values"]["rate"]
    (tmp_path / "m.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"m\.json: .*'rate' has no value"):
        load("m.json")
    values = {"rate": 1.0, "stop": 0.5}
    assert_identical(ornate().with_parameters(values), load("m.json", parameters=values))
    with pytest.raises(InputError, match="no parameter 'sotp'"):
        load("m.json", parameters={"rate": 1, "sotp": 0.5})


def test_parameter_files(tmp_path):
    (tmp_path / "p.json").write_text('{"p": 1, "q": 0.5}')
    assert load_parameters("p.json") == {"p": 1.0, "q": 0.5}
    ids().save("fitted.json")
    assert load_parameters("fitted.json") == ids().parameters.values
    for text, message in [
        ('{"p": "1"}', '"p": expected a finite'),
        ('{"p": 1, "p": 2}', "twice"),
        ("[]", "object"),
    ]:
        (tmp_path / "p.json").write_text(text)
        with pytest.raises(InputError, match=f"p.json: .*{message}"):
            load_parameters("p.json")


def test_a_spec_is_a_file_or_a_builder(tmp_path):
    ornate().save("ids")
    ornate().save("run:1")
    assert_identical(ids(), machine_from_spec("ids"))
    assert_identical(ids(sub=0.25), machine_from_spec("ids:sub=1/4"))
    assert_identical(ornate(), machine_from_spec("./ids"))
    assert_identical(ornate(), machine_from_spec("run:1"))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("code.json", "code.json: No such file"),
        ("codes/mine", "codes/mine: No such file"),
        ("idz", "no file or machine is called 'idz'; did you mean ids"),
        ("idz:sub=0.1", "no machine is called 'idz'"),
    ],
)
def test_a_missing_file_is_not_an_unknown_builder(spec, message):
    with pytest.raises(InputError, match=message):
        machine_from_spec(spec)


def test_one_set_of_parameters_serves_several_specs():
    specs = ["two-bits", "ids:ins=0,del=0"]
    machine = machine_from_specs(specs, parameters={"copy": 0.5, "sub": 0.5})
    assert machine.score("00", "A") == pytest.approx(math.log(0.5))
    with pytest.raises(InputError, match="no parameter 'cpy'"):
        machine_from_specs(specs, parameters={"cpy": 0.5})


def test_limits_on_size_and_depth(tmp_path):
    (tmp_path / "deep.json").write_text('{"a": ' * 100_000)
    with pytest.raises(LimitError, match="300 levels"):
        load("deep.json")
    with (tmp_path / "large.gz").open("wb") as stream:
        stream.truncate(2**30 + 1)
    with pytest.raises(LimitError, match="1,073,741,824 bytes"):
        load("large.gz")
