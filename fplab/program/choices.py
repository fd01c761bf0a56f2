"""Values that differ from case to case in more than their digits: conditions, indices, masks.

They exist only in a trace that selects. A use that can be written as selections is. Any other
*settles* the value: it becomes what it is in the traced case, and guards hold the others to that.
"""

import operator
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from fplab import maps
from fplab.arithmetic.scalar import Simulated
from fplab.arrays.array import Array, as_array, data_in, lifted, together, wrap
from fplab.arrays.backend import laid_out
from fplab.program.lazy import Deferred, Function, on_settled, settled
from fplab.program.selector import Selector
from fplab.program.traced import Recording, Traced

Alternatives: TypeAlias = list[tuple[int, Any]]
"""Values, each with its condition. In each case just one of these holds."""

PLAIN = frozenset({int, float, bool, np.bool_, np.intp, np.float64})
_ROUNDED_ALIKE = frozenset({int, float, np.intp, np.float64})
_ARITHMETIC = (operator.add, operator.sub, operator.mul, operator.truediv)


class Choice(Deferred):
    """One of several values: a comparison's result, an index, or a 0 that a sum began with."""

    def __init__(self, selector: "Choosing", among: Alternatives) -> None:
        super().__init__(selector)
        vars(self)["among"] = among

    def decide(self) -> Any:
        return next((x for c, x in self.among[:-1] if self.selector.holds(c)), self.among[-1][1])

    def operate(self, f: Function, *operands: Any) -> Any:
        partner = next(filter(_is_traced, operands), None) if f in _ARITHMETIC else None
        new = self if partner is None else self.selector.rounded(self, partner.backend)
        if new is self:
            return self.selector.mapped(f, operands)
        return f(*(new if x is self else x for x in operands))

    def __getitem__(self, index: Any) -> Any:
        views = all(_is_traced(x) for _, x in self.among)
        return (
            self.selector.mapped(operator.getitem, (self, index)) if views else self.settle()[index]
        )

    def is_scalar(self) -> bool:
        return all(is_scalar(x) for _, x in self.among)

    def copy(self) -> Any:
        """Copy whichever array it is."""
        return self.selector.mapped(lambda x: x.copy(), (self,))

    def as_output(self) -> Any:
        return settled(self.selector.rounded(self, Recording.on(self.selector.tape, 0)))


class Mask(Deferred):
    """An array of conditions, none of them negated. It settles as an ndarray of booleans."""

    def __init__(self, selector: "Choosing", nodes: Any) -> None:
        super().__init__(selector)
        vars(self).update(nodes=nodes, shape=nodes.shape, ndim=nodes.ndim, size=nodes.size)

    def decide(self) -> Any:
        mask = np.empty_like(self.nodes, dtype=bool)
        mask.flat[:] = list(map(self.selector.holds, self.nodes.ravel().tolist()))
        return mask

    def operate(self, f: Function, *operands: Any) -> Any:
        selector = self.selector
        if f not in _LOGIC or not all(map(_is_mask, operands)):
            return on_settled(f, *operands)
        nodes = [x.nodes for x in operands]
        sides = _LOGIC[f](selector.true, selector.never, nodes[-1])
        chosen = selector.select_all(0, nodes[0], *sides)
        return Mask(selector, laid_out(chosen, *nodes))

    def any(self, *args: Any, **options: Any) -> Any:
        """Return `np.any` of the mask."""
        return np.any(self, *args, **options)

    def all(self, *args: Any, **options: Any) -> Any:
        """Return `np.all` of the mask."""
        return np.all(self, *args, **options)


_LOGIC: dict[Any, Function] = {
    **dict.fromkeys((operator.and_, np.logical_and), lambda true, false, other: (other, false)),
    **dict.fromkeys((operator.or_, np.logical_or), lambda true, false, other: (true, other)),
    **dict.fromkeys((operator.invert, np.logical_not), lambda true, false, other: (false, true)),
}


class Exchanges(Deferred):
    """The order of n rows after exchanges, some with a row that is a Choice."""

    def __init__(self, selector: "Choosing", start: Any, pairs: list[tuple[Any, Any]]) -> None:
        super().__init__(selector)
        vars(self).update(start=start, pairs=pairs)

    def applied(self, a: Any, backwards: bool = False) -> Any:
        """Return `a[order]`, or backwards `a[np.argsort(order)]`."""
        a = a.copy() if backwards else a[self.start]
        for i, j in reversed(self.pairs) if backwards else self.pairs:
            a[[i, j]] = a[[j, i]]
        return a[np.argsort(self.start)] if backwards else a

    def decide(self) -> Any:
        return self.applied(np.arange(len(self.start)))


class _Inverse(Exchanges):
    def applied(self, a: Any, backwards: bool = False) -> Any:
        return super().applied(a, not backwards)


