"""Compiling the user's source again, with hooks in it. Lines and names stay as they are."""

import ast
import dis
import linecache
import sys
import warnings
from collections.abc import Iterator
from copy import deepcopy
from functools import lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

from fplab.program.python.forking import Forking, can_fork

_HOOKS = "<fplab's hooks>"
"""This constant stands for the module of hooks, so that the user's globals gain no name."""

NO_SOURCE = "its source is not at hand, or has changed; define it in a file or a notebook cell"

_ARITHMETIC_ERRORS = {"ArithmeticError", "ZeroDivisionError", "OverflowError", "ValueError"}
_CALLING = {"PUSH_NULL", "PRECALL", "CALL", "EXTENDED_ARG", "NOP"}
_COMPREHENSIONS = (ast.GeneratorExp, ast.ListComp, ast.SetComp, ast.DictComp)
_SCOPES = (ast.ClassDef, ast.Lambda, ast.AsyncFunctionDef, *_COMPREHENSIONS)
_NUMERIC_TYPES = {"float", "int", "float64", "floating", "integer", "ndarray", "list", "tuple"}


def _hook(name: str, *args: ast.expr) -> ast.expr:
    return ast.Call(ast.Attribute(ast.Constant(_HOOKS), name, ast.Load()), list(args), [])


def _fork_hook(name: str, *args: ast.expr) -> ast.expr:
    forks = ast.Attribute(ast.Constant(_HOOKS), "forks", ast.Load())
    return ast.Call(ast.Attribute(forks, name, ast.Load()), list(args), [])


def _is_fork_hook(callee: Any) -> bool:
    owner = getattr(getattr(callee, "value", None), "value", None)
    return isinstance(owner, ast.Constant) and owner.value == _HOOKS


def _if_busy(hooked: ast.expr, plain: ast.expr) -> ast.expr:
    return ast.IfExp(ast.Attribute(ast.Constant(_HOOKS), "busy", ast.Load()), hooked, plain)


def _assign(name: str, value: ast.expr) -> ast.stmt:
    return ast.Assign([ast.Name(name, ast.Store())], value)


def _load(name: str) -> ast.expr:
    return ast.Name(name, ast.Load())


