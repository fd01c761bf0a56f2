"""A line of a Python function as a formula, in the user's own names.

The line's syntax tree is laid over the steps that it recorded. Where the two agree there is a map.
Anything else, such as `x[i]`, `p.mass` or a call of the user's, is a variable with that text for
its name. So nothing is evaluated, and a formula holds whatever those variables stand for.
"""

import ast
import re
from collections.abc import Callable, Iterator, Sequence, Sized
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from fplab import maps
from fplab.formulas.notation import spaced
from fplab.formulas.terms import Term, number, text, variable
from fplab.maps import ARITY
from fplab.program.code import OP, SITE, A
from fplab.program.recording import Path
from fplab.program.tape import file_and_line

LARGEST = 60
"""Earlier lines are written into a formula only while it has at most so many symbols."""

_MOST_STEPS = 5_000
_OPERATORS: dict[type, tuple[str, ...]] = {
    ast.Add: ("add",),
    ast.Sub: ("sub",),
    ast.Mult: ("mul",),
    ast.Div: ("div",),
    ast.Pow: ("pow", "powi"),
    ast.USub: ("neg",),
}
_POWERS = {"mul": Fraction(2), "sqrt": Fraction(1, 2)}
"""The powers that are recorded as other maps."""
_SCOPES = (ast.FunctionDef, ast.Lambda)


@dataclass
class Excerpt:
    """An expression in the source, with the earlier lines that it names written into it."""

    file: str
    line: int
    old: str
    """The statement that holds it; of a lambda, its body."""
    term: Term
    uses: dict[int, dict[str, int]]
    """For each time that it ran: the node of its value, and the node of each variable."""
    named: dict[Term, str] = field(default_factory=dict)
    """The parts of `term` that earlier lines gave a name."""
    around: tuple[str, str] = ("", "")
    """The text of `old` before and after the expression."""
    module: str = "math."
    """How the function spells its calls: "math.", "np." or with nothing in front."""
    bare: frozenset[str] = frozenset()
    """The functions that it calls with nothing in front."""

    def rewritten(self, new: Term) -> str:
        """Return the statement with another formula, which uses the earlier names where it can."""
        short = new.replaced({part: variable(name) for part, name in self.named.items()})
        # The variables are kept out of the spelling, for their names may be any Python.
        parts = [x for x in short.parts() if x.op == "variable"]
        hidden = short.replaced({x: variable(f"_{k}_") for k, x in enumerate(parts)})
        shown = re.sub(r"math\.(\w+)", self._spelled, spaced(hidden, python=True))
        before, after = self.around
        if re.search(r"[-+*/%@]\s*$", before) or re.match(r"\s*([-+*/%@.]|if\b)", after):
            shown = f"({shown})"
        return before + re.sub(r"\b_(\d+)_\b", lambda m: text(parts[int(m[1])]), shown) + after

    def _spelled(self, call: re.Match[str]) -> str:
        op = maps.named("math").get(name := call[1])
        if name in self.bare:
            return name
        if self.module != "math." and op and op.names("numpy"):
            return self.module + op.names("numpy")[0]
        return call[0]


