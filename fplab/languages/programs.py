"""One door to the three kinds of program: an expression, FILE.py:FUNCTION and FILE.fpcore."""

import linecache
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from fplab.arithmetic.format import Format
from fplab.errors import InputError, quoted
from fplab.languages import data_arguments, values
from fplab.languages.data_arguments import Read
from fplab.languages.expressions import CONSTANTS, FILENAME, expression
from fplab.languages.formula import Formula
from fplab.languages.fpcore import chosen_core
from fplab.languages.preconditions import End, RandomSource, Region
from fplab.languages.python_files import FileFunction
from fplab.languages.sourcefiles import missing, source_text

_PYTHON = re.compile(r"(.+\.py)(?:::?(\w*)(?:\(\))?)?", re.IGNORECASE)
# No expression ends in a dot and letters, apart from 1.e5, 0x1.f and np.pi; and none has a colon.
_FILE_LIKE = re.compile(r"([^\n]*\.[A-Za-z]\w*)(?::\w*)?|([^\s:]+):\w+")
_NOT_A_FILE = re.compile(r"(?:[0-9]\.[eE][0-9]+|0[xX]\w+\.\w+|\b(?:np|numpy|math)\.(?:pi|e))\Z")
_KINDS = "give an expression, FILE.py:FUNCTION or FILE.fpcore"
_LONGEST_PATH = 4096


@dataclass(frozen=True, eq=False)
class Source:
    """A user's program, ready for `analyze(source.function, *args, format=F, **parameters)`."""

    kind: str
    """One of "expression", "python" and "fpcore"."""
    title: str
    function: Callable[..., Any]
    names: tuple[str, ...]
    """The names of the data, in the order that the function takes them."""
    domain: Region
    format: Format | None = None
    """An FPCore's `:precision` and `:round`. The working format takes its place."""
    parameters: dict[str, bool] = field(default_factory=dict)
    """A Python function's plain parameters, and whether each must be given."""
    real: bool = False
    """Whether an FPCore's own `:precision` is real."""
    remarks: list[str] = field(default_factory=list)
    """What there is to tell of the data files that were read."""

    def text(self, filename: str) -> list[str]:
        """Return the lines of a file that the steps name, without their line ends."""
        f = self.function
        if isinstance(f, Formula) and filename in (f._routine.filename, FILENAME):
            return list(f._lines)
        return [line.rstrip("\n") for line in linecache.getlines(filename)]

    def value(self, name: str, text: str, read: Read | None = None) -> Any:
        """Return what NAME=VALUE gives. Data are exact, and a plain parameter is made of floats."""
        plain = name in self.parameters
        if text.startswith("@"):
            if self.kind == "fpcore":
                raise InputError(f"{name} takes one number, not a file; write it out")
            array, notes = data_arguments.array(name, text, read)
            self.remarks.extend(notes)
            return array.astype(float) if plain and array.dtype == object else array
        if isinstance(self.function, FileFunction):
            if (function := self.function.named(name, text)) is not None:
                return function
            plain = plain or values.is_word(text)
        return values.parameter(text) if plain else values.data(name, text)

    def bind(
        self, assignments: Sequence[str], read: Read | None = None
    ) -> tuple[list[Any], dict[str, Any]]:
        """Return the positional arguments and the parameters that NAME=VALUE give.

        An FPCore's missing values come from its `:example`, or from a point that meets `:pre`.
        """
        given = self.assigned(assignments)
        data = {name: self.value(name, given[name], read) for name in self.names if name in given}
        if self.kind == "fpcore":
            for name in data:
                if isinstance(data[name], list):
                    raise InputError(f"{name} takes one number, not a list; use a decimal point")
            return self.domain.completed({**self.domain.example, **data}), {}
        needed = [*self.names, *(name for name, must in self.parameters.items() if must)]
        if absent := [name for name in needed if name not in given]:
            raise self._absent(absent, given)
        plain = {k: self.value(k, given[k], read) for k in self.parameters if k in given}
        for name in plain.keys() & {"format", "max_steps"}:
            raise InputError(f"fplab keeps the name {name} for itself; rename that parameter")
        return list(data.values()), plain

    def assigned(self, assignments: Sequence[str]) -> dict[str, str]:
        """Return the text that each NAME=VALUE gives to its name."""
        for name in (word.partition("=")[0].strip() for word in assignments):
            if self.kind == "expression" and name in CONSTANTS:
                raise InputError(f"{name} is a constant in expressions; call your variable {name}1")
        return values.assigned(assignments, dict.fromkeys([*self.names, *self.parameters]))

    def _absent(self, absent: list[str], given: dict[str, str]) -> InputError:
        shown = absent[:10]
        advice = "add " + " ".join(f"{name}=…" for name in shown)
        if self.kind == "expression":
            known = {name.lower(): name for name in [*CONSTANTS, *given]}
            if nearest := get_close_matches(absent[0].lower()[:100], known, n=1, cutoff=0.8):
                advice += f", or did you mean {known[nearest[0]]!r}?"
            elif len(absent[0]) > 1 and all(letter in given for letter in absent[0]):
                advice += f", or write {'*'.join(absent[0])}"
        more = f" and {len(absent) - 10:,} more" * (len(absent) > 10)
        return InputError(f"no value for {', '.join(shown)}{more}; {advice}")

    def chosen(self, assignments: Sequence[str]) -> dict[str, str]:
        """Return the names whose values `bind` supplies, each with ":example" or ":pre"."""
        given = self.assigned(assignments)
        return {
            name: ":example" if name in self.domain.example else ":pre"
            for name in self.names
            if self.kind == "fpcore" and name not in given
        }

    def notes(self, assignments: Sequence[str]) -> list[str]:
        """Return sentences on the files read, the values supplied, and a broken `:pre`."""
        if self.kind != "fpcore":
            return list(self.remarks)
        args, chosen = self.bind(assignments)[0], self.chosen(assignments)
        point = dict(zip(self.names, args, strict=True))
        notes = []
        for origin, words in [(":example", "From the core's :example"), (":pre", "Chosen for you")]:
            if pairs := [f"{name} = {point[name]}" for name in chosen if chosen[name] == origin]:
                notes.append(f"{words}: {', '.join(pairs)}.")
        if self.real:
            notes.append("The core's precision is real. The working format takes its place.")
        if not self.admits(*args):
            notes.append("This point breaks the core's precondition, :pre.")
        return notes

    def argument_formats(self, F: Format) -> dict[str, Format]:
        """Return the format that each argument is rounded into, if the working format is F."""
        own = self.function.argument_formats(F) if isinstance(self.function, Formula) else {}
        return {name: own.get(name, F) for name in self.names}

    @property
    def ranges(self) -> dict[str, tuple[End, End]]:
        """Closed bounds, Fractions or ±inf, of a box that holds every point that meets `:pre`."""
        return dict(self.domain.ranges)

    def admits(self, *args: Any) -> bool:
        """Say whether a point meets `:pre`, in real arithmetic."""
        return self.domain.admits(*args)

    def sample(self, rng: RandomSource, count: int) -> list[tuple[float, ...]]:
        """Return so many random points that meet `:pre`."""
        return self.domain.sample(rng, count)


