"""The notebooks run, and what is saved in them is fit to be read without running."""

import ast
import re
import runpy
from importlib import import_module
from pathlib import Path

import pytest

nbformat = pytest.importorskip("nbformat")
pytest.importorskip("nbclient")

FOLDER = Path(__file__).parents[1] / "notebooks"
SCRIPT = runpy.run_path(str(FOLDER / "execute.py"))
PUBLIC = {"wfst", "wfst.storage", "wfst.outer", "wfst.analysis", "wfst.viz", "machines", "machines.schemes"}

each_notebook = pytest.mark.parametrize("path", SCRIPT["NOTEBOOKS"], ids=lambda path: path.stem)


def cells(notebook, kind):
    return [cell for cell in notebook.cells if cell.cell_type == kind]


def kinds_of_result(notebook):
    return [
        [sorted(output.data) for output in cell.outputs if "data" in output]
        for cell in cells(notebook, "code")
    ]


@each_notebook
def test_a_notebook_runs_and_shows_the_kinds_of_result_that_are_saved(path):
    assert kinds_of_result(SCRIPT["executed"](path)) == kinds_of_result(nbformat.read(path, as_version=4))


def test_a_failed_assertion_stops_a_notebook(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("assert 1 == 2")])
    nbformat.write(notebook, tmp_path / "wrong.ipynb")
    with pytest.raises(Exception, match="AssertionError"):
        SCRIPT["executed"](tmp_path / "wrong.ipynb")


@each_notebook
def test_a_notebook_is_saved_from_one_clean_run(path):
    code = cells(nbformat.read(path, as_version=4), "code")
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell.outputs]
    assert [
        output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"
    ] == []
    assert any(kind.startswith("image/") for output in outputs for kind in output.get("data", ()))
    assert path.stat().st_size < 300_000


@each_notebook
def test_a_notebook_imports_only_public_names_and_links_to_what_exists(path):
    notebook = nbformat.read(path, as_version=4)
    for node in ast.walk(ast.parse("\n".join(cell.source for cell in cells(notebook, "code")))):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] in PUBLIC:
            assert node.module in PUBLIC
            names = {each.name for each in node.names if f"{node.module}.{each.name}" not in PUBLIC}
            assert names <= set(import_module(node.module).__all__)
    links = re.findall(r"\]\(([^)#]+)", "".join(cell.source for cell in cells(notebook, "markdown")))
    assert [link for link in links if not (FOLDER / link).exists()] == []
