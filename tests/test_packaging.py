import ast
import importlib
import os
import platform
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
OURS = ("wfst", "machines")
PUBLIC = ("wfst.arrays", "wfst", "wfst.storage", "wfst.outer", "wfst.analysis", "wfst.viz")

BROUGHT_BY = {"pywrapfst": "pynini", "distributed": "dask"}
IMPORTED_OUT_OF_SIGHT = {"cffi", "pygraphviz"}
"""By the compiled module, and by the process that lays out a drawing."""


def imports(package):
    """Each module that the package imports, with the name that it takes from there, if any."""
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((alias.name, None) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((node.module, alias.name) for alias in node.names)


def names(requirements):
    return {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}


def test_every_import_is_declared_and_every_dependency_imported():
    roots = {module.partition(".")[0] for package in OURS for module, _ in imports(package)}
    imported = {BROUGHT_BY.get(root, root) for root in roots - {*OURS, *sys.stdlib_module_names}}
    extras = PROJECT["optional-dependencies"]
    optional = names(extras["plot"] + extras["cluster"])
    assert imported - optional | IMPORTED_OUT_OF_SIGHT == names(PROJECT["dependencies"])


def test_the_library_imports_only_public_names():
    taken = {(module, name) for module, name in imports("machines") if module.partition(".")[0] == "wfst"}
    public = {(module, name) for module in PUBLIC for name in importlib.import_module(module).__all__}
    assert taken - public == {("wfst.exports", "lazy_exports")}  # for its packages, not for any machine


def listed(*extras):
    """What the Makefile hands to pip for these extras, by name."""
    lines = subprocess.check_output([sys.executable, ROOT / ".ci/requirements.py", *extras], text=True)
    return {requirement.name: requirement for requirement in map(Requirement, lines.splitlines())}


@pytest.mark.parametrize(
    ("system", "machine", "left_out"),
    [
        ("linux", "x86_64", set()),
        ("linux", "aarch64", {"pynini", "raptorq"}),
        ("darwin", "arm64", {"pynini", "raptorq"}),
        ("darwin", "x86_64", {"pynini", "raptorq"}),
    ],
)
def test_pynini_and_raptorq_are_required_only_where_they_have_wheels(system, machine, left_out):
    place = {"sys_platform": system, "platform_machine": machine}
    conditional = [requirement for requirement in listed("dev").values() if requirement.marker]
    assert {each.name for each in conditional if not each.marker.evaluate(place)} == left_out


def test_xopen_is_recent_enough_to_bring_zstd():
    assert "2.0.2" not in listed()["xopen"].specifier


def test_each_extra_lists_its_own_tools_and_never_wfst_itself():
    assert set(listed()) == names(PROJECT["dependencies"]) | {"setuptools"}
    watched = {"wfst-dna", "numpy", "matplotlib", "pytest", "mypy"}
    assert watched & set(listed("test")) == {"numpy", "matplotlib", "pytest"}
    assert watched & set(listed("lint")) == {"numpy", "matplotlib", "mypy"}
    assert watched & set(listed("dev")) == watched - {"wfst-dna"}


@pytest.fixture
def checkout(tmp_path):
    """The files of the build, and a C library of one function."""
    for name in ("Makefile", "setup.py"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("csrc", "wfst", "tests", ".venv/bin"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "pyproject.toml").write_text(
        "[project]\nname = 'one'\nversion = '1'\n[tool.setuptools]\npackages = []\n"
    )
    (tmp_path / "csrc/wfst.h").write_text("int one(void);\n")
    (tmp_path / "csrc/one.c").write_text("int one(void) { return 1; }\n")
    return tmp_path


def make(folder, *arguments):
    environment = {"PATH": os.environ["PATH"]}  # without the settings of a make that runs these tests
    return subprocess.run(["make", *arguments], cwd=folder, env=environment, capture_output=True, text=True)


def test_make_builds_once_and_adds_tools_only_when_a_target_needs_them(checkout):
    # In place of the environment's programs, one that logs how it was called.
    for name in ("python", "pip", "pytest", "ruff", "clang-format"):
        (program := checkout / ".venv/bin" / name).write_text('#!/bin/sh\necho "$@" >> calls\n')
        program.chmod(0o755)

    def installed_by(target):
        (checkout / "calls").write_text("")
        assert make(checkout, target).returncode == 0
        return re.findall(r"with-\w+|--editable|build_ext", (checkout / "calls").read_text())

    assert re.findall(r"--requirement \S+|--editable|build_ext", make(checkout, "-n", "demo").stdout) == [
        "--requirement .venv/with-base.txt",
        "--editable",
    ]
    assert installed_by("install") == ["with-base", "--editable"]
    assert installed_by("test") == ["with-test"]
    assert installed_by("format") == ["with-lint"]
    assert installed_by("test") == []
    later = (checkout / ".venv/built").stat().st_mtime + 2
    os.utime(checkout / "csrc/one.c", (later, later))
    assert installed_by("test") == ["--editable"]


def test_make_refuses_an_old_python_before_it_makes_an_environment(checkout):
    (checkout / "old.py").write_text("import sys; sys.version_info = (3, 9, 6); exec(sys.argv[2])")
    done = make(checkout, "demo", f"PYTHON={sys.executable} old.py")
    assert done.returncode and done.stderr.startswith("wfst needs Python 3.11 or later")
    assert "venv" not in done.stdout


def test_objects_are_compiled_again_only_for_a_changed_source_or_other_flags(checkout):
    def objects_after_build(temporary, flags=""):
        command = [sys.executable, "setup.py", "--quiet", "build_ext", "--build-temp", temporary]
        subprocess.run(command, cwd=checkout, env={**os.environ, "WFST_CFLAGS": flags}, check=True)
        return {(path, path.stat().st_mtime_ns) for path in checkout.rglob("one.o")}

    first = objects_after_build("first")
    assert len(first) == 1 and objects_after_build("second") == first
    (checkout / "csrc/one.c").write_text("int one(void) { return 2 - 1; }\n")
    edited = objects_after_build("third")
    assert len(edited) == 1 and edited != first
    assert objects_after_build("fourth", "-O0") > edited


@pytest.mark.parametrize(("machine", "widths"), [("arm64", [4]), ("x86_64", [4, 8, 16])])
def test_a_mac_compiles_for_its_own_processor_alone(monkeypatch, machine, widths):
    importlib.import_module("setuptools.command.build_ext")  # while the platform is still the real one
    importlib.import_module("cffi")
    with monkeypatch.context() as patch:
        patch.setattr("setuptools.setup", lambda **_: None)
        patch.setattr(os, "environ", environment := {})
        patch.setattr(platform, "machine", lambda: machine)
        patch.setattr(sys, "platform", "darwin")
        script = runpy.run_path(str(ROOT / "setup.py"))
    assert environment == {"ARCHFLAGS": f"-arch {machine}"} and list(script["WIDTHS"]) == widths
