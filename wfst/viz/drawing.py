"""Drawing a machine, to a file or inline in a notebook."""

import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from wfst.core.graph import Indices
from wfst.core.lazy_machine import LazyMachine
from wfst.core.machine import Machine, check_machines
from wfst.errors import InputError, LimitError
from wfst.formats.files import PathLike, write_bytes
from wfst.viz.dot import to_dot
from wfst.viz.excerpt import choose_excerpt, lazy_excerpt

_FORMATS = ("svg", "png", "pdf", "dot")
LAYOUT_SECONDS = 30

# Graphviz cannot be interrupted and writes notices of its own, so it gets a process to itself.
_RENDER = """
import sys, pygraphviz
graph = pygraphviz.AGraph(string=sys.stdin.buffer.read().decode())
if sys.argv[1] == "png":
    graph.graph_attr.update(dpi="144", size=graph.graph_attr.get("size") or "50,50")
sys.stdout.buffer.write(graph.draw(format=sys.argv[1], prog="dot"))
"""


@dataclass(frozen=True)
class Drawing:
    """A picture of a machine, as `dot` text. A notebook shows it inline: as PNG if that is its `format`."""

    dot: str = field(repr=False)
    format: str = "svg"

    def render(self, format: str | None = None) -> bytes:
        """The content of a picture file."""
        format = _checked(format or self.format)
        if format == "dot":
            return self.dot.encode()
        if find_spec("pygraphviz") is None:
            raise InputError(f"{format} needs pygraphviz: `pip install pygraphviz`, or draw to a .dot file")
        command = [sys.executable, "-P", "-c", _RENDER, format]
        try:
            done = subprocess.run(
                command, input=self.dot.encode(), capture_output=True, timeout=LAYOUT_SECONDS, check=False
            )
        except subprocess.TimeoutExpired:
            raise LimitError(
                f"the layout passes the limit of {LAYOUT_SECONDS} s; draw less, with a smaller depth"
            ) from None
        if done.returncode or not done.stdout:
            cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise InputError(f"Graphviz cannot draw this ({cause or done.returncode}); try a .dot file")
        return done.stdout

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str | bytes]:
        if self.format == "png":
            return {"image/png": self.render()}
        return {"image/svg+xml": self.render("svg").decode()}


def draw(
    machine: Machine,
    path: PathLike | None = None,
    *,
    format: str | None = None,
    around: int | str | None = None,
    depth: int | None = None,
    highlight: Sequence[int] | Indices | None = None,
) -> Drawing:
    """Draw a machine, and write the picture to `path` if there is one ("-" is standard output).

    `format` is svg, png, pdf or dot; by default the path's suffix says which. `around` (a state's name
    or number) and `depth` show only the states within that many arcs of one; with no depth, as many as
    read well. A machine too large to draw is shown from its start, or along the highlighted path, and
    the caption says so. `highlight` is a sequence of arc numbers, such as a decoded path's `code_arcs`;
    -1, a step at which the machine stands still, is skipped.

    >>> from wfst import BITS, Arc, build
    >>> echo = build([Arc(0, 0, b, b) for b in "01"], start=0, finals=[0], inputs=BITS, outputs=BITS)
    >>> draw(echo).dot.count("0 -> 0")
    1
    """
    check_machines(machine=machine)
    suffix = Path(path or "").suffix.lower().removeprefix(".")
    format = _checked(format or {"": "svg", "gv": "dot"}.get(suffix, suffix))
    arcs: Indices
    numbered = isinstance(around, int) or highlight is not None
    if isinstance(machine, LazyMachine) and machine.has_stand_in and numbered:
        machine = machine.replace()  # only listed states have numbers
    if isinstance(machine, LazyMachine):
        if highlight is not None:
            raise InputError(
                "a lazy machine's arcs have no numbers to highlight; decode and draw its `expand()`"
            )
        (machine, excerpt), arcs = lazy_excerpt(machine, around, depth), np.zeros(0, np.int64)
    else:
        arcs = _arc_numbers(machine, () if highlight is None else highlight)
        excerpt = choose_excerpt(machine, around, depth, arcs)
    drawing = Drawing(to_dot(machine, excerpt, arcs), format)
    if path is not None:
        write_bytes(path, drawing.render())
    return drawing


def _checked(format: str) -> str:
    if format not in _FORMATS:
        raise InputError(f"a drawing's format is one of {', '.join(_FORMATS)}, not {format!r}")
    return format


def _arc_numbers(machine: Machine, highlight: Sequence[int] | Indices) -> Indices:
    arcs = np.asarray(highlight)
    if arcs.ndim != 1 or (arcs.size and arcs.dtype.kind not in "iu"):
        raise InputError("highlight takes a sequence of arc numbers")
    if (bad := arcs[(arcs < -1) | (arcs >= machine.arc_count)]).size:
        raise InputError(f"cannot highlight arc {bad[0]}: the machine has {machine.arc_count} arcs, from 0")
    return arcs[arcs >= 0].astype(np.int64)