def exchanged(order: Any, i: Any, j: Any) -> Any:
    """Return an order of rows with two of them exchanged. An ndarray may be changed in place."""
    if type(order) is Exchanges and not order.known:
        return Exchanges(order.selector, order.start, [*order.pairs, (i, j)])
    if isinstance(j, Choice):
        return Exchanges(j.selector, settled(order), [(i, j)])
    order[[i, j]] = order[[j, i]]
    return order


def _is_open(x: Any, kind: type = Choice) -> bool:
    return isinstance(x, kind) and not x.known  # type: ignore[attr-defined]


def _is_mask(x: Any) -> bool:
    return _is_open(x, Mask)


def _is_traced(x: Any) -> bool:
    return type(x) is Traced or (isinstance(x, Array) and x.backend.traced)


def is_scalar(x: Any) -> bool:
    """Say whether x is a single number in every case, which nothing can change in place."""
    if isinstance(x, Choice):
        return x.is_scalar()
    return type(x) is Traced or type(x) in PLAIN


def _is_numeric(x: Any) -> bool:
    if isinstance(x, Choice):
        return all(_is_numeric(y) for _, y in x.among)
    return is_scalar(x) or _is_traced(x)


def _first_choice(x: Any) -> Any:
    if type(x) in (list, tuple):
        return next((found for part in x if (found := _first_choice(part)) is not None), None)
    return x if _is_open(x) else None


def _replaced(x: Any, old: Any, new: Any) -> Any:
    if type(x) in (list, tuple):
        return type(x)(_replaced(part, old, new) for part in x)
    return new if x is old else x


class Choosing(Selector):
    """What traced scalars and arrays do in a trace that selects."""

    def call(self, function: Function, args: Sequence[Any]) -> Any:
        """Carry out a function of NumPy's by selections, or return None."""
        return SELECTING[function](self, *args) if function in SELECTING else None

    def alternatives(self, x: Any) -> Alternatives:
        """Return what x may be."""
        if isinstance(x, Choice):
            return [(self.always, x.settle())] if x.known else x.among
        return [(self.always, x)]

    def merged(self, sides: Iterable[tuple[int, Any]]) -> Any:
        """Return the value that is each of these where its condition holds."""
        traced: Any = None
        others: dict[Any, tuple[int, Any]] = {}
        for condition, side in sides:
            taken = False
            for inner, x in self.alternatives(side):
                if (
                    type(x) is Traced
                    and not taken
                    and (traced is None or traced.backend is x.backend)
                ):
                    last, taken = x if traced is None else traced, True
                    traced = Traced(
                        x.backend, self.select(x.backend.slot, condition, x.node, last.node)
                    )
                else:
                    key = (type(x), repr(x)) if type(x) in PLAIN else id(x)
                    earlier = others.get(key, (self.never,))[0]
                    others[key] = self.either(earlier, self.both(condition, inner)), x
        among = [pair for pair in others.values() if pair[0] != self.never]
        if traced is not None:
            among.append((-reduce(self.either, [c for c, _ in among], self.never), traced))
        return among[0][1] if len(among) == 1 else Choice(self, among)

    def mapped(self, f: Function, operands: Sequence[Any]) -> Any:
        """Return f of each alternative of the operands. f must change nothing."""
        choice = _first_choice(operands)
        if choice is None or not all(map(_is_numeric, operands)):
            return on_settled(f, *operands)
        sides = []
        try:
            for condition, x in choice.among:
                with self.where(condition):
                    sides.append((condition, self.mapped(f, _replaced(operands, choice, x))))
        except ArithmeticError:  # As in total / count, where the count may be 0 but seldom is.
            return on_settled(f, *operands)
        return self.merged(sides) if f is operator.getitem else self._merged_new(sides)

    def _merged_new(self, sides: Alternatives) -> Any:
        """Merge values to which nothing else refers, so that arrays may be merged item by item."""
        first = sides[0][1]
        for _, x in sides:
            if type(x) is not Array or x.backend is not first.backend or x.shape != first.shape:
                return self.merged(sides)
        nodes = first.storage
        for condition, x in sides[1:]:
            nodes = self.select_all(first.backend.slot, condition, x.storage, nodes)
        return Array(first.backend, laid_out(nodes, first.storage))

    def rounded(self, choice: Any, backend: Recording) -> Any:
        """Return a choice among numbers as one traced value, and anything else as it is."""
        if not _is_open(choice):
            return choice
        among, node = choice.among, -1
        for _, x in among:
            if not (x.backend is backend if type(x) is Traced else type(x) in _ROUNDED_ALIKE):
                return choice
        for condition, x in among:
            with self.where(self.always if type(x) is Traced else condition):
                own = backend.node(x)
            node = own if node < 0 else self.select(backend.slot, condition, own, node)
        return Traced(backend, node)

    def truth(self, x: Any) -> int:
        """Return the condition that `bool(x)` is true."""
        if type(x) is Traced:
            x = x != 0
        among = self.alternatives(x)
        if len(among) == 1:
            return self.always if among[0][1] else self.never
        true = [self.both(c, self.truth(y)) for c, y in among]
        return reduce(self.either, true)

    def boolean(self, condition: int, kind: Any = bool) -> Choice:
        """Return a condition as Python's or NumPy's bool."""
        return Choice(self, [(condition, kind(True)), (-condition, kind(False))])

    def relates(self, a: Array, other: Any, relations: int) -> Any:
        """Compare an array exactly with another, or with plain numbers."""
        backend: Any = a.backend
        if _is_traced(other):
            backend.check_tape(other.backend)
            theirs = as_array(other).storage
        elif isinstance(other, Simulated):
            return None
        else:
            theirs = self.tape.many_constants(backend.slot, other, maps.LITERAL)
        if not np.broadcast(a.storage, theirs).size:
            return None
        nodes = self.tape.add_many(
            maps.COMPARE, backend.slot, a.storage, theirs, np.array(relations)
        )
        if not nodes.ndim:
            return self.boolean(int(nodes), np.bool_)
        return Mask(self, laid_out(nodes, a.storage, *[theirs] * bool(theirs.ndim)))

    def item(self, a: Array, index: Any, like: Function) -> Any:
        """Return `a[index]`. `like` makes a scalar or an array of a part of its storage."""
        if _is_open(index, Exchanges):
            return index.applied(a)
        if (choice := _first_choice(index)) is None:
            return like(a.storage[settled(index)])
        sides = [(c, self.item(a, _replaced(index, choice, k), like)) for c, k in choice.among]
        # A view must go on showing its array, so it stays one of several.
        first = sides[0][1]
        copied = type(first) is Array and not np.may_share_memory(first.storage, a.storage)
        return self._merged_new(sides) if copied else self.merged(sides)

    def store(self, a: Array, index: Any, values: Any) -> None:
        """Carry out `a[index] = values` in the cases that are here."""
        backend: Any = a.backend
        values = self.rounded(values, backend)
        if _is_open(values) and all(_is_traced(x) for _, x in values.among):
            values = values.copy()
        new = data_in(backend, settled(values))
        if _is_mask(index) and index.shape == a.shape and not new.ndim:
            index, new = ..., self.select_all(backend.slot, index.nodes, new, a.storage)
        self._store(a, index, new.copy(), self.reached)

    def _store(self, a: Any, index: Any, new: Any, condition: int) -> None:
        if (choice := _first_choice(index)) is not None:
            for inner, k in choice.among:
                self._store(a, _replaced(index, choice, k), new, self.both(condition, inner))
            return
        index = settled(index)
        old = np.array(a.storage[index])
        a.storage[index] = new
        if condition != self.always:
            a.storage[index] = self.select_all(a.backend.slot, condition, a.storage[index], old)


