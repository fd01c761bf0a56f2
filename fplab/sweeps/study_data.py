"""The [data] table of a study: samples or matrices that are drawn, or data that are given."""

import hashlib
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fplab.algorithms import registry
from fplab.analysis import comparison_data
from fplab.arithmetic.conversion import exact
from fplab.errors import InputError, LimitError, counted, quoted, unknown
from fplab.program.inputs import exact_values
from fplab.sweeps import matrices
from fplab.sweeps.study_keys import about, listed, only, real, typed, whole
from fplab.tables import reader as tables
from fplab.tables.grid import Options

MAX_N = 10_000_000

Columns: TypeAlias = list[NDArray[Any]]
"""Each argument of the algorithms, with a leading axis of trials: of length 1 if all are alike."""

_DISTRIBUTIONS = {
    "normal": ("mean", "cv", "sd", "rho"),
    "uniform": ("mean", "cv", "low", "high", "rho"),
    "constant": ("value",),
}
_FAMILIES = [name for name, family in registry.FAMILIES.items() if family.matrix]
_MATRICES = ("general", "positive-definite")
_READER = {
    "delimiter": (str, "text"),
    "decimal": (str, '"point" or "comma"'),
    "encoding": (str, "text"),
    "sheet": ((str, int), "a name or a position"),
    "header": (bool, "true or false"),
    "skip_rows": (int, "a whole number"),
    "drop_missing": (bool, "true or false"),
}


@dataclass(frozen=True)
class Drawn:
    """Fresh data for each trial. A trial's draws depend on the seed and its number alone."""

    distribution: str
    n: tuple[int, ...]
    levels: tuple[float | None, ...]
    """The CVs."""
    settings: Mapping[str, Any]
    width: int
    family = None

    def columns(self, seed: int, n: int, cv: float | None, trials: range) -> Columns:
        """Return the data of some trials."""
        s = self.settings
        if self.distribution == "constant":
            return [np.repeat(exact_values([s["value"]]), n)[None]] * self.width
        draws = [self._standard(seed, n, trials, column) for column in range(self.width)]
        if self.width == 2:
            draws[1] = s["rho"] * draws[0] + math.sqrt(1 - s["rho"] * s["rho"]) * draws[1]
        if cv is not None:
            centre = s["mean"]
            scale = abs(centre) * cv * (math.sqrt(3) if self.distribution == "uniform" else 1)
        elif self.distribution == "uniform":
            centre, scale = (s["low"] + s["high"]) / 2, (s["high"] - s["low"]) / 2
        else:
            centre, scale = s["mean"], s["sd"]
        for z in draws:
            z *= scale
            z += centre
        return draws

    def _standard(self, seed: int, n: int, trials: range, column: int) -> NDArray[np.float64]:
        z = np.empty((len(trials), n))
        for row, trial in zip(z, trials, strict=True):
            stream = _stream(seed, trial, column)
            (stream.standard_normal if self.distribution == "normal" else stream.random)(out=row)
        return z if self.distribution == "normal" else 2 * z - 1

    def described(self) -> dict[str, Any]:
        """Return the keys, with their defaults filled in."""
        cv = {} if self.levels == (None,) else {"cv": list(self.levels)}
        return {"distribution": self.distribution, "n": list(self.n), **self.settings, **cv}

    def digest(self, seed: int) -> str:
        """Return a checksum of some draws, which changes if NumPy's streams ever do."""
        return _digest(self.columns(seed, 64, self.levels[0], range(1)))


@dataclass(frozen=True)
class Matrices:
    """A fresh matrix and right-hand side for each trial. Every κ has the same singular vectors."""

    distribution: str
    n: tuple[int, ...]
    levels: tuple[float, ...]
    """The condition numbers."""
    settings: Mapping[str, Any]
    family: str

    def unknowns(self, n: int) -> int:
        """Return the number of columns of the matrix with n rows."""
        return int(self.settings.get("coefficients", n))

    def columns(self, seed: int, n: int, kappa: Any, trials: range) -> Columns:
        """Return the data of some trials."""
        kind = self.distribution == "positive-definite", self.settings.get("residual", 0)
        drawn = [
            matrices.problem(_stream(seed, trial, 0), (n, self.unknowns(n)), kappa, *kind)
            for trial in trials
        ]
        return [np.stack(part) for part in zip(*drawn, strict=True)]

    def described(self) -> dict[str, Any]:
        """Return the keys, with their defaults filled in."""
        sizes = {"n": list(self.n), "kappa": list(self.levels)}
        return {"distribution": self.distribution, **sizes, **self.settings}

    def digest(self, seed: int) -> str:
        """Return a checksum of some draws, which changes if NumPy's streams ever do."""
        return _digest(self.columns(seed, min(self.n), self.levels[0], range(1)))


