"""Machines as other libraries' objects: pynini's FSTs and networkx's graphs."""

import json
import math
from importlib.util import find_spec
from typing import Any

import numpy as np

from wfst.core import openfst_binary
from wfst.core.alphabet import EPSILON, Alphabet, inferred_alphabet
from wfst.core.machine import Machine
from wfst.errors import InputError


def require_pynini(purpose: str) -> None:
    if find_spec("pynini") is None:
        raise InputError(
            f"{purpose} needs pynini, which is not installed: `pip install pynini` on x86-64 Linux, "
            "or `conda install -c conda-forge pynini` elsewhere"
        )


def to_pynini(machine: Machine, arc_type: str) -> Any:
    require_pynini("to_pynini")
    import pynini

    return pynini.Fst.read_from_string(openfst_binary.to_bytes(machine, arc_type))


def from_pynini(fst: Any) -> Machine:
    require_pynini("from_pynini")
    import pywrapfst

    if not isinstance(fst, pywrapfst.Fst):
        raise InputError(f"expected a pynini.Fst, not a {type(fst).__name__}")
    vector = fst if fst.fst_type() == "vector" else pywrapfst.convert(fst, "vector")
    return openfst_binary.from_bytes(vector.write_to_string())


def to_networkx(machine: Machine) -> Any:
    """Every attribute is a number or a string, so that networkx can write the graph as GraphML."""
    import networkx

    graph = networkx.MultiDiGraph(start=machine.start)
    for side, alphabet in (("inputs", machine.inputs), ("outputs", machine.outputs)):
        graph.graph[side] = json.dumps({"name": alphabet.name, "symbols": alphabet.symbols})
    for state, final in enumerate(machine.final.tolist()):
        graph.add_node(state)
        if machine.names is not None:
            graph.nodes[state]["name"] = machine.names[state]
        if final > -math.inf:
            graph.nodes[state]["final"] = final
    inputs, outputs = (*machine.inputs.symbols, ""), (*machine.outputs.symbols, "")
    columns = (machine.source, machine.target, machine.input, machine.output, machine.weight)
    for arc, (source, target, i, o, weight) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
        graph.add_edge(source, target, arc, input=inputs[i], output=outputs[o], log_weight=weight)
    return graph


def from_networkx(graph: Any) -> Machine:
    if not graph.is_directed():
        raise InputError("a machine is a directed graph: use a DiGraph or a MultiDiGraph")
    numbers = {node: number for number, node in enumerate(graph)}
    start = graph.graph.get("start")
    if start not in numbers and (start := str(start)) not in numbers:  # GraphML turns nodes into strings
        raise InputError("set graph.graph['start'] to one of the nodes")
    edges = list(graph.edges(data=True, keys=True) if graph.is_multigraph() else graph.edges(data=True))
    if graph.is_multigraph() and all(isinstance(edge[2], int) for edge in edges):
        edges.sort(key=lambda edge: edge[2])
    (inputs, input), (outputs, output) = (_side(graph, edges, side) for side in ("input", "output"))
    nodes = graph.nodes(data=True)
    named = any("name" in data or str(node) != str(numbers[node]) for node, data in nodes)
    return Machine(
        inputs=inputs,
        outputs=outputs,
        source=np.array([numbers[edge[0]] for edge in edges], np.int32),
        target=np.array([numbers[edge[1]] for edge in edges], np.int32),
        input=np.array(input, np.int32),
        output=np.array(output, np.int32),
        weight=[_log_weight(edge[-1].get("log_weight", 0.0), edge[:2]) for edge in edges],
        final=[_log_weight(data.get("final", -math.inf), node) for node, data in nodes],
        start=numbers[start],
        names=[str(data.get("name", node)) for node, data in nodes] if named else None,
    )


def _log_weight(value: Any, where: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise InputError(f"{where!r} in the graph: {value!r} is not a log weight; 0.0 is probability 1")
    return float(value)


def _side(graph: Any, edges: list[Any], side: str) -> tuple[Alphabet, list[int]]:
    symbols = [str(edge[-1].get(side, "")) for edge in edges]
    stated = graph.graph.get(f"{side}s")
    try:
        alphabet = Alphabet(**json.loads(stated)) if isinstance(stated, str) else stated
    except (ValueError, TypeError):
        alphabet = stated
    if alphabet is None:
        alphabet = inferred_alphabet(f"{side}s", symbols)
    if not isinstance(alphabet, Alphabet):
        raise InputError(f"graph.graph['{side}s'] is not an Alphabet")
    for edge, symbol in zip(edges, symbols, strict=True):
        if symbol and symbol not in alphabet.labels:
            raise InputError(f"{edge[:2]!r} in the graph: {symbol!r} is not in {alphabet}")
    return alphabet, [alphabet.labels.get(symbol, EPSILON) for symbol in symbols]
