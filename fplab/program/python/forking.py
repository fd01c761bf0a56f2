"""Going down both sides of an `if`, in a trace that selects.

An `if` that only computes and assigns has a second form, which only such a trace runs:

    if fork(test, names): body
    if is_split(): x, y = set_aside()
    if otherwise(): orelse
    if is_split(): x, y = joined()
    else: end()
"""

import ast
import math
from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np

from fplab import maps

_FUNCTIONS = {name: getattr(np, name) for name in [*maps.named("numpy"), "square", "where"]}
PURE: dict[int, Any] = {
    id(f): f
    for f in [
        *(abs, float, int, min, max),
        *_FUNCTIONS.values(),
        *(getattr(math, name) for name in maps.named("math") if hasattr(math, name)),
    ]
}
_PURE_NAMES = {*_FUNCTIONS, *(f.__name__ for f in PURE.values())}
_MODULE_CONSTANTS = {"pi", "e", "inf", "nan"}
_EXPRESSIONS = (ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Constant, ast.Name)
_PARTS = (ast.Subscript, ast.Slice, ast.Tuple, ast.List, ast.Call, ast.Attribute)
_STATEMENTS = (ast.Assign, ast.AugAssign, ast.If, ast.Pass)
_SYMBOLS = (ast.operator, ast.unaryop, ast.boolop, ast.cmpop, ast.expr_context)
_SCOPES = (ast.Lambda, ast.GeneratorExp, ast.ListComp, ast.SetComp, ast.DictComp)

Names = tuple[str, ...]


def _is_harmless(node: ast.AST) -> bool:
    """Say whether a node can do nothing but compute and assign, if its names hold numbers."""
    if isinstance(node, ast.Attribute):
        known = node.attr in _PURE_NAMES or node.attr in _MODULE_CONSTANTS
        return known and isinstance(node.value, ast.Name) and isinstance(node.ctx, ast.Load)
    if isinstance(node, ast.Call):
        name = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
        # One more argument to a ufunc would be where it writes.
        most = (
            3 if name in ("min", "max", "where") else getattr(getattr(np, str(name), 0), "nin", 2)
        )
        return name in _PURE_NAMES and len(node.args) <= most
    if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store):
        return isinstance(node.value, ast.Name)
    allowed = (*_EXPRESSIONS, *_PARTS, *_STATEMENTS, *_SYMBOLS)
    return isinstance(node, allowed) and not isinstance(node, ast.MatMult)


def can_fork(node: ast.If | ast.IfExp) -> bool:
    """Say whether an `if` has a second form."""
    if any(isinstance(x, _SCOPES) for x in ast.walk(node.test)):
        return False
    return all(_is_harmless(x) for side in _sides(node) for x in ast.walk(side))


def _sides(node: Any) -> list[Any]:
    return [*node.body, *node.orelse] if isinstance(node, ast.If) else [node.body, node.orelse]


def _names(node: Any) -> tuple[Names, Names, Names, bool]:
    """Return the names that the sides use, those that they bind, and those they store into.

    Last comes whether one is both assigned and updated, as in `t = a; t += b`, which may change a.
    """
    parts = [x for side in _sides(node) for x in ast.walk(side)]
    names = [x for x in parts if isinstance(x, ast.Name)]
    stores = [x for x in parts if isinstance(x, ast.Subscript) and isinstance(x.ctx, ast.Store)]
    updated = [x.target for x in parts if isinstance(x, ast.AugAssign)]
    assigned = {x.id for x in names if isinstance(x.ctx, ast.Store) and x not in updated}
    return (
        tuple({x.id: 0 for x in names}),
        tuple({x.id: 0 for x in names if isinstance(x.ctx, ast.Store)}),
        tuple({ast.unparse(x.value): 0 for x in stores}),
        any(getattr(x, "id", None) in assigned for x in updated),
    )


class Forking(ast.NodeTransformer):
    """Writes the second form of an `if`. `hook(name, *args)` makes a call into `forks`."""

    def __init__(self, hook: Callable[..., ast.expr]) -> None:
        self.hook = hook

    def _fork(self, node: Any) -> ast.expr:
        """Return the call that begins an `if`, and give its sides their second forms."""
        names: Any = _names(node)
        node.test = _as_conditional(node.test)
        self.generic_visit(node)
        return ast.copy_location(self.hook("fork", node.test, ast.Constant(names)), node.test)

    def visit_If(self, node: ast.If) -> list[ast.stmt]:
        hook = self.hook

        def bind(function: str) -> list[ast.stmt]:
            targets: list[ast.expr] = [ast.Name(name, ast.Store()) for name in bound]
            return [ast.Assign([ast.Tuple(targets, ast.Store())], hook(function))]

        bound = _names(node)[1]
        begin = self._fork(node)
        steps = [
            ast.If(begin, node.body, []),
            ast.If(hook("is_split"), bind("set_aside"), []),
            ast.If(hook("otherwise"), node.orelse or [ast.Pass()], []),
            ast.If(hook("is_split"), bind("joined"), [ast.Expr(hook("end"))]),
        ]
        return [ast.copy_location(step, node) for step in steps]

    def visit_IfExp(self, node: ast.IfExp) -> ast.expr:
        if not can_fork(node):
            return node
        first = ast.IfExp(self._fork(node), node.body, ast.Constant(None))
        second = ast.IfExp(self.hook("otherwise"), node.orelse, ast.Constant(None))
        return ast.copy_location(self.hook("chosen", first, second), node)


def _as_conditional(test: ast.expr) -> ast.expr:
    """Write the `and`, `or` and `not` of a test, and a < x < b, as conditional expressions."""
    yes, no, new = ast.Constant(True), ast.Constant(False), test
    if isinstance(test, ast.UnaryOp) and isinstance(test.op, ast.Not):
        new = ast.IfExp(test.operand, no, yes)
    elif isinstance(test, ast.BoolOp):
        first, *others = test.values
        rest = _as_conditional(ast.BoolOp(test.op, others) if others[1:] else others[0])
        sides = (rest, no) if isinstance(test.op, ast.And) else (yes, rest)
        new = ast.IfExp(first, *sides)
    elif isinstance(test, ast.Compare) and len(test.ops) == 2:
        middle, last = test.comparators
        if isinstance(middle, ast.Name):
            second = ast.Compare(deepcopy(middle), test.ops[1:], [last])
            new = ast.IfExp(ast.Compare(test.left, test.ops[:1], [middle]), second, no)
    return ast.copy_location(new, test) if hasattr(test, "lineno") else new
