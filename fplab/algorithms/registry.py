"""The families of algorithms by name, each with its definition and its algorithms' bounds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import signature
from types import ModuleType
from typing import Any

from fplab.algorithms import (
    autocorrelation,
    bounds,
    correlation,
    covariance,
    definitions,
    mean,
    regression,
    solve,
    std,
    summation,
    variance,
)
from fplab.algorithms.bounds import TextbookBound, of_elimination, of_products, of_root
from fplab.errors import unknown


@dataclass(frozen=True)
class Algorithm:
    """One way to compute a family's statistic. `exact` takes the arguments of `function`."""

    family: str
    name: str
    function: Callable[..., Any]
    bound: TextbookBound
    exact: Callable[..., Any]

    @property
    def full_name(self) -> str:
        """The name on the command line, such as variance.welford."""
        return f"{self.family}.{self.name}"


@dataclass(frozen=True)
class Family:
    """A statistic and the algorithms for it.

    Each of `algorithms` takes `columns` columns and the keyword `parameters`, as `exact` does.
    `exact` returns a Statistic, which also holds the condition number that `condition` defines.
    The algorithms in `tables` take a table of counts as well.

    In a `matrix` family the two arguments are a matrix and a vector. The result is a vector, and
    `exact` returns a Solution.
    """

    name: str
    columns: int
    parameters: tuple[str, ...]
    definition: str
    condition: str
    exact: Callable[..., Any]
    algorithms: Mapping[str, Algorithm]
    recommended: Algorithm
    tables: Mapping[str, Algorithm]
    matrix: bool = False

    @property
    def arguments(self) -> tuple[str, ...]:
        """The names of the data that each algorithm takes."""
        return tuple(signature(self.recommended.function).parameters)[: self.columns]


def _family(
    module: ModuleType,
    definition: str,
    condition: str,
    known: Mapping[str, TextbookBound],
    *,
    recommended: str,
    columns: int = 1,
    parameters: tuple[str, ...] = (),
    tables: Mapping[str, TextbookBound] | None = None,
    matrix: bool = False,
) -> Family:
    name = module.__name__.rpartition(".")[2]
    exact = getattr(definitions, name)

    def gather(
        chosen: Mapping[str, TextbookBound], exact: Callable[..., Any]
    ) -> dict[str, Algorithm]:
        return {k: Algorithm(name, k, getattr(module, k), b, exact) for k, b in chosen.items()}

    algorithms = gather(known, exact)
    forms = gather(tables, getattr(definitions, f"{name}_table")) if tables else {}
    best = algorithms[recommended]
    return Family(
        name, columns, parameters, definition, condition, exact, algorithms, best, forms, matrix
    )


_VARIANCES = {
    "textbook": bounds.TEXTBOOK,
    "textbook_pairwise": bounds.TEXTBOOK_PAIRWISE,
    "two_pass": bounds.TWO_PASS,
    "two_pass_pairwise": bounds.TWO_PASS_PAIRWISE,
    "corrected_two_pass": bounds.CORRECTED_TWO_PASS,
    "shifted": bounds.SHIFTED,
    "welford": bounds.UPDATING,
    "youngs_cramer": bounds.UPDATING,
    "pairwise_updating": bounds.PAIRWISE_UPDATING,
}
_PRODUCTS = {
    "one_pass": of_products(bounds.TEXTBOOK),
    "two_pass": of_products(bounds.TWO_PASS),
    "updating": of_products(bounds.UPDATING),
}

_ALL = [
    _family(
        summation,
        "Σx",
        "κ = Σ|x| / |Σx|",
        {
            "recursive": bounds.RECURSIVE_SUM,
            "pairwise": bounds.PAIRWISE_SUM,
            "kahan": bounds.KAHAN,
            "neumaier": bounds.NEUMAIER,
        },
        recommended="neumaier",
    ),
    _family(
        mean,
        "Σx / n",
        "κ = Σ|x| / |Σx|",
        {
            "recursive": bounds.RECURSIVE_MEAN,
            "pairwise": bounds.PAIRWISE_MEAN,
            "updating": bounds.UPDATING_MEAN,
        },
        recommended="pairwise",
    ),
    _family(
        variance,
        "Sxx / (n − ddof)",
        "κ = √(Σx² / Sxx)",
        _VARIANCES,
        recommended="welford",
        parameters=("ddof",),
    ),
    _family(
        std,
        "√(Sxx / (n − ddof))",
        "κ = √(Σx² / Sxx)",
        {**{name: of_root(bound) for name, bound in _VARIANCES.items()}, "scaled": bounds.SCALED},
        recommended="scaled",
        parameters=("ddof",),
    ),
    _family(
        covariance,
        "Sxy / (n − ddof)",
        "max(κx, κy) / |r|",
        _PRODUCTS,
        recommended="updating",
        columns=2,
        parameters=("ddof",),
        tables={"one_pass_table": _PRODUCTS["one_pass"], "two_pass_table": _PRODUCTS["two_pass"]},
    ),
    _family(
        correlation,
        "Sxy / √(Sxx·Syy)",
        "max(κx, κy) / |r|",
        {
            **_PRODUCTS,
            "scaled": of_products(bounds.SCALED),
            "two_pass_roots": _PRODUCTS["two_pass"],
        },
        recommended="scaled",
        columns=2,
    ),
    _family(
        autocorrelation,
        "Σ(xᵢ − x̄)(xᵢ₊ₖ − x̄) / Sxx",
        "κ / |r|",
        {"one_pass": of_products(bounds.TEXTBOOK), "two_pass": of_products(bounds.UPDATING)},
        recommended="two_pass",
        parameters=("lag",),
    ),
    _family(
        solve,
        "A⁻¹b",
        "κ = ‖A‖‖A⁻¹‖",
        {
            "no_pivoting": of_elimination("none"),
            "partial_pivoting": of_elimination("partial"),
            "complete_pivoting": of_elimination("complete"),
            "cholesky": bounds.BACKWARD_STABLE,
            "householder": bounds.BACKWARD_STABLE,
            "refined": bounds.REFINED,
        },
        recommended="partial_pivoting",
        columns=2,
        matrix=True,
    ),
    _family(
        regression,
        "(XᵀX)⁻¹Xᵀy",
        "κ(1 + κη), with κ = ‖X‖‖X⁺‖",
        {
            "normal_equations": bounds.NORMAL_EQUATIONS,
            "gram_schmidt": bounds.CLASSICAL_GRAM_SCHMIDT,
            "modified_gram_schmidt": bounds.STABLE_LEAST_SQUARES,
            "householder": bounds.STABLE_LEAST_SQUARES,
        },
        recommended="householder",
        columns=2,
        matrix=True,
    ),
]

FAMILIES = {f.name: f for f in _ALL}
ALGORITHMS = {a.full_name: a for f in _ALL for a in (*f.algorithms.values(), *f.tables.values())}


def family(name: str) -> Family:
    """Return the family of this name, or raise an InputError that suggests the nearest."""
    if name not in FAMILIES:
        raise unknown("family", name, FAMILIES)
    return FAMILIES[name]


def lookup(name: str) -> Algorithm:
    """Return the algorithm called family.name, or raise an InputError that suggests the nearest.

    >>> lookup("variance.welford").bound.text
    'nκu'
    """
    if name in ALGORITHMS:
        return ALGORITHMS[name]
    kin = [full for full, a in ALGORITHMS.items() if a.family == str(name).partition(".")[0]]
    if kin:
        raise unknown("algorithm", name, kin)
    raise unknown("algorithm", name, [f"{f}.NAME" for f in FAMILIES], also=ALGORITHMS)