class _Rewriter(ast.NodeTransformer):
    """`hooks` says what each hook does."""

    def __init__(self, source: str) -> None:
        self.lines = source.encode(errors="replace").split(b"\n")
        self.has_locals = False
        """Whether this code may keep a value in a local of ours, which saves a call."""
        self.forked = False
        """Whether this code is inside an `if` that has been given its second form."""

    def visit(self, node: Any) -> Any:
        if isinstance(node, (ast.pattern, ast.arg)) or type(node).__name__ == "TypeAlias":
            return node
        outer = self.has_locals
        self.has_locals = outer and not isinstance(node, _SCOPES)
        new = super().visit(node)
        self.has_locals = outer
        for part in new if isinstance(new, list) else [new]:
            ast.copy_location(part, node)
        return new

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.stmt:
        self.has_locals = False
        node.args, node.decorator_list = (
            self.visit(node.args),
            list(map(self.visit, node.decorator_list)),
        )
        names = {x.id for x in ast.walk(node) if isinstance(x, ast.Name)}
        self.has_locals = names.isdisjoint({"locals", "vars"})
        node.body = self._block(node.body)
        return node

    def _block(self, body: list[ast.stmt]) -> list[ast.stmt]:
        return self.generic_visit(ast.Module(body, [])).body  # type: ignore[attr-defined]

    def _result(self, x: ast.expr) -> ast.expr:
        if not self.has_locals:
            return _hook("result", x)
        kind = ast.Attribute(ast.NamedExpr(ast.Name(".y", ast.Store()), x), "__class__", ast.Load())
        traced = ast.Attribute(ast.Constant(_HOOKS), "Traced", ast.Load())
        test = ast.Compare(kind, [ast.Is()], [traced])
        return ast.IfExp(test, _load(".y"), _hook("result", _load(".y")))

    def visit_If(self, node: Any) -> Any:
        if self.forked or not can_fork(node):
            return self.generic_visit(node)
        second = Forking(_fork_hook).visit(deepcopy(node))
        self.forked = True
        if isinstance(node, ast.If):
            second = self._block(list(map(ast.fix_missing_locations, second)))
        else:
            second = self.visit(ast.fix_missing_locations(second))
        first: Any = self.generic_visit(node)
        self.forked = False
        anywhere = ast.Attribute(ast.Constant(_HOOKS), "selecting", ast.Load())
        here = ast.BoolOp(ast.And(), [anywhere, _fork_hook("selector")])
        return type(node)(here, second, [first] if isinstance(node, ast.If) else first)

    visit_IfExp = visit_If

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        if any(isinstance(op, (ast.Is, ast.IsNot)) for op in node.ops):
            node.left, *node.comparators = (
                x if isinstance(x, ast.Constant) else _hook("decided", x)
                for x in (node.left, *node.comparators)
            )
        return node

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return _if_busy(_hook("view", node), node) if isinstance(node.ctx, ast.Load) else node

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        if type(node.value) is complex:
            return _if_busy(_hook("view", node), node)
        if type(node.value) is not float:
            return node
        text = self.lines[node.lineno - 1][node.col_offset : node.end_col_offset].decode()
        try:
            text = text if float(text) == node.value else repr(node.value)
        except ValueError:  # Inside an f-string the columns may be those of the whole string.
            text = repr(node.value)
        return _if_busy(_hook("literal", ast.Constant(text)), node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        self.generic_visit(node)
        if not isinstance(node.ctx, ast.Load):
            return node
        return _hook("dtype", node.value) if node.attr == "dtype" else _hook("view", node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        is_grid = getattr(node.value, "attr", getattr(node.value, "id", "")) in ("mgrid", "ogrid")
        self.generic_visit(node)
        if isinstance(node.ctx, ast.Store):
            node.value = _hook("target", node.value)
        elif is_grid:
            node.value = _hook("grid", node.value)
        return _hook("view", node) if isinstance(node.ctx, ast.Load) else node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if _is_fork_hook(node.func):
            node.args = list(map(self.visit, node.args))
            return node
        callee, node.func = node.func, ast.Constant(None)
        self.generic_visit(node)
        if isinstance(callee, ast.Attribute):
            callee.value = self.visit(callee.value)
        elif not isinstance(callee, ast.Name):
            callee = self.visit(callee)
        node.func = _hook("call", callee)
        return _hook("view", node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        if isinstance(node.op, ast.Mod) and isinstance(getattr(node.left, "value", None), str):
            return _hook("formatted", node.left, self.visit(node.right))
        self.generic_visit(node)
        node.left, node.right = self._operands(node.op, node.left, node.right)
        return self._result(node)

    def _operands(self, op: ast.operator, x: ast.expr, y: ast.expr) -> tuple[ast.expr, ast.expr]:
        if isinstance(op, ast.Div):
            x = _hook("numerator", x)
        divides = isinstance(op, (ast.Div, ast.FloorDiv, ast.Mod))
        return x, _hook("divisor", y) if divides else y

    def visit_AugAssign(self, node: ast.AugAssign) -> list[ast.stmt]:
        """Take `a[i] += x` apart into a load, an operation and a store. Each part runs once."""
        place: Any = node.target
        first: list[ast.stmt] = []
        if isinstance(place, ast.Name):
            name, load, store = place.id, _load(place.id), place
        else:
            name, owner = ".value", _load(".owner")
            first.append(_assign(".owner", self.visit(place.value)))
            if isinstance(place, ast.Attribute):
                load = ast.Attribute(owner, place.attr, ast.Load())
                store = ast.Attribute(owner, place.attr, ast.Store())  # type: ignore[assignment]
            else:
                first.append(_assign(".index", self.visit(place.slice)))
                load = ast.Subscript(owner, _load(".index"), ast.Load())
                store = ast.Subscript(_hook("target", owner), _load(".index"), ast.Store())  # type: ignore[assignment]
        old = _if_busy(_hook("view", load), load)
        old, operand = self._operands(node.op, old, self.visit(node.value))
        return [
            *first,
            _assign(name, old),
            ast.AugAssign(ast.Name(name, ast.Store()), node.op, operand),
            ast.Assign([store], self._result(_load(name))),
        ]

    def visit_Starred(self, node: ast.Starred) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.ctx, ast.Load):
            node.value = _hook("items", node.value)
        return node

    def visit_Match(self, node: ast.Match) -> ast.stmt:
        parts = [part for case in node.cases for part in ast.walk(case.pattern)]
        classes = {
            ast.unparse(x.cls).split(".")[-1] for x in parts if isinstance(x, ast.MatchClass)
        }
        by_type = not classes.isdisjoint(_NUMERIC_TYPES)
        self.generic_visit(node)
        node.subject = ast.copy_location(_hook("decided", node.subject), node.subject)
        if by_type or any(isinstance(x, ast.MatchSequence) for x in parts):
            hooked = _hook("subject", node.subject, ast.Constant(by_type))
            node.subject = ast.copy_location(hooked, node.subject)
        return node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.stmt:
        node.target, node.value = self.visit(node.target), node.value and self.visit(node.value)
        return node

    def visit_Try(self, node: ast.Try) -> ast.stmt:
        caught = {
            name.id if isinstance(name, ast.Name) else ""
            for handler in node.handlers
            for name in ast.walk(handler.type or _load("Exception"))
        }
        self.generic_visit(node)
        if not caught.isdisjoint({"Exception", *_ARITHMETIC_ERRORS}):
            node.body = [
                ast.copy_location(ast.With([ast.withitem(_hook("catching"))], node.body), node)
            ]
        for handler in node.handlers:
            handler.body.insert(0, ast.copy_location(ast.Expr(_hook("caught")), handler))
        return node


def _nested(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _nested(constant)


def _linked(code: CodeType, hooks: ModuleType) -> CodeType:
    def link(x: Any) -> Any:
        if isinstance(x, CodeType):
            return _linked(x, hooks)
        return hooks if type(x) is str and x == _HOOKS else x

    return code.replace(co_consts=tuple(map(link, code.co_consts)))


def with_hooks(
    tree: ast.Module, source: str, filename: str, hooks: ModuleType, flags: int = 0
) -> CodeType:
    """Compile the tree of some source, with hooks in it."""
    tree = ast.fix_missing_locations(_Rewriter(source).visit(ast.fix_missing_locations(tree)))
    return _linked(compile(tree, filename, "exec", flags, dont_inherit=True), hooks)


def _place(code: CodeType) -> tuple[Any, ...]:
    return code.co_name, code.co_firstlineno, code.co_freevars


@lru_cache(maxsize=128)
def _compiled(
    source: str, filename: str, flags: int, hooks: ModuleType
) -> dict[Any, list[tuple[CodeType, CodeType]]]:
    """Return each function in a file, without hooks and with them, by its place."""
    try:
        with warnings.catch_warnings(action="ignore"):
            plain = compile(source, filename, "exec", flags, dont_inherit=True)
            hooked = with_hooks(ast.parse(source), source, filename, hooks, flags)
    except (SyntaxError, ValueError, RecursionError):
        return {}
    copies: dict[Any, list[CodeType]] = {}
    for code in _nested(hooked):
        copies.setdefault(_place(code), []).append(code)
    pairs: dict[Any, list[tuple[CodeType, CodeType]]] = {}
    for code in _nested(plain):
        if waiting := copies.get(_place(code)):
            pairs.setdefault(_place(code), []).append((code, waiting.pop(0)))
    return pairs


def _meaning(code: CodeType) -> list[Any]:
    """Return the steps of some code, apart from how it calls: a notebook compiles that its way."""
    steps: list[Any] = []
    for step in dis.get_instructions(code):
        x = code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval
        if isinstance(x, CodeType):
            steps.append(_meaning(x))
        elif step.opname not in _CALLING:
            text = sorted(map(repr, x)) if isinstance(x, frozenset) else repr(x)
            name = step.opname.replace("METHOD", "ATTR")
            steps.append(name if step.opcode in dis.hasjrel else (name, text))
    return steps


@lru_cache(maxsize=4096)
def _copy(code: CodeType, filename: str, source: str, hooks: ModuleType) -> CodeType | None:
    import __future__

    flags = code.co_flags & __future__.annotations.compiler_flag | ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    # pytest has rewritten the asserts of a function with such names, so it matches no source.
    altered = any(n.startswith("@py") for c in (code, *_nested(code)) for n in c.co_varnames)
    for plain, hooked in _compiled(source, filename, flags, hooks).get(_place(code), []):
        if altered or _meaning(plain) == _meaning(code):
            return hooked
    return None


def rewritten(function: FunctionType, hooks: ModuleType) -> CodeType | None:
    """Return the function's code with hooks; None if its source is gone, or has changed."""
    code = function.__code__
    if any(x is hooks for part in (code, *_nested(code)) for x in part.co_consts):
        return code
    filename = code.co_filename
    if filename == "<string>" and "-c" in sys.orig_argv[:-1]:
        return _copy(code, filename, sys.orig_argv[sys.orig_argv.index("-c") + 1], hooks)
    for _ in range(2):
        source = "".join(linecache.getlines(filename, function.__globals__))
        if found := _copy(code, filename, source, hooks):
            return found
        # The lines at hand may be older than a module that was reloaded.
        linecache.checkcache(filename)
    return None
