"""A sequence that makes an item only when it is asked for."""

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any


class Lazy(Sequence[Any]):
    """`item(0)`, …, `item(length - 1)`.

    >>> Lazy(10**9, str)[-2:]
    ['999999998', '999999999']
    """

    def __init__(self, length: int, item: Callable[[int], Any]) -> None:
        self._indices, self._item = range(length), item

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, k: Any) -> Any:
        if type(k) is slice:
            return list(map(self._item, self._indices[k]))
        return self._item(self._indices[operator.index(k)])

    def __iter__(self) -> Iterator[Any]:
        return map(self._item, self._indices)