def load(spec: str, name: str | None = None) -> Source:
    """Read an expression, family.algorithm, FILE.py:FUNCTION or FILE.fpcore; `name` picks a core.

    >>> source = load("b^2 - 4*a*c")
    >>> source.bind(["c=2.28", "a=1.22", "b=10/3"])
    (['1.22', '10/3', '2.28'], {})
    """
    text = spec.strip()
    if len(text) <= _LONGEST_PATH:
        if match := _PYTHON.fullmatch(text):
            return _python(_path(match[1]), match[2] or name)
        if match := re.fullmatch(r"(?i)(.+\.fpcore)(?::(.+))?", text):
            return _fpcore(_path(match[1]), match[2] or name)
        if re.fullmatch(r"[a-z]+\.\w+", text) and (source := _algorithm(text)):
            return source
        if (match := _FILE_LIKE.fullmatch(text)) and not _NOT_A_FILE.search(text):
            path = _path(match[1] or match[2])
            if os.path.isfile(path):
                if "(FPCore" in source_text(path):
                    return _fpcore(path, name)
                raise InputError(f"{quoted(path, 200)} is not a program; {_KINDS}")
            raise missing(path, _KINDS)
    if name is not None:
        raise InputError(f"only FILE.fpcore has cores to name; leave out the name {quoted(name)}")
    return source_of(expression(spec))


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def _python(path: Path, name: str | None) -> Source:
    function = FileFunction(path, name)
    names, parameters = function.arguments()
    title = f"{path.name}:{function.__name__}"
    return Source("python", title, function, tuple(names), Region(names), None, parameters)


def _algorithm(name: str) -> Source | None:
    from fplab.algorithms import registry

    if (algorithm := registry.ALGORITHMS.get(name)) is None or name.endswith("_table"):
        return None
    family = registry.family(algorithm.family)
    names, parameters = family.arguments, dict.fromkeys(family.parameters, False)
    return Source("python", name, algorithm.function, names, Region(names), None, parameters)


def _fpcore(path: Path, name: str | None) -> Source:
    return source_of(chosen_core(path, name).formula)


def source_of(f: Formula) -> Source:
    """Return the program of an expression or an FPCore that has been read already."""
    if (core := f.core) is None:
        return Source("expression", f.__name__, f, f.names, Region(f.names))
    real = ":precision" in core.properties and core.properties[":precision"].word == "real"
    return Source("fpcore", f.__name__, f, f.names, Region(f.names, core), f.format, real=real)
