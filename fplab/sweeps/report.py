"""The report of a sweep: its findings, the figures that its grid supports, and its medians."""

from collections.abc import Iterator, Sequence

import matplotlib.figure
import numpy as np
import pandas as pd

from fplab.errors import counted
from fplab.render.document import Block, Bullets, Document, Figure, Paragraph, Section, Table
from fplab.render.numerals import scientific
from fplab.sweeps import figures as sweep_figures
from fplab.sweeps.cells import (
    CONDITIONS,
    DIMENSIONS,
    MOST_LINES,
    View,
    curves,
    level,
    levels,
    phrase,
    plane,
    summarise,
    varying,
)
from fplab.sweeps.findings import findings

MOST_FACETS = 4
"""The most figures of one kind."""

MOST_ROWS = 400

_SUBJECTS = {"format": "precision", "n": "n", "cv": "condition", "kappa": "condition"}
_WORDS = {"cv": "CV", "kappa": "κ", "rounding": "rounding mode"}
_READING = (
    "A line is the median over trials, and its band runs from the 10th to the 90th percentile. A "
    "dotted line, or a dash beside a single point, is the algorithm's error bound. A trial that "
    "gave {} counts as infinitely wrong. Such results and exact ones lie in grey strips, "
    "off the scale. An error includes that of rounding the data into the format, and a bound does "
    "not. Each caption says what is held fixed; results.csv has every setting."
)
_NORMWISE = (
    "A result is a vector, and its relative error is taken in the norm: ‖computed − exact‖ / "
    "‖exact‖."
)


def document(results: pd.DataFrame, title: str, facts: Sequence[tuple[str, str]]) -> Document:
    """Return the report of a sweep's results. `facts` say how it was run, as names and values."""
    cells = summarise(results)
    found: list[Block] = [Bullets(findings(results, cells))]
    if cells["trials"].max() > 1:
        found.append(Paragraph("Each setting is judged by its median trial."))
    if cells["normwise"].any():
        found.append(Paragraph(_NORMWISE))
    reading = Paragraph(_READING.format(sweep_figures.failure(cells)))
    blocks: list[Block] = [Section("Findings", found)]
    if figures := [f for along in _abscissas(cells) for f in _curve_figures(cells, along)]:
        blocks.append(Section("Errors", [reading, *figures]))
    if len(cells) > 1:
        blocks.append(Section("Correct digits", list(_maps(cells))))
    blocks.append(Section("Settings", [_table(cells)], folded=len(cells) > 24))
    if facts:
        blocks.append(Section("The study", [Table("How it was run", ("item", "value"), facts)]))
    counts = [(len(results), "run"), (len(cells), "setting")]
    return Document(title, blocks, " in ".join(counted(k, w) for k, w in counts))


def _abscissas(cells: pd.DataFrame) -> Iterator[str]:
    if cells["precision"].nunique() > 1:
        yield "format"
    yield from varying(cells, ["n"])
    for name in varying(cells, CONDITIONS):
        kappa = curves(cells, name).cells["condition"]
        kappa = kappa[np.isfinite(kappa)]
        if kappa.max() > 2 * kappa.min():
            yield name


def _facets(cells: pd.DataFrame, name: str, size: int = 1) -> list[pd.DataFrame]:
    """Split the cells by a dimension, so many of its values at a time."""
    values = levels(cells, name)[: size * MOST_FACETS]
    return [cells[cells[name].isin(values[k : k + size])] for k in range(0, len(values), size)]


def _curve_figures(cells: pd.DataFrame, along: str) -> Iterator[Figure]:
    parts = _facets(cells, "algorithm", MOST_LINES)
    if len(parts) == 1 and "rounding" in curves(cells, along).fixed:
        parts = _facets(cells, "rounding")
    for k, part in enumerate(parts, start=1):
        view, subject = curves(part, along), _SUBJECTS[along]
        if not np.isfinite(view.cells[sweep_figures.abscissa(view)[0]].astype(float)).any():
            continue
        told = f"Relative error against {subject}, with {phrase(view.fixed)}."

        def draw(figure: matplotlib.figure.Figure, view: View = view) -> None:
            sweep_figures.draw_curves(view, cells, figure.subplots())

        name = f"error-against-{subject}" + f"-{k}" * (k > 1)
        yield Figure(name, draw, told, told, (12.0, 6.4))


def _maps(cells: pd.DataFrame) -> Iterator[Figure]:
    """Map the algorithms side by side; then each by itself, over two dimensions of the problem."""
    views = [plane(cells, (None, None))]
    if "rounding" in views[0].fixed:
        views = [plane(part, views[0].axes) for part in _facets(cells, "rounding")]
    axes = varying(cells, ("format", *CONDITIONS, "n"))[:2]
    if len(axes) == 2 and set(axes) != set(views[0].axes):
        name = views[0].axes[1]
        if cells[name].nunique() <= MOST_FACETS:
            views += [plane(part, axes) for part in _facets(cells, name)]
    top = max(sweep_figures.most_digits(view.cells) for view in views)
    for k, view in enumerate(views, start=1):
        x, y = (_WORDS.get(name, name) for name in view.axes)
        told = f"Correct decimal digits by {y} and {x}, with {phrase(view.fixed)}."
        height = min(max(2.6 + 0.5 * view.cells[view.axes[1]].nunique(), 4.2), 7.0)

        def draw(figure: matplotlib.figure.Figure, view: View = view) -> None:
            sweep_figures.draw_map_with_scale(view, figure.subplots(), top)

        name = "correct-digits" + f"-{k}" * (k > 1)
        yield Figure(name, draw, told, told, (12.0, height))


def _table(cells: pd.DataFrame) -> Table:
    names = varying(cells) or ["algorithm"]
    failed = "failed" if cells["normwise"].any() else "∞ or NaN"
    counts = [name for name in ("exact", "failed", "undefined") if cells[name].any()]
    rows = [
        [
            *(level(name, cell[name]) for name in names),
            *(_error(cell[name], failed) for name in ("median", "worst")),
            "" if np.isnan(cell["bound"]) else scientific(cell["bound"]),
            *(f"{cell[name]:,}" for name in ("trials", *counts)),
        ]
        for cell in cells.head(MOST_ROWS).to_dict("records")
    ]
    fixed = phrase({name: cells.at[0, name] for name in DIMENSIONS if name not in names})
    header = [*(_WORDS.get(name, name) for name in names), "median", "largest", "bound", "trials"]
    header += [name.replace("failed", failed) for name in counts]
    note = f"The first {MOST_ROWS} of {len(cells):,} settings; results.csv has every run."
    caption = "Relative errors" + f", with {fixed}" * bool(fixed)
    return Table(caption, header, rows, note if len(cells) > MOST_ROWS else "")


def _error(error: float, failed: str) -> str:
    return failed if np.isinf(error) else scientific(error) if error else "exact"
