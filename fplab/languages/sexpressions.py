"""The bracketed lists that FPCore is written in."""

import re
from dataclasses import dataclass
from typing import Literal

from fplab.errors import InputError, LimitError
from fplab.languages.machine import MAX_DEPTH
from fplab.source import location

_TOKEN = re.compile(r'\n|;[^\n]*|[][()]|"(?:[^"\\]|\\.)*+"|"|[^][()\s;"]+', re.DOTALL)
_CLOSING = {"(": ")", "[": "]"}


@dataclass(frozen=True, eq=False, repr=False)
class Form:
    """A word, a quoted string or a list, and the line on which it starts."""

    kind: Literal["word", "string", "list"]
    line: int
    text: str = ""
    parts: tuple["Form", ...] = ()

    @property
    def word(self) -> str:
        """The text of a word, and otherwise nothing."""
        return self.text if self.kind == "word" else ""

    @property
    def head(self) -> str:
        """The word that a list starts with, and otherwise nothing."""
        return self.parts[0].word if self.parts else ""


def fault(filename: str, line: int, message: object) -> InputError:
    """Return an error that quotes a line."""
    return InputError(f"{location(filename, line)}: {message}")


def read_forms(text: str, filename: str, line: int = 1) -> list[Form]:
    """Return the forms in a text that starts on the given line.

    >>> [part.text for part in read_forms('(a "b c" ; d\\n 1/2)', "file")[0].parts]
    ['a', 'b c', '1/2']
    """
    forms: list[Form] = []
    opened: list[tuple[str, int, list[Form]]] = []
    for token in _TOKEN.findall(text):
        if token in _CLOSING:
            if len(opened) == MAX_DEPTH:
                raise LimitError(
                    f"{location(filename, line)}: brackets may be nested {MAX_DEPTH:,} deep; "
                    "name the parts with let*"
                )
            opened.append((token, line, forms))
            forms = []
        elif token in (")", "]"):
            if not opened:
                raise fault(filename, line, f"this '{token}' closes nothing")
            bracket, start, outer = opened.pop()
            if token != _CLOSING[bracket]:
                raise fault(filename, line, f"'{token}' closes the '{bracket}' of line {start}")
            outer.append(Form("list", start, parts=tuple(forms)))
            forms = outer
        elif token == '"':
            raise fault(filename, line, "a string starts here and is never closed")
        elif token[0] == '"':
            forms.append(Form("string", line, re.sub(r"(?s)\\(.)", r"\1", token[1:-1])))
        elif token[0] not in ";\n":
            forms.append(Form("word", line, token.replace("−", "-")))
        line += token.count("\n")
    if opened:
        raise fault(filename, opened[-1][1], f"a '{opened[-1][0]}' here is never closed")
    return forms
