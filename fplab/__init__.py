"""A floating-point error-analysis laboratory.

>>> import fplab
>>> F = fplab.IF(10, 4)
>>> print(fplab.sqrt(F(1001)) - fplab.sqrt(F(1000)))
0.02
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fplab import algorithms, classroom, inference, linalg, plots, testing
    from fplab.analysis.analysis import Analysis, analyze
    from fplab.analysis.comparison import compare
    from fplab.arithmetic.format import IF, Format
    from fplab.arithmetic.functions import (
        acos,
        asin,
        atan,
        cast,
        cbrt,
        cos,
        erf,
        erfc,
        exp,
        expm1,
        fma,
        gamma,
        hypot,
        lgamma,
        log,
        log1p,
        remainder,
        sin,
        sqrt,
        tan,
    )
    from fplab.arithmetic.number import Number
    from fplab.arithmetic.status import flags
    from fplab.arrays.array import Array
    from fplab.errors import InputError, LimitError, SimulationError
    from fplab.explanation.explanation import Explanation, explain
    from fplab.inference.summary import Correlation, correlate
    from fplab.languages.expressions import expression
    from fplab.languages.fpcore import read_fpcore
    from fplab.program.program import Program, trace
    from fplab.search.bounds.bound import Bound, bound
    from fplab.search.derivation import Derivation, derive
    from fplab.search.improving.improvement import Improvement, improve
    from fplab.search.precision import LeastPrecision, least_precision
    from fplab.search.tuning.tune import Tuning, tune
    from fplab.search.worst_input import WorstInput, worst_input
    from fplab.sweeps.sweep import sweep
    from fplab.tables.reader import read_table

__version__ = "0.1.0"

__all__ = [
    "IF",
    "Analysis",
    "Array",
    "Bound",
    "Correlation",
    "Derivation",
    "Explanation",
    "Format",
    "Improvement",
    "InputError",
    "LeastPrecision",
    "LimitError",
    "Number",
    "Program",
    "SimulationError",
    "Tuning",
    "WorstInput",
    "acos",
    "algorithms",
    "analyze",
    "asin",
    "atan",
    "bound",
    "cast",
    "cbrt",
    "classroom",
    "compare",
    "correlate",
    "cos",
    "derive",
    "erf",
    "erfc",
    "exp",
    "explain",
    "expm1",
    "expression",
    "flags",
    "fma",
    "gamma",
    "hypot",
    "improve",
    "inference",
    "least_precision",
    "lgamma",
    "linalg",
    "log",
    "log1p",
    "plots",
    "read_fpcore",
    "read_table",
    "remainder",
    "sin",
    "sqrt",
    "sweep",
    "tan",
    "testing",
    "trace",
    "tune",
    "worst_input",
]

# Each name waits until it is asked for. One that is not listed here is in arithmetic.functions.
_HOMES = {
    "IF": "arithmetic.format",
    "Format": "arithmetic.format",
    "Number": "arithmetic.number",
    "flags": "arithmetic.status",
    "InputError": "errors",
    "LimitError": "errors",
    "SimulationError": "errors",
    "Bound": "search.bounds.bound",
    "bound": "search.bounds.bound",
    "Derivation": "search.derivation",
    "derive": "search.derivation",
    "Improvement": "search.improving.improvement",
    "improve": "search.improving.improvement",
    "LeastPrecision": "search.precision",
    "least_precision": "search.precision",
    "Tuning": "search.tuning.tune",
    "tune": "search.tuning.tune",
    "WorstInput": "search.worst_input",
    "worst_input": "search.worst_input",
    "sweep": "sweeps.sweep",
    "Analysis": "analysis.analysis",
    "analyze": "analysis.analysis",
    "Array": "arrays.array",
    "compare": "analysis.comparison",
    "Correlation": "inference.summary",
    "correlate": "inference.summary",
    "read_table": "tables.reader",
    "Explanation": "explanation.explanation",
    "explain": "explanation.explanation",
    "Program": "program.program",
    "trace": "program.program",
    "expression": "languages.expressions",
    "read_fpcore": "languages.fpcore",
}


def __getattr__(name: str) -> Any:
    if name in ("algorithms", "classroom", "inference", "linalg", "plots", "testing"):
        return import_module(f"fplab.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'fplab' has no attribute {name!r}")
    home = _HOMES.get(name, "arithmetic.functions")
    globals()[name] = getattr(import_module(f"fplab.{home}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__


def load_ipython_extension(shell: Any) -> None:
    """Give an IPython shell the cell magic. `%load_ext fplab` calls this, and so does an import."""

    def magic(line: str, cell: str) -> Any:
        """%%fplab FORMAT [--rounding MODE] [--reductions numpy] [--max-steps N]

        Explain the cell's last expression, with all its floats simulated in the format.
        """
        return import_module("fplab.magic").run(shell, line, cell)

    shell.register_magic_function(magic, "cell", "fplab")


if _shell := getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)():
    load_ipython_extension(_shell)