@dataclass(frozen=True, eq=False)
class Given:
    """The same data for every trial: the first n rows of a file or of arrays."""

    values: Columns
    n: tuple[int, ...]
    origin: Mapping[str, Any]
    notes: tuple[str, ...] = ()
    family: str | None = None
    """solve or regression, if the values are a matrix and a vector."""
    degree: int | None = None
    """That of the polynomial, if the matrix holds the exact powers of x."""
    levels: tuple[float | None, ...] = (None,)

    def unknowns(self, n: int) -> int:
        """Return the number of columns of the matrix with n rows."""
        return n if self.family == "solve" else int(self.values[0].shape[1])

    def columns(self, seed: int, n: int, cv: float | None, trials: range) -> Columns:
        """Return the data of some trials."""
        return [column[None, :n] for column in self.values]

    def described(self) -> dict[str, Any]:
        """Return where the data came from."""
        return {**self.origin, "n": list(self.n)}

    def digest(self, seed: int) -> str:
        """Return a checksum of all the values."""
        return _digest(self.values)


Data: TypeAlias = Drawn | Matrices | Given


def _stream(seed: int, trial: int, column: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(trial, column)))


def _digest(columns: Columns) -> str:
    digest = hashlib.sha256()
    for column in columns:
        if column.dtype != object:
            digest.update(column.astype("<f8").tobytes())
            continue
        for x in column.flat:
            digest.update(f"{x if type(x) is str else ' '.join(map(hex, exact(x)))}\n".encode())
    return digest.hexdigest()


def read_data(given: Any, width: int, folder: Path, family: str | None = None) -> Data:
    """Check a [data] table, or take arrays, for algorithms that want `width` arguments.

    `family` is solve or regression, if the algorithms are known to take a matrix.
    """
    if isinstance(given, list) and given and isinstance(given[0], Mapping):
        raise InputError("data must be one table; write [data], not [[data]]")
    if not isinstance(given, Mapping):
        if isinstance(given, str) or not hasattr(given, "__len__"):
            raise InputError("data must be a table, [data], with a distribution or a file")
        with about("data"):
            return _system(given, family) if family else _arrays(given, width)
    with about("data"):
        if "family" in given:
            if (named := given["family"]) not in (choices := [family] if family else _FAMILIES):
                raise InputError(f"family must be {' or '.join(choices)}, not {quoted(named)}")
            family, given = named, {key: given[key] for key in given if key != "family"}
        if "file" in given:
            return _file(given, width, folder, family)
        if family or str(given.get("distribution")).lower() in _MATRICES:
            return _matrices(
                given, family or ("regression" if "coefficients" in given else "solve")
            )
        if "distribution" not in given:
            drawn = [key for keys in _DISTRIBUTIONS.values() for key in keys]
            only(given, dict.fromkeys(["distribution", "file", "n", *drawn, "column", *_READER]))
            raise InputError(f"give a file, or a distribution: {', '.join(_DISTRIBUTIONS)}")
        return _drawn(given, width)


def _sizes(given: Any, most: int) -> tuple[int, ...]:
    return tuple(dict.fromkeys(whole("n", n, 1, most) for n in listed("n", given)))


def _drawn(keys: Mapping[str, Any], width: int) -> Drawn:
    name = keys["distribution"]
    if not isinstance(name, str) or (name := name.lower()) not in _DISTRIBUTIONS:
        raise unknown("distribution", name, _DISTRIBUTIONS)
    only(keys, ["distribution", "n", *_DISTRIBUTIONS[name]])
    if "n" not in keys:
        raise InputError("n is missing; give the sizes of the samples, such as n = [64, 4096]")
    if width > 2:
        raise InputError(f"a distribution gives 1 or 2 columns, not {width}; give a file")
    cv: tuple[float | None, ...] = (None,)
    settings: dict[str, Any] = {}
    if name == "constant":
        value = keys.get("value")
        if isinstance(value, bool) or not isinstance(value, (str, int, float)):
            raise InputError('value must be a number, or decimal text such as "0.1"')
        with about("value"):
            exact(value)
        settings["value"] = value if isinstance(value, str) else real("value", value)
    elif "cv" in keys:
        for other in sorted(keys.keys() & {"sd", "low", "high"}):
            raise InputError(f"cv and {other} both set the spread; keep one")
        cv = tuple(dict.fromkeys(real("cv", x, 0) for x in listed("cv", keys["cv"])))
        settings["mean"] = real("mean", keys.get("mean", 1))
        if not settings["mean"]:
            other = "sd" if name == "normal" else "low and high"
            raise InputError(f"cv is relative to the mean, which is 0; give {other} instead")
        real("mean × cv", settings["mean"] * max(x or 0 for x in cv))
    elif name == "normal":
        settings = {
            "mean": real("mean", keys.get("mean", 0)),
            "sd": real("sd", keys.get("sd", 1), 0),
        }
    else:
        if "mean" in keys:
            raise InputError("mean needs cv beside it; give both, or low and high")
        low = real("low", keys.get("low", 0))
        settings = {"low": low, "high": real("high", keys.get("high", 1), low)}
    if width == 2 and name != "constant":
        settings["rho"] = real("rho", keys.get("rho", 0.5), -1, 1)
    elif "rho" in keys:
        raise InputError("rho relates two columns, and these algorithms take one; leave it out")
    return Drawn(name, _sizes(keys["n"], MAX_N), cv, settings, width)


