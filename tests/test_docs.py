"""Every example in the README and the docs runs, and every link leads somewhere."""

import os
import re
import shlex
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock
from uuid import UUID

import numpy as np
import pytest

from machines import ids
from wfst import load_scores, storage
from wfst.cli.main import run
from wfst.core.registry import SCHEMES, builders

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), flags=re.M | re.S)


def run_shell(page):
    """Outside the README, a `wfst` command that needs no shell runs in this process, to save its start."""

    def is_plain(line):
        return page.name != "README.md" and bool(re.fullmatch(r"wfst [\w ,.:=@%/+-]+(#.*)?", line))

    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    for plain, group in groupby(lines, is_plain):
        if plain:
            for line in group:
                assert run(shlex.split(line, comments=True)[1:]) == 0, line
        else:
            done = subprocess.run(["bash", "-ec", "\n".join(group)], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr


def run_python(page):
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), names)
    return names


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "(?:sh|python)")], ids=lambda page: page.name
)
def test_the_examples_of_a_page_run_in_one_folder(page, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    run_shell(page)
    run_python(page)


@pytest.mark.parametrize("codec", ["MarkedCodec", "TrustingCodec"])
def test_the_example_scheme_stores_a_file(codec, monkeypatch):
    names = run_python(ROOT / "docs/extending.md")
    names["MarkedCodec"] = names[codec]
    monkeypatch.setitem(builders(SCHEMES), "marked", names["marked"])
    data = bytes(range(256)) * 4
    pool = storage.encode(data, scheme="marked")
    assert storage.decode(storage.simulate(pool.strands, ids(), seed=0), pool.manifest).data == data


def test_the_bonito_recipe_saves_scores_under_the_reads_names(tmp_path, monkeypatch):
    """Bonito and PyTorch are stand-ins here. As in Bonito, a read's identifier is a UUID."""
    bonito, identifier, table = MagicMock(), UUID(int=7), np.full((6, 320), -1.5, np.float16)
    bonito.Reader().get_reads.return_value = [SimpleNamespace(read_id=identifier, signal=np.zeros(36))]
    bonito.load_model()().squeeze().half().cpu().numpy.return_value = table
    for module in ("torch", "bonito.reader", "bonito.util"):
        monkeypatch.setitem(sys.modules, module, bonito)
    monkeypatch.chdir(tmp_path)
    exec(*blocks(ROOT / "docs/basecaller-scores.md", "py"), {})
    scores = load_scores("scores.npz")
    assert (scores.names, scores.table.tolist()) == ([str(identifier)], table.tolist())


def anchors(page):
    titles = re.findall(r"^#+ (.+)", page.read_text(), flags=re.M)
    return {"", *(re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles)}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "benchmarks/README.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{file}#{anchor}"


def test_every_script_that_is_cited_is_here():
    text = "\n".join(page.read_text() for page in PAGES)
    scripts = set(re.findall(r"[\w$.]+/[\w/]+\.py\b", text))
    assert scripts and [script for script in scripts if not (ROOT / script).exists()] == []


@pytest.mark.parametrize("script", sorted((ROOT / "benchmarks").glob("*.py")), ids=lambda script: script.name)
def test_a_benchmark_imports(script, monkeypatch):
    """The tools that are only run beside ours need not be installed."""
    for tool in ("pyabpoa", "ldpc", "reedsolo", "pynini"):
        if find_spec(tool) is None:
            monkeypatch.setitem(sys.modules, tool, MagicMock())
    monkeypatch.syspath_prepend(script.parent)
    assert import_module(script.stem).__file__ == str(script)
