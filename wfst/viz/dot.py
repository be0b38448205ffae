"""A machine, or a part of one, in Graphviz's DOT language."""

import numpy as np

from wfst.core.algebra import NAME_SEPARATOR
from wfst.core.alphabet import EPSILON
from wfst.core.graph import Indices
from wfst.core.machine import Machine
from wfst.viz.excerpt import Excerpt
from wfst.viz.labels import HIGHLIGHT, INK, RADIX_FILLS, RADIX_INKS, Labels, coloured, inches, table, text

_FONT = 'fontname="Helvetica,Arial,DejaVu Sans,sans-serif"'
_PLAIN_FILL, _LINE = "#f5f7fa", "#52606d"
_LONGEST_IN_A_CIRCLE = 4
_WIDEST_FREE_LOOP = 0.7  # inches


def to_dot(machine: Machine, excerpt: Excerpt, path: Indices) -> str:
    labels, shown = Labels(machine), np.zeros(machine.state_count, bool)
    shown[excerpt.states] = True
    states = excerpt.states.tolist()
    leaving: dict[int, Indices] = {
        state: np.arange(*machine.first_arc[state : state + 2]) for state in states
    }
    radix = _state_radices(machine, labels, leaving)
    visited = {*machine.source[path].tolist(), *machine.target[path].tolist()}
    edges = _edges(machine, labels, leaving, path)
    # Graphviz leaves no room beside a loop for its label, so the state under it is made as wide.
    widths = {a: inches(label) for (a, b), (label, _) in edges.items() if a == b and len(states) > 1}
    widths = {state: width for state, width in widths.items() if width > _WIDEST_FREE_LOOP}
    names = [machine.state_name(state) for state in states]
    needs_room = excerpt.note or widths or not np.isin(machine.final[states], [0, -np.inf]).all()
    is_round = not needs_room and all(
        len(n) <= _LONGEST_IN_A_CIRCLE and NAME_SEPARATOR not in n for n in names
    )
    shape = (
        "shape=circle, margin=0.03, width=0.42" if is_round else 'shape=box, margin="0.07,0.03", width=0.42'
    )
    lines = [
        "graph [rankdir=LR, nodesep=0.28, ranksep=0.45, pad=0.15, nslimit=2, mclimit=0.5]",
        f"graph [{_FONT}, fontsize=10]",
        f'node [{shape}, height=0.36, color="{_LINE}", fontcolor="{INK}", {_FONT}, fontsize=12]',
        f'edge [arrowsize=0.7, color="{_LINE}", fontcolor="{INK}", {_FONT}, fontsize=11]',
        f"label={_caption(machine, excerpt, labels, sorted(set(radix.values())))}",
    ]
    if shown[machine.start]:
        lines += [
            'start [shape=plain, label="start ", fontsize=10]',
            f"start -> {machine.start} [penwidth=1.8]",
        ]
    for state in states:
        hidden = int((~shown[machine.target[leaving[state]]]).sum())
        fill = RADIX_FILLS.get(radix.get(state, 0), _PLAIN_FILL)
        style = [f'style="filled{",rounded" * (not is_round)}{",dashed" * bool(hidden)}", fillcolor="{fill}"']
        style += ["peripheries=2"] * bool(machine.final[state] > -np.inf)
        style += [f'color="{HIGHLIGHT}"'] * (state in visited)
        if state in widths:
            style.append(f"width={widths[state]:.2f}")
        if state in (machine.start, excerpt.centre) or state in visited:
            style.append(f"penwidth={3 if state == excerpt.centre else 1.8}")
        lines.append(f"{state} [label={labels.state(state, hidden)}, {', '.join(style)}]")
    lines += [f"{a} -> {b} [label={label}{stroke}]" for (a, b), (label, stroke) in edges.items()]
    return "digraph machine {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _edges(
    machine: Machine, labels: Labels, leaving: dict[int, Indices], path: Indices
) -> dict[tuple[int, int], tuple[str, str]]:
    """The label and further attributes of the one arrow between each pair of states that are shown."""
    edges, on_path = {}, np.isin(np.arange(machine.arc_count), path)
    for state, out in leaving.items():
        for target in sorted(set(machine.target[out].tolist()) & leaving.keys()):
            arcs = out[machine.target[out] == target]
            taken = arcs[on_path[arcs]].tolist()
            label = labels.edge(arcs, taken, narrow=state == target and len(leaving) > 1)
            edges[state, target] = label, _edge_style(machine, labels, arcs, is_taken=bool(taken))
    return edges


def _state_radices(machine: Machine, labels: Labels, leaving: dict[int, Indices]) -> dict[int, int]:
    """The radix of the digits that each state reads; or else, if it varies, how many symbols it can read."""
    found = {}
    for state, arcs in leaving.items():
        read = set(np.unique(machine.input[arcs]).tolist()) - {EPSILON}
        kinds = {labels.input_radices[n] for n in read if n in labels.input_radices}
        if len(kinds) == 1:
            found[state] = kinds.pop()
        elif not labels.input_radices and len(read) in RADIX_FILLS:
            found[state] = len(read)
    return found if labels.input_radices or len(set(found.values())) > 1 else {}


def _edge_style(machine: Machine, labels: Labels, arcs: Indices, *, is_taken: bool) -> str:
    reads, writes = (np.unique(side[arcs]).tolist() for side in (machine.input, machine.output))
    style = ", style=dashed" if reads == writes == [EPSILON] else ""
    if is_taken:
        return f'{style}, color="{HIGHLIGHT}", penwidth=2.4, weight=4'
    kinds = {labels.input_radices.get(label) for label in reads}
    kinds = {labels.output_radices.get(label) for label in writes} if kinds == {None} else kinds
    if len(kinds) == 1 and (radix := kinds.pop()):
        return f', color="{RADIX_INKS[radix]}"'
    return style


def _caption(machine: Machine, excerpt: Excerpt, labels: Labels, radices: list[int]) -> str:
    size = ", ".join(
        f"{count:,} {noun}{'s' * (count != 1)}"
        for count, noun in ((machine.state_count, "state"), (machine.arc_count, "arc"))
    )
    sides = text(machine.inputs.name) + ("" if labels.is_acceptor else f" : {text(machine.outputs.name)}")
    lines = [" ", f"{sides}  ·  {size}", *([text(excerpt.note, 120)] if excerpt.note else [])]

    rows = [f"<td>{coloured(line, _LINE)}</td>" for line in lines]
    if radices:
        keys = "".join(f'<td bgcolor="{RADIX_FILLS[radix]}"> radix {radix} </td>' for radix in radices)
        rows.append(f"<td>{table([f'<td> </td>{keys}<td> </td>'], padding=2)[1:-1]}</td>")
    return table(rows, padding=1)