def _where(selector: Choosing, condition: Any, *sides: Any) -> Any:
    if (partner := next(filter(_is_traced, sides), None)) is not None:
        sides = tuple(selector.rounded(x, partner.backend) for x in sides)
    sides = tuple(lifted(settled(x)) for x in sides)
    if len(sides) != 2 or not any(map(_is_traced, sides)):
        return None
    if _is_mask(condition):
        conditions = condition.nodes
    elif _is_open(condition) and is_scalar(condition):
        conditions = selector.truth(condition)
    else:
        return None
    backend: Any
    backend, (a, b) = together(sides)
    return wrap(backend, selector.select_all(backend.slot, conditions, a, b))


def _any(selector: Choosing, mask: Any, *axis: Any) -> Any:
    if axis or not _is_mask(mask):
        return None
    return selector.boolean(reduce(selector.either, mask.nodes.ravel().tolist()), np.bool_)


def _all(selector: Choosing, mask: Any, *axis: Any) -> Any:
    if axis or not _is_mask(mask):
        return None
    return selector.boolean(reduce(selector.both, mask.nodes.ravel().tolist()), np.bool_)


def _argmax(selector: Choosing, mask: Any, axis: int | None = None, *out: Any) -> Any:
    """Return where a mask is first true, or 0 if it is nowhere."""
    if out or not _is_mask(mask) or (axis is not None and (mask.ndim > 1 or axis not in (0, -1))):
        return None
    first, *others = mask.nodes.ravel().tolist()
    sides, seen = [], first
    for k, condition in enumerate(others, start=1):
        sides.append((selector.both(-seen, condition), np.intp(k)))
        seen = selector.either(seen, condition)
    return selector.merged([(selector.either(first, -seen), np.intp(0)), *sides])


def _argsort(selector: Choosing, order: Any, *axis: Any) -> Any:
    if axis or type(order) is not Exchanges or order.known:
        return None
    return _Inverse(selector, order.start, order.pairs)


SELECTING: dict[Any, Function] = {
    np.where: _where,
    np.any: _any,
    np.all: _all,
    np.argmax: _argmax,
    np.argsort: _argsort,
}
"""NumPy's functions that may take a lazy value as it is. Each returns None if it cannot."""
