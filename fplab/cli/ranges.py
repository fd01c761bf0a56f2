"""NAME=LOW..HIGH on the command line."""

import re
from typing import TYPE_CHECKING, Any

from fplab.cli import data_file
from fplab.errors import InputError, quoted

if TYPE_CHECKING:
    from fplab.languages.programs import Source

_ARRAY = re.compile(r"\s*(\w+)\[\s*(\d{1,18}(?:\s*,\s*\d{1,18})*)\s*\]\s*(=.*)", re.DOTALL)


def read(
    source: "Source", words: list[str], reader: data_file.Reader, arrays: bool = False
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a Range or a fixed value for each of the data that are named, and the parameters."""
    from fplab.languages import values
    from fplab.search.ranges import Range

    reader.check_needed(words)
    given: dict[str, Any] = {}
    parameters = {}
    hint = "" if arrays else " or 0..inf"
    for name, text in source.assigned(words).items():
        fixed = text.startswith(("@", "'", '"'))
        if name in source.parameters:
            if ".." in text and not fixed:
                raise InputError(f"{name} is a plain parameter, not data; give it one value")
            parameters[name] = source.value(name, text, reader.read_columns)
        elif fixed or (".." not in text and ":" not in text):
            given[name] = source.value(name, text, reader.read_columns)
        else:
            ends = [end.strip() for end in text.split("..")]
            if len(ends) != 2 or not all(ends) or "..." in text:
                raise InputError(f"{quoted(text)} is not a range; write {name}=1..2{hint}")
            low, high = (values.data(name, end) for end in ends)
            if not arrays and (isinstance(low, list) or isinstance(high, list)):
                raise InputError(f"an end of the range of {name} is a list; use a decimal point")
            given[name] = Range(low, high)
    for name in parameters.keys() & {"format", "max_steps"}:
        raise InputError(f"fplab keeps the name {name} for itself; rename that parameter")
    return given, parameters


def read_with_arrays(
    source: "Source", words: list[str], reader: data_file.Reader
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Do as `read`, and take x[100]=1..2 for an array."""
    from fplab.search.bounds.space import spread
    from fplab.search.ranges import Range

    arrays = [_ARRAY.fullmatch(word) for word in words]
    plain = [m[1] + m[3] if m else word for m, word in zip(arrays, words, strict=True)]
    given, parameters = read(source, plain, reader, arrays=True)
    for name, shape, _ in (m.groups() for m in arrays if m):
        if not isinstance(given.get(name), Range):
            raise InputError(f"{name}[{shape}] needs a range; write {name}[{shape}]=1..2")
        given[name] = spread(name, given[name], [int(n) for n in shape.split(",")])
    return given, parameters
