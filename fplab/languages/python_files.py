"""A function in the user's Python file. Reading the file runs it, as importing it would."""

import inspect
import linecache
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import Any

from fplab.errors import InputError, LimitError, SimulationError, quoted, unknown
from fplab.languages.formula import remember
from fplab.languages.sourcefiles import source_text
from fplab.program.tape import TooVague
from fplab.source import location

_siblings: set[str] = set()
"""Modules imported from beside the last file. The next file may have its own of those names."""


class FileFunction:
    """Calls the function, and reports what goes wrong in it by file and line.

    It is pickled as its path and name. What the file prints goes to standard error.
    """

    def __init__(self, path: Path, name: str | None) -> None:
        text = source_text(path)
        self.path = path.resolve()
        module = ModuleType(f"_user_{self.path.stem}")
        module.__file__ = str(self.path)
        remember(module.__file__, text.split("\n"))
        while _siblings:
            sys.modules.pop(_siblings.pop(), None)
        # Dataclasses and pickle look their module up by name.
        sys.modules[module.__name__] = module
        with self._running():
            exec(compile(text, module.__file__, "exec", dont_inherit=True), vars(module))
        self.__name__ = self._chosen(module, name)
        self.__wrapped__ = vars(module)[self.__name__]
        self._module, self._text = module, text

    def _chosen(self, module: ModuleType, name: str | None) -> str:
        if name and callable(vars(module).get(name)):
            return name
        own = [
            key
            for key, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", None) == module.__name__
        ]
        file = self.path.name
        if name in vars(module):
            raise InputError(f"{name} in {file} is not a function; name one that def makes")
        if not own:
            raise InputError(f"{file} defines no function; put the computation in a def")
        if name:
            raise unknown("function", name, own)
        if len(own) > 1:
            raise InputError(f"name a function, as in {file}:{own[0]}. It has: {', '.join(own)}")
        return own[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return FileFunction, (self.path, self.__name__)

    def __call__(self, /, *args: Any, **parameters: Any) -> Any:
        with self._running():
            return self.__wrapped__(*args, **parameters)

    def arguments(self) -> tuple[list[str], dict[str, bool]]:
        """Return the names of the data, and of the plain parameters with whether each is needed."""
        try:
            parameters = inspect.signature(self.__wrapped__).parameters.values()
        except ValueError:
            raise InputError(f"{self.__name__} hides its arguments; call it from a def") from None
        data, plain = [], {}
        for p in parameters:
            if p.kind < p.VAR_POSITIONAL and p.default is p.empty:
                data.append(p.name)
            elif p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY):
                plain[p.name] = p.default is p.empty
        return data, plain

    def named(self, parameter: str, word: str) -> Any:
        """Return the file's function that a word names, or None if the word is meant as text.

        It is if the parameter's default is text, or if the file quotes the word and never calls
        the parameter, as in `if method == "euler": return euler(x)`.
        """
        if not callable(found := vars(self._module).get(word)):
            return None
        default = inspect.signature(self.__wrapped__).parameters[parameter].default
        is_quoted = re.search(rf"(['\"]){word}\1", self._text)
        is_called = re.search(rf"\b{parameter}\(", self._text)
        return None if isinstance(default, str) or (is_quoted and not is_called) else found

    @contextmanager
    def _running(self) -> Iterator[None]:
        folder = self.path.parent
        before, bytecode = set(sys.modules), sys.dont_write_bytecode
        sys.path.insert(0, str(folder))
        sys.dont_write_bytecode = True
        try:
            with redirect_stdout(sys.stderr):
                yield
        except (LimitError, SimulationError, TooVague, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            if isinstance(error.__cause__, SimulationError):
                raise error.__cause__ from None
            raise self._described(error) from error
        finally:
            sys.dont_write_bytecode = bytecode
            if str(folder) in sys.path:
                sys.path.remove(str(folder))
            _siblings.update(name for name in set(sys.modules) - before if _is_in(folder, name))

    def _described(self, error: BaseException) -> InputError:
        places = [
            (frame.f_code.co_filename, line)
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_code.co_filename == str(self.path)
            or _is_in(self.path.parent, frame.f_globals.get("__name__", ""), frame.f_globals)
        ]
        message = str(error).strip().partition("\n")[0]
        if places and message.startswith(location(*places[-1])):
            return InputError(message)
        if isinstance(error, SyntaxError) and error.filename and error.lineno:
            linecache.checkcache(error.filename)
            places.append((error.filename, error.lineno))
            message = error.msg
        elif isinstance(error, SystemExit):
            message = "the file exits; put its script under if __name__ == '__main__':"
        if not message.isprintable() or len(message) > 300:
            message = quoted(message, 300)
        where = location(*places[-1]) if places else self.path.name
        kind = "" if isinstance(error, InputError) else type(error).__name__
        return InputError(": ".join(filter(None, [where, kind, message])))


def _is_in(folder: Path, name: str, namespace: dict[str, Any] | None = None) -> bool:
    """Say whether a module was found in the folder, rather than in a library somewhere below it."""
    top = name.partition(".")[0]
    file = (namespace or getattr(sys.modules.get(name), "__dict__", {})).get("__file__")
    if not top or top == "fplab" or not isinstance(file, str):
        return False
    return Path(file) == folder / f"{top}.py" or Path(file).is_relative_to(folder / top)
