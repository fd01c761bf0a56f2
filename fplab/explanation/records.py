"""An explanation for other programs: JSON data, and its steps as CSV."""

import csv
import dataclasses
import io
import math
from collections.abc import Iterable
from typing import Any

from mpmath import isfinite, nstr

from fplab.analysis.analysis import Analysis
from fplab.analysis.normwise import Normwise
from fplab.analysis.omissions import skipped_lines
from fplab.explanation import specification
from fplab.explanation.blackboard import Step
from fplab.explanation.report import Report, summary
from fplab.render.numerals import short
from fplab.render.presentation import visible

VERSION = 1

_TERMS = ("input_error", "rounding_error", "remainder")

CSV_HEADER = (*(field.name for field in dataclasses.fields(Step)), "fplab_format")


def _float(x: Any) -> float | None:
    return float(x) + 0.0 if math.isfinite(float(x)) else None


def _text(x: Any, digits: int = 17) -> str | None:
    return str(nstr(x, digits)) if isfinite(x) else None


def _record(item: Any) -> dict[str, Any]:
    fields = {k: v for k, v in vars(item).items() if not k.startswith("_")}
    return {k: _float(v) if isinstance(v, float) else v for k, v in fields.items()}


def _step(step: Step) -> dict[str, Any]:
    numerals = {key: getattr(step, key).replace("…", "") for key in ("exact", "rounded")}
    error = None if step.local_error.is_nan() else short(step.local_error, 17)
    return {**_record(step), **numerals, "local_error": error}


def _figures(a: Analysis) -> dict[str, Any]:
    digits = max(40, math.floor(a.runs.truth.bits * math.log10(2)) - 8)
    return {
        "value": str(a.value),
        "exact": _text(a.exact, digits),
        "error": _text(a.error),
        "relative_error": _float(a.relative_error),
        "ulps": _float(a.ulps),
        "digits": _float(a.digits),
    }


def _vector(a: Normwise, name: str) -> dict[str, Any]:
    return {
        "output": name,
        "entries": len(a.entries),
        "norm": _text(a.exact),
        "error": _text(a.error),
        "normwise_error": _float(a.relative_error),
        "digits": _float(a.digits),
        "worst": a.worst,
        **{key: _text(getattr(a, key)) for key in _TERMS},
        "first_order_holds": a.first_order_holds,
    }


def as_json(report: Report, outputs: dict[str, Analysis], output: str, part: str) -> dict[str, Any]:
    """Return the report as JSON data. What is undefined, or too large for a float, is None.

    `part` names what is judged: `output` itself, or the vector whose worst entry it is.
    """
    board, a, diagnosis = report.board, outputs[output], report.diagnosis
    whole, system = board.analysis, report.system
    nodes = report.nodes if board.is_long else board.nodes.tolist()
    return {
        "version": VERSION,
        "title": report.title,
        "format": str(board.run.formats[0]),
        "output": output,
        **_figures(a),
        "vector": _vector(whole, part) if isinstance(whole, Normwise) else None,
        "system": system and _record(system),
        "breakdown": a.runs.path.breakdown and a.runs.path.breakdown[0],
        "spec": specification.as_json(a),
        "condition": _float(diagnosis.condition),
        **{key: _text(getattr(a, key)) for key in _TERMS},
        "first_order_holds": a.first_order_holds,
        "verdict": diagnosis.verdict,
        "summary": summary(diagnosis, system),
        "findings": [_record(finding) for finding in diagnosis.findings],
        "cure": None if isinstance(report.cure, str) else _record(report.cure),
        "notes": report.notes,
        "skipped": skipped_lines(a.runs.path),
        "step_count": len(board.runs.step_nodes),
        "inputs": [_step(board.step(k)) for k in nodes if k < board.inputs],
        "steps": [_step(board.step(k)) for k in nodes if k >= board.inputs],
        "lines": [_record(line) for line in board.lines],
        "outputs": [{"output": name, **_figures(part)} for name, part in outputs.items()],
    }


def as_csv(steps: Iterable[Step]) -> str:
    """Return the steps as CSV, in which no name or formula is taken for a spreadsheet's own."""
    stream = io.StringIO()
    writer = csv.DictWriter(stream, CSV_HEADER, lineterminator="\n")
    writer.writeheader()
    for step in steps:
        row = {**_step(step), "flags": " ".join(step.flags), "fplab_format": VERSION}
        for key in ("name", "formula"):
            row[key] = "'" * row[key].startswith(tuple("=+-@\t")) + visible(row[key])
        writer.writerow(row)
    return stream.getvalue()
