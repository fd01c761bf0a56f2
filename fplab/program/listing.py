"""A program's elementary maps as a table, and their counts as a figure."""

import linecache
import math

import numpy as np

from fplab import maps
from fplab.program.call import Call
from fplab.program.code import OP, A, marked
from fplab.program.recording import Path
from fplab.program.tape import file_and_line
from fplab.render.document import Document, Figure, Table
from fplab.render.shown import bars

MOST_ROWS = 30


def document(title: str, call: Call, path: Path) -> Document:
    """List the first maps, each with its operands and the line that asked for it."""
    code = path.code
    nodes = np.flatnonzero(marked("rule", code.rows[:, OP]))[:MOST_ROWS].tolist()
    steps = {node: f"t{k + 1}" for k, node in enumerate(nodes)}

    def name(node: int) -> str:
        if node < code.inputs:
            return _input_name(call, node)
        return steps.get(node) or str(code.constants[code.rows[node, A]])

    rows = []
    for node in nodes:
        op, _, *operands, site = code.rows[node].tolist()
        filename, line = file_and_line(path.files, site)
        listed = ", ".join(map(name, operands[: maps.ARITY[op]]))
        text = linecache.getline(filename, line).strip()
        rows.append([steps[node], f"{maps.TABLE[op].name}({listed})", str(line), text])
    note = f"These are the first {MOST_ROWS}." * (path.steps > MOST_ROWS)
    table = Table("", ("step", "map", "line", "source"), rows, note, alignment="llrp")
    return Document(title, [table] if rows else [])


def _input_name(call: Call, node: int) -> str:
    names = call.data(getattr(call.function, "names", None) or call.names())
    k = 0
    while node >= (size := math.prod(call.shapes[k])):
        k, node = k + 1, node - size
    return names[k] + call.subscript(k, node)


def figures(path: Path) -> list[Figure]:
    """Draw how often each map occurs."""
    ops = path.code.rows[:, OP]
    found = zip(*np.unique(ops[marked("rule", ops)], return_counts=True), strict=True)
    counts = {maps.TABLE[op].name: int(count) for op, count in found}
    return [bars(counts, "steps", "How often each elementary map occurs.")] if counts else []
