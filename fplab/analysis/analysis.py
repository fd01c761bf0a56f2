"""`analyze`: a computed value beside the truth, with its error taken apart."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal, localcontext
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from mpmath import mp, mpf

from fplab import maps
from fplab.analysis.complex import ComplexAnalysis
from fplab.analysis.omissions import omissions, skipped
from fplab.analysis.propagation import COLUMNS, Propagation
from fplab.analysis.runs import Runs, array_steps, runs_of
from fplab.analysis.vectors import Vector
from fplab.arithmetic.conversion import Exact, convert
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arithmetic.status import captured, signal
from fplab.arithmetic.system import wide_system
from fplab.arrays.backend import objects
from fplab.program.code import OP, SITE
from fplab.program.first_trace import first_trace
from fplab.program.layout import Leaf, filled
from fplab.program.recording import Path
from fplab.program.tape import LINE_BITS
from fplab.render import html, terminal
from fplab.render.document import Bullets, Document, Facts
from fplab.render.numerals import precise, short
from fplab.truth.accuracy import correct_digits, relative_to
from fplab.truth.decimals import NAN, to_mpf
from fplab.truth.replay import in_rotations, where

if TYPE_CHECKING:
    import pandas as pd

MAX_STEPS = 2_000_000
"""How many elementary maps `analyze` follows before it gives up. Array code may have more."""


class Analysis:
    """How wrong one computed number is, and why. `analyze` makes these.

    Figures are mpmath numbers, and NaN where they are undefined; `notes` then says why.
    `error` = `input_error` + `rounding_error` + `remainder`.
    """

    def __init__(self, runs: Runs, index: int) -> None:
        self.runs = runs
        self.output = index
        self.node = int(runs.path.code.outputs[index])
        self.truth = runs.truth.outcomes[index]
        self.direction = {index: Decimal(1)}
        """The weight of each output in what is analysed. A vector has several."""

    def _seeds(self, path: Path) -> dict[int, Decimal]:
        seeds: dict[int, Decimal] = {}
        for output, weight in self.direction.items():
            node = int(path.code.outputs[output])
            seeds[node] = self.runs.decimals.context.add(seeds.get(node, 0), weight)
        return seeds

    def _mpf(self, x: Any) -> mpf:
        return to_mpf(x, self.runs.truth.bits)

    @property
    def value(self) -> Number:
        """The result with every operation rounded."""
        return self.runs.rounded.number(self.node)

    @cached_property
    def exact(self) -> mpf:
        """The result with nothing rounded, at the inputs as given, to 40 digits or more."""
        return self._mpf(self.truth.exact)

    @cached_property
    def error(self) -> mpf:
        """value - exact."""
        return self._mpf(self.truth.error)

    @property
    def relative_error(self) -> mpf:
        """|error / exact|; undefined against zero."""
        return relative_to(self.exact, self.error, self.runs.truth.bits)

    @property
    def ulps(self) -> mpf:
        """|error| in units in the last place of the exact value; undefined against zero."""
        F, truth, decimals = self.value.format, self.truth.exact, self.runs.decimals
        if truth.n <= 0:
            return mpf("nan")
        with captured():
            # A power of β may be known only as a number just below it.
            near = Exact(*convert(wide_system(F.beta, self.runs.truth.bits - 16), truth), F.beta)
            e = convert(wide_system(F.beta, 1, "toward-zero"), near)[2] + 1
        ulp = decimals.of_value((False, 1, (e if F.L is None else max(e, F.L)) - F.m), F.beta)
        return to_mpf(
            decimals.context.divide(decimals.of_exact(self.truth.error).copy_abs(), ulp), 53
        )

    @property
    def digits(self) -> float:
        """The correct decimal digits, -log10(relative_error): at least 0, and inf if exact."""
        if self.error == 0:
            return math.inf
        if self.truth.exact.n <= 0:
            return math.nan
        return correct_digits(self.relative_error) if self.value.is_finite() else 0.0

    @cached_property
    def propagation(self) -> Propagation:
        runs = self.runs
        error = runs.decimals.of_exact(self.truth.error)
        values, seeds = runs.exact_values, self._seeds(runs.path)
        whole = len(self.direction) > 1
        result = runs.decimals.of_exact(self.truth.exact) if whole else values[self.node]
        return runs.propagate(seeds, result, error)

    @property
    def input_error(self) -> mpf:
        """Dφ·Δx: the first-order effect of rounding the inputs into the format."""
        return self._mpf(self.propagation.input_error)

    @property
    def rounding_error(self) -> mpf:
        """Σ Dψ⁽ⁱ⁾·αᵢ: the first-order effect of the roundings that the steps really made."""
        return self._mpf(self.propagation.rounding_error)

    @property
    def remainder(self) -> mpf:
        """What first order leaves unexplained: higher-order terms, and flipped branches."""
        bits = self.runs.truth.bits
        return mp.fsub(
            mp.fsub(self.error, self.input_error, prec=bits), self.rounding_error, prec=bits
        )

    @property
    def bound(self) -> mpf:
        """The first-order worst case of `rounding_error`: u·Σ|Dψ⁽ⁱ⁾|·|computed value of step i|."""
        return to_mpf(self.propagation.bound, 53)

    @property
    def total_effect(self) -> mpf:
        """u·Σ|Dψ⁽ⁱ⁾·x⁽ⁱ⁾| at the exact values: the total effect of rounding, before any is made."""
        return self._mpf(self.propagation.total_effect)

    @cached_property
    def _gradient(self) -> Sequence[Decimal]:
        runs = self.runs
        if runs.flipped is None:
            return self.propagation.gradient
        if runs.truth.own is None:
            return [NAN] * runs.path.code.inputs
        return runs.gradient_along(*runs.truth.own, self._seeds(runs.truth.own[0]))

    @property
    def gradient(self) -> list[mpf]:
        """∂f/∂xᵢ for each input in order, arrays flattened."""
        return [self._mpf(s) for s in self._gradient]

    @cached_property
    def condition(self) -> mpf:
        """Σ|xᵢ ∂f/∂xᵢ| / |f|: how much the problem itself magnifies relative errors in its data."""
        if self.truth.exact.n <= 0:
            return mpf("nan")
        runs = self.runs
        with localcontext(runs.decimals.context):
            if runs.flipped is None:
                total = self.propagation.input_effect
            else:
                pairs = zip(runs.exact_values, self._gradient, strict=False)
                total = sum((abs(x * s) for x, s in pairs if x and s), Decimal(0))
            return self._mpf(total / abs(runs.decimals.of_exact(self.truth.exact)))

    @cached_property
    def steps(self) -> "pd.DataFrame":
        """One row for each elementary map, and for each constant that had to be rounded.

        `local_error` is αᵢ, `sensitivity` is Dψ⁽ⁱ⁾, and `contribution` is their product.
        `amplification` is the sensitivity in relative terms, and `share` is contribution / error.
        """
        import pandas as pd

        runs = self.runs
        nodes = runs.step_nodes
        rows = runs.path.code.rows
        columns = {
            "op": pd.Index([op.label for op in maps.TABLE]).array.take(rows[nodes, OP]),
            "line": rows[nodes, SITE].astype(np.int64) & 2**LINE_BITS - 1,
            "value": runs.computed_floats[nodes],
            **{name: self.propagation.column(name, nodes) for name in COLUMNS},
        }
        return pd.DataFrame(columns, index=pd.RangeIndex(len(nodes), name="step"), copy=False)

    @property
    def flags(self) -> set[str]:
        """The exception flags that the rounded run raised."""
        return self.runs.rounded.raised()

    @property
    def first_order_holds(self) -> bool:
        """Whether the remainder is under a tenth of the error, or a hundredth of its terms."""
        scale = max(abs(self.error), self._mpf(self.propagation.magnitude) / 10)
        return bool(mp.isfinite(self.remainder) and abs(self.remainder) <= scale / 10)

    @property
    def notes(self) -> list[str]:
        """Whatever should be known before trusting the figures, as sentences."""
        runs = self.runs
        notes = [*self.truth.notes, *omissions(runs.call, runs.path)]
        if runs.flipped is not None and not (
            in_rotations(runs.path, runs.flipped) and self.first_order_holds
        ):
            notes.append(
                f"Rounding flipped a branch: at {where(runs.path, runs.flipped)}, "
                "exact arithmetic goes the other way."
            )
        if runs.path.code.rows[self.node, OP] == maps.CONST and not mp.isint(self.exact):
            notes.append(
                "The result is a plain constant: no arithmetic that made it was simulated."
            )
        if self.truth.exact.n == 0:
            notes.append("The exact value is zero, so the relative error is undefined.")
        if self.truth.exact.n >= 0 and not self.value.is_finite():
            notes.append("The computed value is not finite, so its error cannot be split up.")
        elif self.truth.exact.n >= 0 and not self.first_order_holds:
            notes.append(
                f"The first-order picture fails: it leaves {short(self.remainder)} "
                f"of an error of {short(self.error)} unexplained."
            )
        return notes

    def _document(self) -> Document:
        parts = f"{short(self.input_error)} (inputs) + {short(self.rounding_error)} (rounding)"
        facts = {
            "value": str(self.value),
            "exact": precise(self.exact, 20),
            "relative error": f"{short(self.relative_error)}  ({self.digits:.1f} correct digits)",
            "ulps": short(self.ulps),
            "error": f"{short(self.error)} = {parts} + {short(self.remainder)} (remainder)",
            "condition": short(self.condition),
        }
        return Document(f"Analysis in {self.value.format}", [Facts(facts), Bullets(self.notes)])

    def __repr__(self) -> str:
        return terminal.render(self._document())

    def _repr_html_(self) -> str:
        return html.fragment(self._document())


class Analyses(Sequence[Any]):
    """The analyses of a function with several outputs, indexed as its result is.

    Any figure of an Analysis can be asked of the whole, and comes back in the same structure.
    """

    def __init__(self, parts: Any) -> None:
        self._parts = parts

    def __len__(self) -> int:
        return len(self._parts)

    def __getitem__(self, key: Any) -> Any:
        part = self._parts[key]
        return part if isinstance(part, (Analysis, ComplexAnalysis)) else Analyses(part)

    def __iter__(self) -> Iterator[Any]:
        keys = self._parts if isinstance(self._parts, dict) else range(len(self))
        return (self[key] for key in keys)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(Analysis, name):
            raise AttributeError(name)
        if isinstance(self._parts, dict):
            return {key: getattr(self[key], name) for key in self._parts}
        figures = [getattr(part, name) for part in self]
        return tuple(figures) if isinstance(self._parts, tuple) else figures

    @property
    def normwise_error(self) -> mpf:
        """‖value − exact‖₂ / ‖exact‖₂ over all the outputs that this holds; undefined against 0."""
        parts = list(named_outputs(self).values())
        if not parts:
            return mpf("nan")
        decimals = parts[0].runs.decimals
        with localcontext(decimals.context):
            size = abs(Vector.of(decimals.of_exact(a.truth.exact) for a in parts))
            error = abs(Vector.of(decimals.of_exact(a.truth.error) for a in parts))
            return to_mpf(error / (size or NAN), 53)

    def _normwise(self) -> list[str]:
        if not isinstance(self._parts, list) or not all(isinstance(a, Analysis) for a in self):
            return []
        return [f"The normwise error is {short(self.normwise_error)}."]

    def _skipped(self) -> list[str]:
        first = next(iter(named_outputs(self).values()), None)
        return list(skipped(first.runs.path)) if first else []

    def __repr__(self) -> str:
        text = f"<Analyses of {len(self)} outputs; index it, or ask for .value, .exact, .digits>"
        return "\n".join([text, *self._skipped()])

    def _repr_html_(self) -> str:
        outputs = named_outputs(self)
        rows = [
            (name, a.value, precise(a.exact, 20), short(a.relative_error))
            for name, a in list(outputs.items())[: html.MOST_ROWS]
        ]
        note = " ".join([*self._normwise(), *self._skipped()])
        header = ("output", "value", "exact", "relative error")
        return html.table(f"Analyses of {len(outputs):,} outputs", rows, header, note)


def named_outputs(result: Analysis | Analyses) -> dict[str, Analysis]:
    """Return every output's analysis under a name such as "result", "1", "mean" or "roots.0"."""

    def walk(part: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Analysis]]:
        if isinstance(part, Analysis):
            yield ".".join(path) or "result", part
            return
        keys = part if isinstance(part, dict) else getattr(part, "_fields", range(len(part)))
        for key, item in zip(keys, part.values() if isinstance(part, dict) else part, strict=True):
            yield from walk(item, (*path, str(key)))

    return dict(walk(result._parts if isinstance(result, Analyses) else result, ()))


