import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest


@pytest.mark.parametrize("name", ["wfst", "wfst.storage", "wfst.outer", "machines", "machines.schemes"])
def test_type_checkers_and_the_interpreter_see_the_same_names(name):
    package = import_module(name)
    block = next(
        node for node in ast.parse(Path(package.__file__).read_text()).body if isinstance(node, ast.If)
    )
    homes = {alias.name: node.module for node in block.body for alias in node.names}
    assert sorted(homes) == sorted(package.__all__) == dir(package)
    for member, home in homes.items():
        assert getattr(package, member) is getattr(sys.modules[home], member)
    assert not hasattr(package, "nothing")


def test_importing_the_package_imports_nothing_slow():
    subprocess.run([sys.executable, "-c", "import sys, wfst; assert 'numpy' not in sys.modules"], check=True)


def test_the_modules_that_build_machines_can_be_imported_before_the_class():
    """`wfst.analysis` and `wfst info` come in this way."""
    subprocess.run([sys.executable, "-c", "import wfst.core.languages"], check=True)
