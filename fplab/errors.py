"""The errors that fplab raises on purpose. Each message names the cause and the fix."""

from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """What was asked for cannot be done as given."""


class LimitError(InputError):
    """A size, precision or step limit would be passed."""


class SimulationError(TypeError):
    """The computation would leave the simulated arithmetic, or mix two formats."""


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error, the one that it was raised from, and so on."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ if error.__suppress_context__ else error.__context__


def quoted(text: object, width: int = 40) -> str:
    """Quote a user's text for a message: shortened, with control characters escaped."""
    shown = str(text)
    return repr(shown if len(shown) <= width else shown[: width - 1] + "…")


def counted(n: int, noun: str) -> str:
    """Return a count with its noun, in the plural unless the count is 1.

    >>> counted(1, "row"), counted(2000, "row")
    ('1 row', '2,000 rows')
    """
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def joined(names: Sequence[str]) -> str:
    """Join one or more names as a sentence would.

    >>> joined(["a"]), joined(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def unknown(
    kind: str, name: object, choices: Iterable[str], also: Iterable[str] = ()
) -> InputError:
    """Return the error for a name that is not among the choices, with the nearest one.

    Names in `also` may be suggested but are not listed.

    >>> unknown("rule", "flsh", ["abrupt", "flush"])
    InputError("unknown rule 'flsh'; did you mean 'flush'? Choose from: abrupt, flush")
    """
    listed = list(choices)
    known = {choice.lower(): choice for choice in [*listed, *also]}
    nearest = get_close_matches(str(name).lower()[:100], known, n=1, cutoff=0.5)
    hint = f"; did you mean {known[nearest[0]]!r}?" if nearest else "."
    return InputError(f"unknown {kind} {quoted(name)}{hint} Choose from: {', '.join(listed)}")