def analyze(
    function: Callable[..., Any],
    /,
    *args: Any,
    format: Format | str,
    max_steps: int = MAX_STEPS,
    **parameters: Any,
) -> Any:
    """Run `function(*args, **parameters)` in a format and exactly, and account for the difference.

    Positional arguments are data: numbers, decimal text, or sequences of them. Keyword arguments
    reach the function as they are. The result is an Analysis, or for a function with several
    outputs one for each, indexed as the function's result is.

    Two keywords are fplab's own, unless the function has them. `all_floats=True` also simulates
    arithmetic that never meets the data, and `reductions="numpy"` adds in NumPy's order.

    >>> a = analyze(lambda a, b, c: b * b - 4 * a * c, "1.22", "3.34", "2.28", format="IF(10,3)")
    >>> float(a.value), float(a.exact), float(a.rounding_error)
    (0.1, 0.0292, 0.0708)
    >>> a.steps[["op", "value", "contribution"]]  # doctest: +NORMALIZE_WHITESPACE
           op  value  contribution
    step
    0     mul  11.20        0.0444
    1     mul   4.88        0.0000
    2     mul  11.10        0.0264
    3     sub   0.10        0.0000
    """
    return analysed(function, args, parameters, Format.parse(format), max_steps)


def analysed(
    function: Callable[..., Any],
    args: Sequence[Any],
    parameters: dict[str, Any],
    F: Format,
    max_steps: int,
    to_breakdown: bool = False,
) -> Any:
    """Do the work of `analyze`. With `to_breakdown`, a fatal pivot stands in for the result."""
    room = array_steps(F, max_steps)
    call, _, path, tape = first_trace(
        function,
        args,
        parameters,
        F,
        max_steps,
        count=True,
        to_breakdown=to_breakdown,
        array_steps=room,
    )
    # A result that exists must not be compared with a pivot from some other run.
    call = replace(call, to_breakdown=path.breakdown is not None)
    runs = runs_of(call, path, tape)
    signal(*runs.rounded.raised())

    def analyses(leaf: Leaf) -> Any:
        parts = [Analysis(runs, index) for index in range(leaf.start, leaf.stop)]
        if leaf.complex:
            pairs = map(ComplexAnalysis, parts[::2], parts[1::2])
            return objects(pairs, leaf.shape[:-1]).tolist()
        return np.array(parts, dtype=object).reshape(leaf.shape).tolist()

    result = filled(path.layout, analyses)
    return result if isinstance(result, (Analysis, ComplexAnalysis)) else Analyses(result)
