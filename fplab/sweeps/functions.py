"""Users' functions: telling when one has changed, and carrying it to another process."""

import ast
import dis
import functools
import hashlib
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, TypeAlias

import numpy as np

from fplab import maps
from fplab.arithmetic.conversion import exact
from fplab.errors import InputError
from fplab.languages.python_files import FileFunction
from fplab.languages.sourcefiles import source_text
from fplab.program.code import FORMAT, OP, SITE, Code
from fplab.source import in_environment, is_users_module, source_file
from fplab.sweeps.studies import Study

_DEEPEST = 100


Owned: TypeAlias = Callable[[str | None], bool]
"""Says whether the code of a module counts, or only its name."""


def outside_environment(name: str | None) -> bool:
    """Say whether a module counted in fplab 0.1.0, which read libraries on PYTHONPATH too."""
    file = source_file(name or "")
    return is_users_module(name) or (file is not None and not in_environment(file))


def fingerprint(thing: Any, owned: Owned = is_users_module) -> str:
    """Return a checksum of a function's code and of all that it refers to, or of plain values."""
    digest = hashlib.sha256()
    for word in _words(thing, owned, {}, 0):
        digest.update(word.encode(errors="backslashreplace") + b"\0")
    return digest.hexdigest()


def _words(thing: Any, owned: Owned, seen: dict[int, Any], depth: int) -> Iterator[str]:
    """Describe something in words that are the same in every process."""
    if isinstance(thing, int):
        yield hex(thing)
    elif isinstance(thing, (np.ndarray, np.generic)) and thing.dtype != object:
        yield f"{thing.dtype} {thing.shape} {hashlib.sha256(thing.tobytes()).hexdigest()}"
    elif isinstance(thing, (set, frozenset)):
        yield from sorted(" ".join(_words(item, owned, dict(seen), depth + 1)) for item in thing)
    elif depth < _DEEPEST and id(thing) not in seen:
        parts = _parts(thing, owned)
        if parts is None:
            text = repr(thing)
            named = f"{getattr(thing, '__name__', '')} {type(thing).__name__}"
            yield named if " at 0x" in text or isinstance(thing, ModuleType) else text
            return
        # Equal tuples may or may not be one object, so they are always spelled out.
        if not isinstance(thing, tuple):
            seen[id(thing)] = thing
        yield f"{type(thing).__name__} {len(parts)}"
        for part in parts:
            yield from _words(part, owned, seen, depth + 1)


def _parts(thing: Any, owned: Owned) -> list[Any] | None:
    """Return what something is made of, or None if its repr says enough."""
    if isinstance(thing, FileFunction):
        return [thing.__name__, *map(source_text, _files(thing))]
    if isinstance(thing, (list, tuple, np.ndarray)):
        return list(thing.flat if isinstance(thing, np.ndarray) else thing)
    if isinstance(thing, dict):
        return list(thing.items())
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_names, *thing.co_consts]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, FunctionType):
        return _function_parts(thing) if owned(thing.__module__) else None
    if isinstance(thing, ModuleType):
        file = getattr(thing, "__file__", None)
        return [source_text(Path(file))] if file and owned(thing.__name__) else None
    if isinstance(thing, type):
        members = [v for v in vars(thing).values() if isinstance(v, (FunctionType, int, float))]
        return [*members, *thing.__bases__] if owned(thing.__module__) else None
    if owned(type(thing).__module__):
        return [type(thing), getattr(thing, "__dict__", None)]
    if hasattr(thing, "__array__"):
        # The repr of a Series or an Array leaves out the middle.
        return [thing.tolist() if hasattr(thing, "tolist") else np.asarray(thing)]
    return [thing.__wrapped__] if hasattr(thing, "__wrapped__") else None


def _function_parts(function: FunctionType) -> list[Any]:
    parts = [function.__code__, function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        try:
            parts.append(cell.cell_contents)
        except ValueError:
            parts.append(None)
    names = sorted(set(_global_names(function.__code__)) & function.__globals__.keys())
    return parts + [function.__globals__[name] for name in names]


def _global_names(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


def _files(function: FileFunction) -> list[Path]:
    """Return a function's file, and the files beside it that it imports, however indirectly."""
    folder, found = function.path.parent, [function.path]
    for file in found:
        try:
            tree = ast.parse(source_text(file))
        except SyntaxError:
            continue
        for node in ast.walk(tree):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom):
                above = list(file.relative_to(folder).parts[: -node.level])
                parts = [*above, node.module] if node.module else above
                names = [".".join([*parts, alias.name]) for alias in node.names]
            for name in names:
                found += [f for f in _modules(folder, name) if f.is_file() and f not in found]
    return found


def _modules(folder: Path, name: str) -> list[Path]:
    """Return the files that importing a dotted name may run. A package counts as a whole."""
    parts = name.split(".")
    for part in parts if parts[0] != "fplab" else ():
        if (folder / part / "__init__.py").is_file():
            return sorted((folder / part).rglob("*.py"))
        if (file := folder / f"{part}.py").is_file():
            return [file]
        folder /= part
    return []


def steps_checksum(code: Code) -> str:
    """Return a checksum of what a trace computes, wherever its code and constants came from."""
    names = np.array([zlib.crc32(op.name.upper().encode()) for op in maps.TABLE])
    steps = np.column_stack([names[code.rows[:, OP]], code.rows[:, FORMAT:SITE]]).astype("<i8")
    steps[: code.inputs, 1] = 0  # The cast that follows an input tells its format.
    constants = " ".join(hex(part) for x in code.constants for part in exact(x))
    return fingerprint([steps, code.outputs.tolist(), constants])


class _Carried:
    """A function in a file, with the text of that file and of those it imports.

    It is unpickled as a FileFunction on a copy of them, so a worker needs none of the user's files.
    """

    def __init__(self, function: FileFunction) -> None:
        folder = function.path.parent
        self.name = function.__name__
        self.files = {f.relative_to(folder).as_posix(): f.read_bytes() for f in _files(function)}

    def __call__(self) -> None:
        raise TypeError("this function can only be pickled")

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self.files, self.name)


def _unpacked(files: dict[str, bytes], name: str) -> FileFunction:
    folder = tempfile.TemporaryDirectory(prefix="fplab-")
    for file, content in files.items():
        path = Path(folder.name, file)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    function = FileFunction(Path(folder.name, next(iter(files))), name)
    # The copy is removed when the function is no longer wanted.
    vars(function)["_copy"] = folder
    return function


def packed(study: Study, same_machine: bool) -> bytes:
    """Pickle a study, with the user's own code by value."""
    import cloudpickle

    subjects = tuple(
        replace(s, function=_Carried(s.function))
        if isinstance(s.function, FileFunction) and not same_machine
        else s
        for s in study.subjects
    )
    already = cloudpickle.list_registry_pickle_by_value()
    loose = any(not s.ours and not isinstance(s.function, FileFunction) for s in study.subjects)
    own = [
        module
        for name, module in list(sys.modules.items() if loose else ())
        if type(module) is ModuleType and module.__name__ == name
        if name not in already and is_users_module(name)
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(replace(study, subjects=subjects)))
    except Exception as error:
        raise InputError(
            f"a function cannot be sent to workers ({error}); let it refer to plain values only, "
            "or run without workers"
        ) from error
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
