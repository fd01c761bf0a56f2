"""What a trace left out of the simulation, or decided for itself, in sentences."""

from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

from fplab.errors import joined
from fplab.program.call import Call, is_data
from fplab.program.recording import Path
from fplab.program.tape import file_and_line

_MOST_LINES = 5


def operations(count: int) -> str:
    """Return "1 operation", or "1,000 operations"."""
    return f"{count:,} operation{'s' * (count != 1)}"


def skipped_lines(path: Path) -> list[dict[str, Any]]:
    """Return the file, line and count of the operations that ran in plain floats, most first."""
    sites = sorted(path.skipped, key=lambda site: (-path.skipped[site], site))
    places = [(*file_and_line(path.files, site), path.skipped[site]) for site in sites]
    return [{"file": PurePath(f).name, "line": line, "count": n} for f, line, n in places if n]


def omissions(call: Call, path: Path) -> list[str]:
    """Say where the simulation is not simply of every float in the function as it was called."""
    return [*skipped(path), *_counts(call), *_in_full(call, path), *_blind(path)]


def skipped(path: Path) -> Iterator[str]:
    """Say how many operations ran in plain floats, if any did, and where."""
    if not (lines := skipped_lines(path)):
        return
    total = sum(at["count"] for at in lines)
    places = [
        f"{at['count']:,} " * (len(lines) > 1)
        + f"on line {at['line']}"
        + f" of {at['file']}" * (len(path.files) > 1)
        for at in lines[:_MOST_LINES]
    ]
    if rest := lines[_MOST_LINES:]:
        places.append(f"{sum(at['count'] for at in rest):,} elsewhere")
    was, them = ("was", "it") if total == 1 else ("were", "them")
    yield (
        f"{operations(total)} never met the data and {was} skipped, {joined(places)}: Python did "
        f"{them} in plain floats, and no figure here counts that rounding. To simulate {them}, "
        "give all_floats=True, or --all-floats on the command line."
    )


def _counts(call: Call) -> Iterator[str]:
    names = [name for k, name in enumerate(call.names()) if is_data(call.plain.get(k))]
    if len(names) == 1:
        yield f"{names[0]} is used as a count or an index, so it is not rounded as data are."
    elif names:
        yield f"{joined(names)} are used as counts or indices, and so are not rounded as data are."


def _in_full(call: Call, path: Path) -> Iterator[str]:
    # An expression or FPCore is always simulated in full, so there it is no news.
    function = getattr(call.function, "func", call.function)
    ours = str(getattr(function, "__module__", "")).startswith("fplab.")
    if call.without_data and not ours and not path.sourceless:
        yield "The result depends on no data, so every float operation was simulated."


def _blind(path: Path) -> Iterator[str]:
    for name, uses in path.blind.items():
        yield (
            f"The source of {name} is not at hand, so it ran unadapted. It uses {uses}, and may "
            "have gone another way than it does with floats; define it in a file or notebook cell."
        )