class _Reader:
    """Lays the expressions of one function over the nodes of a path."""

    def __init__(self, path: Path, scope: ast.AST, lines: list[int]) -> None:
        self.rows, self.scope, self.lines = path.code.rows.tolist(), scope, lines
        self.constants = path.code.constants
        self.named: dict[Term, str] = {}

    def operands(self, e: ast.AST, node: int) -> list[tuple[ast.expr, int]]:
        """Pair the operands of an expression with those of a node, if it is that step."""
        if not isinstance(e, ast.BinOp | ast.UnaryOp | ast.Call):
            return []
        row = self.rows[node]
        op, nodes = maps.TABLE[row[OP]], row[A : A + ARITY[row[OP]]]
        if not isinstance(op, maps.Map) or not e.lineno <= self.lines[node] <= (e.end_lineno or 0):
            return []
        if isinstance(e, ast.Call):
            called = ast.unparse(e.func).rpartition(".")[2]
            same = called in (op.name, *op.names("math"), *op.names("numpy")) and not e.keywords
            parts = e.args
        elif isinstance(e, ast.BinOp) and isinstance(e.op, ast.Pow) and op.name in _POWERS:
            same = _literal(e.right) == _POWERS[op.name] and len(set(nodes)) == 1
            parts = [e.left] * len(nodes)
        else:
            same = op.name in _OPERATORS.get(type(e.op), ())
            parts = [e.left, e.right] if isinstance(e, ast.BinOp) else [e.operand]
        if not same or len(parts) != len(nodes) or (op.counts and _literal(parts[-1]) is None):
            return []
        return list(zip(parts, nodes, strict=True))

    def steps(self, e: ast.AST, node: int) -> list[int]:
        """Return the nodes with which an expression agrees, from the top down."""
        pairs = self.operands(e, node)
        return [node, *(k for pair in pairs for k in self.steps(*pair))] if pairs else []

    def term(self, e: ast.expr, node: int, at: int, nodes: dict[str, int], depth: int) -> Term:
        """Return an expression as it could be written on line `at`, noting its variables' nodes.

        Names are followed back through `depth` assignments. A LookupError says that a variable
        has changed by that line, or stands for two nodes.
        """
        if pairs := self.operands(e, node):
            args = [self.term(*pair, at, nodes, depth) for pair in pairs]
            return Term(maps.TABLE[self.rows[node][OP]].name, *args)
        if (value := _literal(e)) is not None:
            return number(value)
        if self._changes(e, self._first_line(e), at):
            raise LookupError
        name = ast.unparse(e)
        for value_given in self._assigned(e, at) if depth else ():
            if self.operands(value_given, node):
                with suppress(LookupError):
                    term = self.term(value_given, node, at, more := dict(nodes), depth - 1)
                    nodes |= more
                    self.named[term] = name
                    return term
        if not isinstance(e, ast.Name | ast.Attribute | ast.Subscript | ast.Call):
            name = f"({name})"
        if self._identity(nodes.setdefault(name, node)) != self._identity(node):
            raise LookupError
        return variable(name)

    def _identity(self, node: int) -> object:
        """Return a node, or a constant's value, since each use of one may be a node of its own."""
        row = self.rows[node]
        return (self.constants[row[A]],) if row[OP] in (maps.CONST, maps.LITERAL) else node

    def _assigned(self, name: ast.expr, at: int) -> Iterator[ast.expr]:
        """Yield what a name is sure to have been given by line `at`, whichever branches ran."""
        blocks = (getattr(x, key, None) for x in ast.walk(self.scope) for key in ("body", "orelse"))
        for block in blocks:
            for s in block if isinstance(block, list) and at <= block[-1].end_lineno else ():
                if isinstance(s, ast.Assign | ast.AnnAssign) and s.value and s.lineno < name.lineno:
                    target = s.targets[0] if isinstance(s, ast.Assign) else s.target
                    same = ast.unparse(target) == ast.unparse(name)
                    if same and not self._changes(name, s.lineno + 1, at):
                        yield s.value

    def _changes(self, e: ast.expr, start: int, at: int) -> bool:
        """Say whether anything in an expression may be assigned on the way between two lines."""
        loops = (x for x in ast.walk(self.scope) if isinstance(x, ast.For | ast.While))
        stop = max([at, *((x.end_lineno or 0) + 1 for x in loops if start <= x.lineno < at)])
        stored = (
            x
            for x in ast.walk(self.scope)
            if isinstance(x, ast.Name | ast.Subscript | ast.Attribute)
            and isinstance(x.ctx, ast.Store)
            and start <= x.lineno < stop
        )
        return any(_names(x) & _names(e) for x in stored)

    def _first_line(self, e: ast.expr) -> int:
        return getattr(_innermost(self.scope, e.lineno, ast.stmt), "lineno", e.lineno)


def _is_complex(scope: ast.AST) -> bool:
    """Say whether a function makes complex numbers, whose one operation is several steps."""
    constants = (x.value for x in ast.walk(scope) if isinstance(x, ast.Constant))
    return complex in map(type, constants) or bool(_names(scope) & {"complex", "cmath"})


def _names(e: ast.AST) -> set[str]:
    return {x.id for x in ast.walk(e) if isinstance(x, ast.Name)}


