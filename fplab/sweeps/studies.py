"""A study: which algorithms to run, in which formats, on which data."""

import inspect
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from fplab.algorithms import registry
from fplab.arithmetic.format import Format
from fplab.errors import InputError, LimitError, quoted, unknown
from fplab.languages import programs
from fplab.languages.sourcefiles import source_text
from fplab.program.call import REDUCTIONS
from fplab.sweeps.study_data import Data, Drawn, read_data
from fplab.sweeps.study_keys import MAX_LIST, about, listed, only, typed, whole

VERSION = 1
MAX_POINTS = 200_000
"""The most combinations of algorithm, format, rounding, n, and cv or kappa."""
MAX_RESULTS = 100_000_000

KEYS = (
    *("version", "title", "algorithms", "formats", "rounding"),
    *("trials", "seed", "step_limit", "all_floats", "reductions", "parameters", "data"),
)
_NEEDED = {
    "algorithms": 'algorithms = ["variance.welford"]',
    "formats": 'formats = ["IF(2,8..24)", "bfloat16"]',
    "data": "a [data] table with a distribution and n, or with a file",
}
_RANGE = re.compile(r"([+-]?\d{1,18})\s*\.\.\s*([+-]?\d{1,18})")


@dataclass(frozen=True)
class Subject:
    """An algorithm under study. `ours` is its name in the registry, if it has one."""

    name: str
    function: Callable[..., Any]
    columns: int
    parameters: Mapping[str, Any]
    ours: str | None = None


@dataclass(frozen=True)
class Study:
    """A checked study. `formats` holds each format once for each rounding mode."""

    title: str
    subjects: tuple[Subject, ...]
    formats: tuple[Format, ...]
    trials: int
    seed: int
    data: Data
    step_limit: int | None = None
    """The most steps that a user's function may take, if the study says."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """`all_floats` and `reductions`, where they are not the default. They apply to users' code."""
    hooks: bool = True
    """Without them, functions are traced as by fplab 0.1.0, to finish what that began."""

    @property
    def points(self) -> int:
        """The number of grid points."""
        return len(self.subjects) * len(self.formats) * len(self.data.n) * len(self.data.levels)

    @property
    def size(self) -> int:
        """The number of results."""
        return self.points * self.trials

    def work(self, n: int) -> int:
        """Return the order of an algorithm's steps on n rows."""
        data = self.data
        return n if isinstance(data, Drawn) or not data.family else n * data.unknowns(n) ** 2


def format_name(F: Format) -> str:
    """Return the name of a format without its rounding mode and seed.

    >>> format_name(Format(10, 4, -9, 9, rounding="stochastic", seed=3, underflow="flush"))
    'IF(10,4,-9,9)[underflow=flush]'
    """
    name, _, rules = str(F).rstrip("]").partition("[")
    kept = [rule for rule in rules.split(", ") if "=" in rule and not rule.startswith("seed")]
    return f"{name}[{', '.join(kept)}]" if kept else name


def read_study(path: str | os.PathLike[str], **changes: Any) -> Study:
    """Read a study file, whose paths are relative to it. `changes` replace its keys."""
    file = Path(os.path.expanduser(path))
    text = source_text(file)
    with about(file.name):
        try:
            keys = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not valid TOML: {_located(error, text)}") from None
        return checked({"title": file.stem, **keys, **changes}, file.parent)


def _located(error: Exception, text: str) -> str:
    """Add the line that a TOML error speaks of. Characters that only look right show as escapes."""
    message = str(error)[:200]
    if found := re.search(r"\(at line (\d+)", message):
        line = text.split("\n")[int(found[1]) - 1]
        message += f": {line[:100]!a}"
    return f"{message}. Write key = value, with text in straight quotes and lists in [ ]"


