"""What `fplab bound` does for `--symbolic`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fplab.cli import console
from fplab.errors import InputError

if TYPE_CHECKING:
    from fplab.languages.programs import Source
    from fplab.search.derivation import Derivation


def derived(
    source: "Source", given: dict[str, Any], parameters: dict[str, Any], **options: Any
) -> "Derivation":
    """Derive a program's error. Of the ranges and values, only shapes and counts matter."""
    import numpy as np

    from fplab.algorithms.registry import ALGORITHMS
    from fplab.search.derivation import ANY_VALUE, derive
    from fplab.search.ranges import Range

    for name in parameters.keys() & options.keys():
        raise InputError(f"fplab keeps the name {name} for itself; rename that parameter")
    args = []
    for name in source.names:
        x = given.get(name, ANY_VALUE)
        if isinstance(x, Range):
            x = np.full(max(np.shape(x.low), np.shape(x.high)), ANY_VALUE).tolist()
        if source.title in ALGORITHMS and not np.ndim(x):
            raise InputError(f"{name} is an array; give its length, as in {name}[3]=1..2")
        args.append(x)
    return derive(source.function, *args, **options, **parameters)


def has_ranges(source: "Source", given: dict[str, Any]) -> bool:
    """Say whether a proof is asked for too: by a range, or by a `:pre` that gives them all."""
    from fplab.search.ranges import Range

    if any(isinstance(x, Range) for x in given.values()):
        return True
    ends = [end for name in source.names if name not in given for end in source.ranges[name]]
    return bool(ends) and all(abs(end) != math.inf for end in ends)


def reserve_tex(path: Path) -> None:
    """Refuse a file that fplab did not write."""
    from fplab import files
    from fplab.render.presentation import SIGNATURE

    files.reserve(path.parent, {path.name: SIGNATURE.encode()})


def write_tex(derivation: "Derivation", path: Path) -> None:
    """Write the derivation for pdflatex."""
    from fplab import files

    files.write_atomically(path, derivation.latex().encode())
    console.tell(f"Wrote {path}.")