def _literal(e: ast.expr) -> Fraction | None:
    with suppress(ValueError, TypeError):
        if type(value := ast.literal_eval(e)) in (int, float):
            return Fraction(repr(value))
    return None


def _innermost(tree: ast.AST, line: int, kinds: type | tuple[type, ...]) -> ast.AST | None:
    found = [x for x in ast.walk(tree) if isinstance(x, kinds)]
    return next((x for x in found[::-1] if x.lineno <= line <= x.end_lineno), None)  # type: ignore[attr-defined]


def excerpt(path: Path, node: int, source: Callable[[str], Sequence[str]]) -> Excerpt | None:
    """Return the largest expression that has a node among its steps, if the source tells it.

    `source` gives the lines of a file, as `linecache.getlines` does.
    """
    rows = path.code.rows
    if node < path.code.inputs or len(rows) > _MOST_STEPS:
        return None
    file, line = file_and_line(path.files, int(rows[node, SITE]))
    code = "\n".join(x.rstrip("\r\n") for x in source(file))
    try:
        scope = _innermost(ast.parse(code), line, _SCOPES)
    except (SyntaxError, ValueError, RecursionError):
        return None
    holder = scope and (
        scope.body if isinstance(scope, ast.Lambda) else _innermost(scope, line, ast.stmt)
    )
    if not scope or not isinstance(
        holder, ast.expr | ast.Assign | ast.AnnAssign | ast.AugAssign | ast.Return | ast.Expr
    ):
        return None
    if _is_complex(scope):
        return None
    sites = (file_and_line(path.files, site) for site in rows[path.code.inputs :, SITE].tolist())
    lines = [0] * path.code.inputs + [k if name == file else 0 for name, k in sites]
    reader = _Reader(path, scope, lines)
    here = [k for k, at in enumerate(lines) if holder.lineno <= at <= (holder.end_lineno or 0)]
    if len(expressions := [e for e in ast.walk(holder) if isinstance(e, ast.expr)]) > 4 * LARGEST:
        return None
    fits = [(e, k, steps) for e in expressions for k in here if (steps := reader.steps(e, k))]
    most = max((len(steps) for _, _, steps in fits if node in steps), default=0)
    best = [(e, k) for e, k, steps in fits if len(steps) == most and node in steps]
    if len(best) != 1:  # Two expressions of one shape cannot be told apart.
        return None
    e, root = best[0]
    roots = [k for other, k, steps in fits if other is e and len(steps) == most]
    for depth in (6, 3, 2, 1, 0):
        reader.named, uses = {}, {k: dict[str, int]() for k in (root, *roots)}
        with suppress(LookupError):
            terms = {reader.term(e, k, holder.lineno, uses[k], depth) for k in uses}
            if len(terms) == 1 and (term := terms.pop()).size <= LARGEST:
                old, around = _segments(code, holder, e)
                named, habits = reader.named, _habits(scope, uses)
                return Excerpt(file, holder.lineno, old, term, uses, named, around, *habits)
    return None


def _segments(code: str, holder: ast.stmt | ast.expr, e: ast.expr) -> tuple[str, tuple[str, str]]:
    """Return the text of a statement, and what stands in it before and after an expression."""
    lines = code.encode().split(b"\n")
    starts = np.cumsum([0, 0, *(len(x) + 1 for x in lines)]).tolist()
    (a, d), (b, c) = (
        (starts[x.lineno] + x.col_offset, starts[x.end_lineno or 0] + x.end_col_offset)
        for x in (holder, e)
    )
    old, before, after = (
        code.encode()[i:j].decode().replace("\n" + " " * holder.col_offset, "\n")
        for i, j in ((a, d), (a, b), (c, d))
    )
    return old, (before, after)


def _habits(scope: ast.AST, uses: Sized) -> tuple[str, frozenset[str]]:
    """Return the module whose functions a function calls, and those that it calls bare."""
    called = [ast.unparse(x.func) for x in ast.walk(scope) if isinstance(x, ast.Call)]
    modules = (m for m in ("np.", "numpy.") if any(name.startswith(m) for name in called))
    # A line that ran several times may have run on arrays, which `math` does not take.
    usual = "np." if len(uses) > 1 and "math" not in _names(scope) else "math."
    return next(modules, usual), frozenset(name for name in called if "." not in name)