def checked(keys: Mapping[str, Any], folder: Path = Path()) -> Study:
    """Return the study that the keys describe, or raise an InputError that names the key."""
    if (version := keys.get("version", VERSION)) != VERSION or version is True:
        raise InputError(
            f"version is {quoted(version)}, and this fplab reads version {VERSION}; "
            "correct it, or upgrade fplab"
        )
    only(keys, KEYS)
    if isinstance(keys.get("data"), Mapping):
        for key in sorted(keys["data"].keys() & set(KEYS)):
            raise InputError(f"{key} stands under [data]; move it above that line")
    for key, example in _NEEDED.items():
        if key not in keys:
            raise InputError(f"{key} is missing; add {example}")
    title = typed("title", keys.get("title", "Sweep"), str, "text")
    trials = whole("trials", keys.get("trials", 1), 1, 2**63 - 1)
    seed = whole("seed", keys.get("seed", 0), 0, 2**63 - 1)
    formats = _formats(keys["formats"], keys.get("rounding"), seed)
    parameters = typed("parameters", keys.get("parameters", {}), Mapping, "a table, [parameters]")
    subjects = _subjects(keys["algorithms"], parameters, folder)
    data = _data(keys["data"], subjects, folder)
    limit = whole("step_limit", keys["step_limit"], 1, 10**9) if "step_limit" in keys else None
    study = Study(title, subjects, formats, trials, seed, data, limit, _options(keys, subjects))
    if study.points > MAX_POINTS or study.size > MAX_RESULTS:
        raise LimitError(
            f"the grid has {study.points:,} points and, with {trials:,} trials, {study.size:,} "
            f"results; the limits are {MAX_POINTS:,} points and {MAX_RESULTS:,} results, "
            "so split the study"
        )
    return study


def _data(given: Any, subjects: tuple[Subject, ...], folder: Path) -> Data:
    families = {s: registry.lookup(s).family for s in (s.ours for s in subjects) if s}
    linear = next((family for family in families.values() if registry.family(family).matrix), None)
    data = read_data(given, max(s.columns for s in subjects), folder, linear)
    for s in subjects if data.family else ():
        if s.columns != 2 or families.get(s.ours or "", data.family) != data.family:
            raise InputError(
                f"{s.name} does not take the matrix and the vector of {data.family}; give it a "
                "study of its own"
            )
    return data


