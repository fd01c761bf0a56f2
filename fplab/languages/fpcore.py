"""Files of FPCore, the exchange format of the FPBench project."""

import dataclasses
import os
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

from fplab import maps
from fplab.arithmetic.format import Format
from fplab.errors import InputError, quoted
from fplab.languages.formula import Formula, remember
from fplab.languages.fpcore_compiler import Compiler, is_name, properties
from fplab.languages.machine import WORKING, Context, Do, Instruction, Routine
from fplab.languages.sexpressions import Form, fault, read_forms
from fplab.languages.sourcefiles import source_text

_SHAPE = "write (FPCore (arguments) :property value … expression)"
_LISTED = 40


def read_fpcore(path: str | os.PathLike[str], name: str | None = None) -> Formula:
    """Return an FPCore as a function for `trace`, `analyze` or a direct call.

    `name` is its `:name`, its identifier or its number in the file, and is needed if the file
    has several. The function lists its arguments in `.names`, and has in `.format` the format of
    its `:precision` and `:round`, or None. The working format takes the place of that one.
    """
    return chosen_core(Path(path), name).formula


class Core:
    """One FPCore. It is compiled only when asked, so a fault in it spoils no other."""

    def __init__(self, form: Form, number: int, filename: str, lines: list[str]) -> None:
        self.filename = filename
        self.lines = lines
        self.number = number
        parts = form.parts[1:]
        self.identifier = parts[0].word if parts else ""
        parts = parts[bool(self.identifier) :]
        if form.head != "FPCore" or not parts or parts[0].kind != "list":
            raise fault(filename, form.line, _SHAPE)
        self.arguments = parts[0].parts
        self.properties, rest = properties(parts[1:], filename)
        if len(rest) != 1:
            raise fault(filename, rest[1].line if rest else form.line, _SHAPE)
        self.body = rest[0]
        name = self.properties[":name"].text if ":name" in self.properties else ""
        self.name = " ".join(name.split()) or self.identifier

    @cached_property
    def contexts(self) -> dict[str, Context]:
        """The arguments in order, each with the context that rounds it."""
        contexts: dict[str, Context] = {}
        for form in self.arguments:
            annotated = form.head == "!"
            given, rest = properties(form.parts[1:], self.filename) if annotated else ({}, [form])
            if len(rest) != 1 or not is_name(rest[0].word):
                raise fault(self.filename, form.line, "each argument must name a single number")
            if rest[0].word in contexts:
                raise fault(self.filename, form.line, f"{rest[0].word} is an argument twice")
            contexts[rest[0].word] = Compiler(self.filename).context(given, WORKING)
        return contexts

    @cached_property
    def format(self) -> Format | None:
        """The format of `:precision` and `:round`, if the core names one."""
        given = dict(self.properties)
        if ":precision" in given and given[":precision"].word == "real":
            del given[":precision"]
        precision, rounding = Compiler(self.filename).context(given, WORKING)
        if isinstance(precision, str):
            line = given[":precision"].line
            raise fault(
                self.filename, line, "integer can only be the precision of a part, in (! …)"
            )
        if rounding is None:
            return precision
        return Format.parse(precision or "binary64").replace(rounding=rounding)

    @cached_property
    def formula(self) -> Formula:
        """The core as a function."""
        names = list(self.contexts)
        compiler = Compiler(self.filename, self.format.rounding if self.format else "nearest-even")
        routine = compiler.routine(self.body, names, ["number", "array"])
        # These do the rounding when another function hands its own values to the core.
        casts = []
        for form, name, register in zip(self.arguments, names, routine.arguments, strict=True):
            if self.contexts[name] != WORKING:
                cast = Instruction(Do.MAP, maps.CAST, form.line, self.contexts[name])
                casts += [Instruction(Do.LOAD, register), cast, Instruction(Do.STORE, register)]
        routine = dataclasses.replace(routine, code=[*casts, *routine.code])
        title = self.name or f"{Path(self.filename).name}, core {self.number}"
        contexts = list(self.contexts.values())
        formula = Formula(
            title, names, routine, self.lines, self.format, contexts, self._spec(names)
        )
        formula.core = self
        return formula

    def _spec(self, names: list[str]) -> Routine | str | None:
        """Return the code of `:spec`, or why it cannot be read: the body runs without it."""
        if ":spec" not in self.properties:
            return None
        try:
            form = self.properties[":spec"]
            return Compiler(self.filename).routine(form, names, ["number", "array"])
        except InputError as error:
            return str(error).partition("\n")[0]


def read_cores(path: Path) -> list[Core]:
    """Return the cores of a file."""
    text, filename = source_text(path), str(path)
    lines = text.removesuffix("\n").split("\n")
    remember(filename, lines)
    forms = read_forms(text, filename)
    if not forms:
        raise InputError(f"{quoted(path.name)} holds no FPCore; {_SHAPE}")
    return [Core(form, k, filename, lines) for k, form in enumerate(forms, start=1)]


def chosen_core(path: Path, name: str | None) -> Core:
    """Return the core with this name, identifier or number, or the file's only one."""
    cores = read_cores(path)
    if name is None:
        if len(cores) == 1:
            return cores[0]
        raise InputError(
            f"{path.name} holds {len(cores)} cores; choose one by name (--name): {_listed(cores)}"
        )
    wanted = " ".join(str(name).split())
    for found in (
        [core for core in cores if wanted and wanted in (core.name, core.identifier)],
        [core for core in cores if wanted == str(core.number)],
        [core for core in cores if wanted and wanted.casefold() == core.name.casefold()],
    ):
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " or ".join(str(core.number) for core in found)
            raise InputError(
                f"several cores are called {quoted(name)}; choose by number: {numbers}"
            )
    known = {text.casefold(): text for core in cores for text in (core.identifier, core.name)}
    nearest = get_close_matches(wanted.casefold()[:100], filter(None, known), n=1, cutoff=0.5)
    hint = f"did you mean {quoted(known[nearest[0]], 80)}?" if nearest else None
    raise InputError(
        f"{path.name} has no core {quoted(name)}; {hint or 'choose from: ' + _listed(cores)}"
    )


def _listed(cores: list[Core]) -> str:
    names = [quoted(core.name, 80) if core.name else str(core.number) for core in cores[:_LISTED]]
    return ", ".join(names + ["…"] * (len(cores) > _LISTED))
