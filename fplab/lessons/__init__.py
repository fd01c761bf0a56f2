"""The lessons: marimo notebooks, each a file that stands alone, and a catalogue of them."""

import ast
import re
from dataclasses import dataclass
from pathlib import Path

from fplab.errors import InputError, quoted, unknown

FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Lesson:
    """A notebook. The file lesson2_tenths.py has the number "2" and the name "tenths"."""

    path: Path
    number: str
    name: str
    title: str
    summary: str

    @property
    def heading(self) -> str:
        """Its title, after its number if it has one."""
        return f"{self.number}. {self.title}" if self.number else self.title

    @property
    def address(self) -> str:
        """Its path on the server."""
        return "/" + re.sub(r"[^A-Za-z0-9_-]", lambda c: f"~{ord(c[0]):x}~", self.path.stem)


def read(path: Path) -> Lesson:
    """Describe a notebook by its `app_title` and its docstring, without running it."""
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{quoted(path, 200)} is not valid Python: {error}") from None
    for node in tree.body:
        match node:
            case ast.Assign(value=ast.Call(func=f) as call) if ast.unparse(f) == "marimo.App":
                given = {k.arg: getattr(k.value, "value", "") for k in call.keywords}
                parts = re.fullmatch(r"lesson([0-9]+)_(.+)", path.stem)
                number, name = parts.groups() if parts else ("", path.stem)
                title = str(given.get("app_title") or name)
                return Lesson(path.absolute(), number, name, title, ast.get_docstring(tree) or "")
    raise InputError(
        f"{quoted(path, 200)} is not a marimo notebook; start from one of `fplab lab --copy DIR`"
    )


def in_folder(folder: Path = FOLDER) -> list[Lesson]:
    """Return a folder's notebooks: the numbered ones in order, and then the others."""
    files = [path for path in folder.glob("[!._]*.py") if path.is_file()]
    found = [read(path) for path in files if b"marimo.App(" in path.read_bytes()]
    if not found:
        raise InputError(
            f"{quoted(folder, 200)} holds no lessons; put some there with `fplab lab --copy DIR`"
        )
    return sorted(found, key=lambda x: (not x.number, int(x.number or 0), x.name))


def find(wanted: str | None) -> tuple[list[Lesson], Lesson | None]:
    """Return the lessons to serve, and the one to open, for a number, a name, a file or a folder.

    >>> find("2")[1].name, find("Tenths")[1].number
    ('tenths', '2')
    """
    ours = in_folder()
    if wanted is None:
        return ours, None
    for lesson in ours:
        if wanted.lower() in (lesson.number, lesson.name, lesson.path.stem):
            return ours, lesson
    path = Path(wanted).expanduser()
    if wanted and path.is_dir():
        return in_folder(path), None
    if path.is_file():
        lesson = read(path)
        return [lesson], lesson
    if path.suffix == ".py" or path.name != wanted:
        raise InputError(f"there is no file or folder {quoted(wanted, 200)}; check the path")
    raise unknown("lesson", wanted, [*(x.name for x in ours), f"1 to {ours[-1].number}"])