def _options(keys: Mapping[str, Any], subjects: tuple[Subject, ...]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if typed("all_floats", keys.get("all_floats", False), bool, "true or false"):
        options["all_floats"] = True
    if (reductions := keys.get("reductions", "ordered")) not in REDUCTIONS:
        raise unknown("kind of reductions", reductions, REDUCTIONS)
    if reductions != "ordered":
        options["reductions"] = reductions
    for s, key in product(subjects, options):
        if key in _arguments(s.name, s.function, s.parameters)[1]:
            raise InputError(f"{s.name} has a parameter {key}; rename it to use the key {key}")
    return options


def _expanded(name: Any) -> Iterator[Format]:
    if not isinstance(name, str):
        yield Format.parse(name)
        return
    ends = [(int(first), int(last)) for first, last in _RANGE.findall(name[:1000])]
    if any(first > last for first, last in ends):
        raise InputError(f"a range in {quoted(name)} is empty; put its smaller end first")
    if (count := prod(last - first + 1 for first, last in ends)) > MAX_LIST:
        raise LimitError(f"{quoted(name)} is {count:,} formats, past the limit of {MAX_LIST:,}")
    between = _RANGE.split(name, len(ends))[::3] if ends else [name]
    for numbers in product(*(range(first, last + 1) for first, last in ends)):
        yield Format.parse("".join(f"{a}{b}" for a, b in zip(between, [*numbers, ""], strict=True)))


def _formats(names: Any, rounding: Any, seed: int) -> tuple[Format, ...]:
    modes = [] if rounding is None else listed("rounding", rounding)
    for mode in modes:
        typed("rounding", mode, str, 'a list of names such as "nearest-even"')
    with about("rounding"):
        modes = list(dict.fromkeys(Format(2, 2, rounding=mode).rounding for mode in modes))
    formats: dict[Format, None] = {}
    for name in listed("formats", names):
        with about("formats"):
            if isinstance(name, str) and re.search(r"\d\s*(-|–|:|…|\.\.\.)\s*\d", name[:1000]):
                raise InputError(f"cannot read {quoted(name)}; write a range as in IF(2,8..24)")
            for F in _expanded(name):
                if F.stochastic and F.seed not in (0, seed):
                    raise InputError(f"{F} has a seed of its own; give it as the study's seed")
                if modes and format_name(F) != str(F):
                    raise InputError(f"{F} has a rounding mode; drop that, or the key rounding")
                for mode in modes or [F.rounding]:
                    formats[F.replace(rounding=mode, seed=seed * (mode == "stochastic"))] = None
                if len(formats) > MAX_LIST:
                    raise LimitError(
                        f"with their rounding modes these are {len(formats):,} or more, past the "
                        f"limit of {MAX_LIST:,}; split the study"
                    )
    return tuple(formats)


def _subjects(given: Any, parameters: Mapping[str, Any], folder: Path) -> tuple[Subject, ...]:
    if isinstance(given, Mapping) and given:
        entries = list(given.items())
    else:
        entries = [(None, entry) for entry in listed("algorithms", given or [])]
    subjects: dict[str, Subject] = {}
    offered: dict[str, None] = {}
    for k, (label, entry) in enumerate(entries):
        if label is None and entries[k] in entries[:k]:
            continue
        with about("algorithms"):
            name, function, ours = _function(entry, folder)
            columns, takes = _arguments(name, function, parameters)
        name = first = name if label is None else str(label)
        copies = 1
        while name in subjects:
            name = f"{first} ({(copies := copies + 1)})"
        offered |= dict.fromkeys(takes)
        own = {key: value for key, value in parameters.items() if key in takes}
        subjects[name] = Subject(name, function, columns, own, ours)
    for key in parameters:
        with about("parameters"):
            if not offered:
                raise InputError(f"these algorithms take none; leave out {quoted(key)}")
            if key not in offered:
                raise unknown("parameter", key, offered)
            if key in ("format", "max_steps"):
                raise InputError(f"fplab keeps the name {key} for itself; rename that parameter")
    return tuple(subjects.values())


def _function(entry: Any, folder: Path) -> tuple[str, Callable[..., Any], str | None]:
    if callable(entry):
        known = (name for name, a in registry.ALGORITHMS.items() if a.function is entry)
        if (ours := next(known, None)) is None:
            inner = getattr(entry, "func", entry)
            return getattr(inner, "__name__", type(inner).__name__).strip("<>"), entry, None
        entry = ours
    typed("each", entry, str, 'a name such as "variance.welford", or "FILE.py:FUNCTION"')
    if re.search(r"(?i)\.py(:|$)", entry):
        source = programs.load(str(folder / os.path.expanduser(entry.strip())))
        if source.kind != "python":
            raise InputError(f"cannot read {quoted(entry)}; write FILE.py:FUNCTION")
        return source.title, source.function, None
    algorithm = registry.lookup(entry)
    if algorithm.name in registry.family(algorithm.family).tables:
        raise InputError(f"{entry} takes a table of counts; choose an algorithm on columns")
    return entry, algorithm.function, entry


def _arguments(
    name: str, function: Callable[..., Any], parameters: Mapping[str, Any]
) -> tuple[int, list[str]]:
    """Return how many columns a function takes, and the names of its plain parameters."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return 1, []
    columns, takes = 0, []
    for p in found:
        if p.kind < p.VAR_POSITIONAL and p.default is p.empty and p.name not in parameters:
            columns += 1
        elif p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY):
            takes.append(p.name)
            if p.default is p.empty and p.name not in parameters:
                raise InputError(f"{name} needs {p.name}; give it under [parameters]")
    return max(columns, 1), takes
