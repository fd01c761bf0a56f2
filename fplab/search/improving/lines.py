"""The formulas in the source of a Python function, and copies of it with some of them replaced.

Nothing here needs to understand all of Python: every copy is tried before it is recommended.
"""

import ast
import builtins
import hashlib
import inspect
import linecache
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from types import CodeType, FunctionType
from typing import Any

import numpy as np

import fplab
from fplab import maps
from fplab.formulas.terms import Term, number, text, variable
from fplab.languages.formula import remember
from fplab.search.improving.rewrite import imports_for, variables

_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}
_MODULES = {"math": math, "np": np, "fplab": fplab}
_FUNCTIONS = maps.named("numpy") | maps.named("math") | maps.named("expression")
_MOST_INLINED = 40


@dataclass(frozen=True, eq=False)
class Place:
    """A formula in the source. Whatever is not arithmetic, such as a[i], is a variable of it."""

    node: ast.expr
    term: Term
    """With the formulas of earlier lines in place of their names."""
    named: dict[Term, Term]
    """Those formulas, each with the variable that still holds it."""


class Definition:
    """A function with its source. `places` has its formulas, in order."""

    def __init__(self, function: FunctionType, node: ast.FunctionDef, lines: list[str]) -> None:
        self.function, self.node, self.lines = function, node, lines
        self.file = function.__code__.co_filename
        self._names = function.__globals__ | dict(inspect.getclosurevars(function).nonlocals)
        self.places: list[Place] = []
        self._returned: ast.expr | None = None
        self._read(node.body, {})

    @classmethod
    def of(cls, function: Any) -> "Definition | None":
        """Return the definition of a function, or None unless it has a `def` that is at hand."""
        function = inspect.unwrap(function)
        if not isinstance(function, FunctionType):
            return None
        code = function.__code__
        lines = [x.rstrip("\r\n") for x in linecache.getlines(code.co_filename)]
        try:
            tree = ast.parse("\n".join(lines))
        except (SyntaxError, ValueError):
            return None
        for node in ast.walk(tree):
            match node:
                case ast.FunctionDef(code.co_name, _, _, above) if (above or [node])[
                    0
                ].lineno == code.co_firstlineno:
                    return cls(function, node, lines)
        return None

    def _read(self, body: list[ast.stmt], known: dict[str, Term]) -> None:
        """Find the formulas of a block. `known` has the variables whose formulas still hold."""
        for statement in body:
            if isinstance(statement, (ast.If, ast.For, ast.While, ast.With, ast.Try)):
                inside = known if isinstance(statement, ast.If) else _without(known, statement)
                for block in (statement.body, getattr(statement, "orelse", [])):
                    self._read(block, dict(inside))
            elif isinstance(value := getattr(statement, "value", None), ast.expr):
                self._find(value, _without(known, value))
                if isinstance(statement, ast.Return) and body is self.node.body:
                    self._returned = value
            match statement:
                case ast.Assign([ast.Name(name)], v) | ast.AnnAssign(ast.Name(name), _, v) if v:
                    term = self._term(v, known)
                    known = _without(known, statement)
                    if term.op != "variable" and term.size <= _MOST_INLINED:
                        known |= {} if name in _words(term) else {name: term}
                case _:
                    known = _without(known, statement)

    def _find(self, node: ast.AST, known: dict[str, Term]) -> None:
        if isinstance(node, ast.expr) and self._operation(node):
            term = self._term(node, known)
            if variables(term):
                named = {x: variable(name) for name, x in known.items() if x.args}
                self.places.append(Place(node, term, named))
        elif not isinstance(node, (ast.Lambda, ast.JoinedStr, ast.comprehension)):
            for child in [node.value] if isinstance(node, ast.Subscript) else _children(node):
                self._find(child, known)

    def _operation(self, node: ast.expr) -> tuple[str, list[ast.expr]] | None:
        """Return the map that a node applies, and its operands."""
        match node:
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)], [left, right]
            case ast.UnaryOp(ast.USub(), operand):
                return "neg", [operand]
            case ast.Call(callee, args, []) if re.fullmatch(r"[\w.]+", path := ast.unparse(callee)):
                first, *rest = path.split(".")
                start = self._names.get(first, _MODULES.get(first, getattr(builtins, first, None)))
                found = reduce(lambda x, name: getattr(x, name, None), rest, start)
                name = str(getattr(found, "__name__", ""))
                homes = (*_MODULES.values(), builtins)
                op = any(getattr(x, name, None) is found for x in homes) and _FUNCTIONS.get(name)
                if op and op.arity == len(args) and not op.counts:
                    return op.name, args
        return None

    def _term(self, node: ast.expr, known: dict[str, Term]) -> Term:
        if operation := self._operation(node):
            op, args = operation[0], [self._term(x, known) for x in operation[1]]
            if op == "neg" and args[0].op == "number":
                return number(-args[0].value)
            if op == "pow" and args[1].op == "number" and args[1].value.denominator == 1:
                return args[0] ** int(args[1].value)
            return Term(op, *args)
        if type(x := getattr(node, "value", None)) in (int, float) and abs(x) < 1e308:
            return number(Fraction(repr(x)))
        source = ast.unparse(node)
        is_atom = isinstance(node, (ast.Name, ast.Attribute, ast.Subscript, ast.Call))
        return known.get(source, variable(source if is_atom else f"({source})"))

    def spelt(self, place: Place, term: Term) -> tuple[str, list[str]]:
        """Write a term with the user's own variables and modules. Return missing imports too."""

        def respelt(found: re.Match[str]) -> str:
            name = found[1]
            if getattr(math, name, None) is self._names.get(name, self):
                return name
            numpy = name in _FUNCTIONS and _FUNCTIONS[name].names("numpy")
            if numpy and "math" not in self._names and self._names.get("np") is np:
                return f"np.{numpy[0]}"
            return found[0]

        code = re.sub(r"(?<![\w.])math\.(\w+)", respelt, text(term.replaced(place.named), True))
        if term.op == "if" and not self._stands_alone(place.node):
            code = f"({code})"
        return code, [x for x in imports_for(code) if x.split()[-1] not in self._names]

    def _stands_alone(self, node: ast.expr) -> bool:
        statements = (x for x in ast.walk(self.node) if isinstance(x, ast.stmt))
        return any(getattr(x, "value", None) is node for x in statements)

    def edited(self, changes: Mapping[Place, str], first: int, last: int) -> str:
        """Return some lines of the file, with other code in some of the places on them."""
        lines = [line.encode() for line in self.lines]
        for place in sorted(changes, key=self.places.index, reverse=True):
            node, end = place.node, place.node.end_lineno or 0
            before = lines[node.lineno - 1][: node.col_offset]
            after = lines[end - 1][node.end_col_offset :]
            lines[node.lineno - 1 : end] = [before + changes[place].encode() + after]
            last -= end - node.lineno
        return b"\n".join(lines[first - 1 : last]).decode()

    def source(self, changes: Mapping[Place, str]) -> str:
        """Return the `def` with other code in some places."""
        return self.edited(changes, self.node.lineno, self.node.end_lineno or 0)

    def copy(self, changes: Mapping[Place, str], **names: Any) -> Callable[..., Any]:
        """Return the function that `source` defines. The user's own stays as it is."""
        source = "if True:\n" * bool(self.node.col_offset) + self.source(changes)
        file = f"{hashlib.sha256(source.encode()).hexdigest()[:16]}/<improved>"
        remember(file, source.split("\n"))
        codes = compile(source, file, "exec", dont_inherit=True).co_consts
        code = next(x for x in codes if isinstance(x, CodeType) and x.co_name == self.node.name)
        names = _MODULES | self._names | names
        copy = FunctionType(code, names, argdefs=self.function.__defaults__)
        copy.__kwdefaults__ = self.function.__kwdefaults__
        copy.__annotations__ = self.function.__annotations__
        if inspect.unwrap(names.get(self.node.name, copy)) is self.function:
            names[self.node.name] = copy
        return copy

    def whole(self, changes: Mapping[Place, Term]) -> Term | None:
        """Return the result after some changes as one formula of the arguments, if it is one."""
        last = next((x for x in self.places if x.node is self._returned), None)
        if last is None or sum(isinstance(x, ast.Return) for x in ast.walk(self.node)) > 1:
            return None
        earlier = {x.term: new for x, new in changes.items() if x is not last}
        term = changes.get(last, last.term).replaced(earlier)
        arguments = set(inspect.signature(self.function).parameters) - set(_stored(self.node))
        seen = set(last.term.parts())
        is_whole = set(variables(term)) <= arguments and all(x.term in seen for x in changes)
        return term if is_whole else None


def _children(node: ast.AST) -> Iterator[ast.AST]:
    """Yield the parts of an expression in the order of the source, without a condition."""
    yield from (
        [node.body, node.orelse]
        if isinstance(node, ast.IfExp)
        else sorted(
            (x for x in ast.iter_child_nodes(node) if hasattr(x, "lineno")),
            key=lambda x: (x.lineno, x.col_offset),  # type: ignore[attr-defined]
        )
    )


def _words(term: Term) -> set[str]:
    return set(re.findall(r"\w+", " ".join(variables(term))))


def _stored(node: ast.AST) -> Iterator[str]:
    """Yield the names that some code assigns to, or into."""
    for x in ast.walk(node):
        if isinstance(getattr(x, "ctx", None), (ast.Store, ast.Del)):
            yield re.split(r"\W", ast.unparse(x))[0]


def _without(known: dict[str, Term], node: ast.AST) -> dict[str, Term]:
    """Return the formulas that still hold after some code has run."""
    stored = set(_stored(node))
    return {k: x for k, x in known.items() if k not in stored and not stored & _words(x)}