def _matrices(keys: Mapping[str, Any], family: str) -> Matrices:
    fitting = family == "regression"
    names = _MATRICES[:1] if fitting else _MATRICES
    if (name := str(keys.get("distribution")).lower()) not in names:
        raise InputError(
            f"{family} takes a matrix; give a file, or the distribution {' or '.join(names)}"
        )
    only(keys, ["distribution", "n", "kappa", *["coefficients", "residual"] * fitting])
    examples = {"n": "[10, 20]", "kappa": "[1e2, 1e4]"} | ({"coefficients": "5"} if fitting else {})
    for key, example in examples.items():
        if key not in keys:
            raise InputError(f"{key} is missing; add it, such as {key} = {example}")
    kappas = [real("kappa", x, 1, matrices.MAX_KAPPA) for x in listed("kappa", keys["kappa"])]
    settings: dict[str, Any] = {}
    if fitting:
        settings["coefficients"] = whole("coefficients", keys["coefficients"], 1, MAX_N)
        settings["residual"] = real("residual", keys.get("residual", 0), 0, 1e100)
    data = Matrices(name, _sizes(keys["n"], MAX_N), tuple(dict.fromkeys(kappas)), settings, family)
    for n in data.n:
        comparison_data.check_shape(family, n, data.unknowns(n))
        if data.unknowns(n) == 1 and max(kappas) > 1:
            raise InputError("a matrix of one column has κ = 1; give more unknowns")
        if settings.get("residual") and n == data.unknowns(n):
            raise InputError(f"{n} coefficients fit {n} rows without a residual; give a larger n")
    return data


def _file(keys: Mapping[str, Any], width: int, folder: Path, family: str | None) -> Given:
    own = {None: ["n"], "solve": [], "regression": ["n", "degree"]}[family]
    only(keys, ["file", "column", *own, *_READER])
    name = os.fspath(typed("file", keys["file"], (str, os.PathLike), "the name of a file"))
    options = {key: typed(key, keys[key], *_READER[key]) for key in _READER if key in keys}
    wanted = listed("column", keys["column"]) if "column" in keys else []
    wanted = [str(typed("column", c, (str, int), "a name or a position")) for c in wanted]
    try:
        path = folder / os.path.expanduser(name)
        table = tables.load(path, wanted, Options(**options), None if family else width)
    except InputError as error:
        message = str(error).replace("--no-header", "header = false")
        for key in ("column", *_READER):
            message = message.replace(f"--{key.replace('_', '-')}", f"the key {key}")
        raise type(error)(message) from None
    notes = list(table.notes)
    if table.dropped:
        notes.append(f"Left out {counted(table.dropped, 'row')} with a missing value.")
    origin = {"file": Path(name).name, "column": list(table.names), **options}
    sizes = _sizes(keys.get("n", len(table)), len(table))
    if not family:
        return Given([exact_values(x) for x in table.columns], sizes, origin, tuple(notes))
    degree = None
    if family == "regression":
        origin["degree"] = degree = keys.get("degree", 1)
    given = comparison_data.arguments(family, [x[: max(sizes)] for x in table.columns])
    A, b = comparison_data.problem(family, *given, degree)
    comparison_data.check_shape(family, min(sizes), A.shape[1])
    return Given([A, b], sizes, origin, tuple(notes), family, degree)


def _system(given: Any, family: str) -> Given:
    if not isinstance(given, (tuple, list)) or len(given) != 2:
        raise InputError(f"{family} takes a matrix and a vector; give them as a pair")
    A, b = comparison_data.problem(family, given[0], given[1], None)
    return Given([A, b], (len(b),), {"given": f"a {len(A)} × {A.shape[1]} matrix"}, family=family)


def _arrays(given: Any, width: int) -> Given:
    if hasattr(given, "columns") and hasattr(given, "items"):
        parts = [column for _, column in given.items()]
    else:
        parts = [given] if width == 1 else list(given)
    if len(parts) != width:
        raise InputError(f"the algorithms take {counted(width, 'column')}; give that many")
    values = [exact_values(part) for part in parts]
    if any(x.ndim != 1 or not x.size or x.shape != values[0].shape for x in values):
        shapes = quoted(" and ".join(str(x.shape) for x in values))
        raise InputError(f"give columns of numbers, of one length and not empty, not {shapes}")
    if (n := len(values[0])) > MAX_N:
        raise LimitError(f"{n:,} values are past the limit of {MAX_N:,}; give a part of them")
    return Given(values, (n,), {"given": counted(width, "array")})
