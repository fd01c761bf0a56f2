"""A sweep's output folder: whose it is, and how far the work has come."""

import hashlib
import json
import os
import platform
import sqlite3
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from importlib import metadata
from itertools import chain, islice, product
from pathlib import Path
from typing import Any

from fplab import files
from fplab.arithmetic.conversion import exact
from fplab.errors import InputError, SimulationError, quoted
from fplab.program.call import OPTIONS
from fplab.source import is_users_module
from fplab.sweeps import checkpoint, plan, rows
from fplab.sweeps.checkpoint import Checkpoint
from fplab.sweeps.functions import Owned, fingerprint, outside_environment, steps_checksum
from fplab.sweeps.measure import RowBlock, Runner
from fplab.sweeps.spot_check import agrees
from fplab.sweeps.studies import Study

VERSION = 1
RECORD, RESULTS, CHECKPOINT = "sweep.json", "results.csv", "fplab-checkpoint.sqlite"

_KIND = "fplab sweep"
_SCRATCH = ".fplab-results.tmp"
_STEPS = "steps of"
"""A record may lack the checksums whose names begin so."""
_SIFTED = "errors_checked"
"""Without this key in the record, a row with the status `error` may be fplab's own failure."""
_HOOKED = "hooks"
"""A record without this key was begun by fplab 0.1.0, which traced some functions otherwise."""
_NO_ROOM = ("FULL", "CANTOPEN", "IOERR_WRITE", "IOERR_FSYNC", "IOERR_DIR_FSYNC", "IOERR_TRUNCATE")
_ELSEWHERE = "choose another output folder, or remove this one to start again"


def runner_for(study: Study, path: Path) -> Runner:
    """Return a checked runner that traces the study as the folder was begun, if it can."""
    try:
        older = _HOOKED not in json.loads((path / RECORD).read_bytes())
    except (OSError, ValueError, TypeError, RecursionError):
        older = False
    if older and not study.options:
        with suppress(InputError, SimulationError):
            (runner := Runner(replace(study, hooks=False))).check()
            return runner
    (runner := Runner(study)).check()
    return runner


def _checksum(runner: Runner, k: int, owned: Owned, more: tuple[float, ...] = ()) -> str:
    """The constants of a trace give away values that a function reads from elsewhere."""
    subject = runner.study.subjects[k]
    constants = [*runner.program(k, min(runner.study.data.n)).path.code.constants, *more]
    return subject.ours or fingerprint([subject.function, {exact(x) for x in constants}], owned)


def _steps(runner: Runner) -> dict[str, str]:
    """The longest trace gives away a change in any code or file that a function draws on."""
    n = max(runner.study.data.n)
    return {
        f"{_STEPS} {subject.name}": steps_checksum(runner.program(k, n).path.code)
        for k, subject in enumerate(runner.study.subjects)
        if not subject.ours
    }


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "absent"


def record_of(runner: Runner, owned: Owned = is_users_module) -> dict[str, Any]:
    """Return the content of sweep.json. `study` and `checksums` tell one sweep from another."""
    study = runner.study
    parameters = {k: v for s in study.subjects for k, v in s.parameters.items()}
    plain = (bool, int, str)
    libraries = {name: _version(name) for name in ("fplab", "numpy", "numba", "mpmath")}
    return {
        "kind": _KIND,
        "version": VERSION,
        "title": study.title,
        "study": {
            "algorithms": [s.name for s in study.subjects],
            "seed": study.seed,
            "formats": [str(F) for F in study.formats],
            "trials": study.trials,
            "parameters": {
                k: v if isinstance(v, plain) else repr(v).partition(" at 0x")[0]
                for k, v in parameters.items()
            },
            "data": study.data.described(),
            **study.options,
        },
        "checksums": {
            "data": study.data.digest(study.seed),
            "parameters": fingerprint(sorted(parameters.items()), owned),
            **{
                f"function {s.name}": _checksum(runner, k, owned)
                for k, s in enumerate(study.subjects)
            },
            **_steps(runner),
        },
        "versions": {**libraries, "python": platform.python_version()},
        _SIFTED: True,
        _HOOKED: True,
    }


class Folder:
    """An output folder, found to be free or to belong to the study. Checking changes nothing."""

    def __init__(self, path: Path, runner: Runner) -> None:
        self.path = path
        self.study = runner.study
        self._runner = runner
        self.record = record_of(runner)
        self._versions = self.record["versions"]
        self._name = quoted(path, 200)
        self._own = self.record
        self._vouched: set[str] = set()
        """The checksums that differ, though the stored rows show that nothing has changed."""
        self.finished = self._check()

    def _check(self) -> bool:
        """Refuse a folder that is not this study's, and say whether its results are complete."""
        if os.path.lexists(self.path / RECORD):
            stored = self._stored()
            self._compare(stored)
            self.record = stored
        if not os.path.lexists(results := self.path / RESULTS):
            return False
        if "results" not in self.record or not results.is_file():
            raise self._foreign(RESULTS)
        with results.open("rb") as stream:
            if hashlib.file_digest(stream, "sha256").hexdigest() != self.record["results"]:
                raise InputError(
                    f"{RESULTS} in {self._name} was changed after the sweep; move it away to "
                    "compute it again, or choose another output folder"
                )
        return True

    def _foreign(self, name: str) -> InputError:
        return InputError(
            f"{quoted(self.path / name, 200)} exists and this sweep did not write it; "
            "move it, or choose another output folder"
        )

    def _stored(self) -> dict[str, Any]:
        try:
            stored: dict[str, Any] = json.loads((self.path / RECORD).read_bytes())
            if stored["kind"] != _KIND:
                raise self._foreign(RECORD)
            self._check_version(stored["version"], VERSION)
            for key in ("study", "checksums", "versions"):
                stored[key] = dict(stored[key])
        except InputError:
            raise
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            raise self._foreign(RECORD) from None
        return stored

    def _check_version(self, found: Any, known: int) -> None:
        if found != known:
            raise InputError(
                f"{self._name} is in format version {quoted(found)}, and this fplab reads version "
                f"{known}; upgrade fplab, or choose another output folder"
            )

    def _compare(self, stored: dict[str, Any]) -> None:
        for key in [*self._own["study"], *OPTIONS]:
            if stored["study"].get(key) != self._own["study"].get(key):
                raise InputError(
                    f"{self._name} belongs to another study, which differs in {key}; {_ELSEWHERE}"
                )
        for key, value in self.record["checksums"].items():
            found = stored["checksums"].get(key, value if key.startswith(_STEPS) else None)
            if found == value or found == self._older_checksums.get(key, value):
                continue
            if key not in self._vouched and not self._vouch(key, stored):
                raise InputError(f"the {key} changed since {self._name} was begun; {_ELSEWHERE}")

    def _vouch(self, key: str, stored: dict[str, Any]) -> bool:
        """Accept a function that 0.1.0 traced otherwise, if its code and results are the same."""
        for k, subject in enumerate(self.study.subjects):
            keys = f"function {subject.name}", f"{_STEPS} {subject.name}"
            if key not in keys or _HOOKED in stored:
                continue
            # The checksum of the code takes in the constants, and 0.1.0 padded with zeros.
            ways = product((is_users_module, outside_environment), ((), (0,)))
            if stored["checksums"].get(keys[0]) in (_checksum(self._runner, k, *w) for w in ways):
                with closing(self._stored_blocks()) as blocks:
                    if agrees(self._runner, k, blocks):
                        self._vouched.update(keys)
        return key in self._vouched

    def _stored_blocks(self) -> Generator[RowBlock, None, None]:
        if (self.path / RESULTS).is_file():
            yield from self._blocks()
        elif (self.path / CHECKPOINT).is_file():
            with self._explained(), closing(Checkpoint(self.path / CHECKPOINT)) as store:
                if store.version:
                    self._check_version(store.version, checkpoint.VERSION)
                    yield from store.blocks()

    @cached_property
    def _older_checksums(self) -> dict[str, str]:
        return dict(record_of(self._runner, outside_environment)["checksums"])

    def in_doubt(self) -> bool:
        """Say whether finished results hold errors that may be fplab's, and can be written anew."""
        if not self.finished or _SIFTED in self.record or not os.access(self.path, os.W_OK):
            return False
        with (self.path / RESULTS).open("rb") as stream:
            return any(line.endswith(b",error\n") for line in stream)

    def _blocks(self) -> Iterator[RowBlock]:
        """Yield results.csv in blocks, none larger than a task may be."""
        study = self.study
        axes = (study.subjects, study.formats, study.data.n, study.data.levels)
        with (self.path / RESULTS).open("rb") as stream:
            stream.readline()
            for k, f, i, j in product(*(range(len(axis)) for axis in axes)):
                size = max(1, min(plan.MOST_TRIALS, plan.MOST_VALUES // study.data.n[i]))
                for trial in range(0, study.trials, size):
                    lines = islice(stream, min(size, study.trials - trial))
                    yield RowBlock(k, f, i, j, trial, b"".join(lines).decode(errors="replace"))

    def _reopen_errors(self, store: Checkpoint) -> None:
        """Have doubtful errors computed again. After a stop at any line, this can be repeated."""
        if self.in_doubt():
            store.restore(self._blocks())
            (self.path / RESULTS).unlink()
            self.finished = False
        if not self.finished and _SIFTED not in self.record:
            store.redo_errors()
            self.record[_SIFTED] = True
            self._write_record()

    @contextmanager
    def opened(self) -> Iterator[Checkpoint]:
        """Hold the folder against other sweeps, and give its checkpoint."""
        files.reserve(self.path, {RECORD: _KIND.encode()})
        if files.lacks_locks(self.path):
            raise self._no_locks()
        with self._explained(), closing(Checkpoint(self.path / CHECKPOINT)) as store:
            # Another sweep may have come and gone since the first look.
            self.finished = self._check()
            owner = fingerprint(json.dumps([self.record["study"], self.record["checksums"]]))
            if store.version:
                self._check_version(store.version, checkpoint.VERSION)
                if store.owner != owner:
                    raise self._foreign(CHECKPOINT)
            if not (self.path / RECORD).exists():
                self._write_record()
            if not store.version:
                store.begin(() if self.finished else plan.tasks(self.study), owner)
            self._reopen_errors(store)
            yield store
        if self.finished:
            (self.path / CHECKPOINT).unlink(missing_ok=True)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")
            if code.startswith("BUSY"):
                raise InputError(
                    f"another sweep is running in {self._name}; wait for it, or choose another "
                    "output folder"
                ) from None
            if code.startswith("IOERR") and code.endswith("LOCK"):
                raise self._no_locks() from error
            if code.startswith(_NO_ROOM):
                raise self._no_room(error) from error
            sound = code.startswith(("IOERR", "READONLY", "PERM"))
            advice = "check it and its disk" if sound else "remove that file to start again"
            raise InputError(
                f"cannot use {quoted(self.path / CHECKPOINT, 200)}: {error}; {advice}"
            ) from error

    def _no_locks(self) -> InputError:
        return InputError(
            f"the file system of {self._name} has no file locks, which a checkpoint needs; "
            "choose an output folder on a local disk"
        )

    def _no_room(self, error: Exception) -> OSError:
        return OSError(
            f"cannot write to {self._name}: {getattr(error, 'strerror', None) or error}. Finished "
            "work is saved; make room on the disk, and the same command resumes"
        )

    def _write_record(self) -> None:
        text = json.dumps(self.record, indent=2) + "\n"
        try:
            files.write_atomically(self.path / RECORD, text.encode())
        except OSError as error:
            raise self._no_room(error) from error

    def finish(self, store: Checkpoint) -> None:
        """Write results.csv. Its checksum is recorded first, so it is never taken for foreign."""
        if self._check():
            self.finished = True
            return
        scratch, digest = self.path / _SCRATCH, hashlib.sha256()
        header = rows.header(bool(self.study.data.family))
        try:
            scratch.unlink(missing_ok=True)
            try:
                with scratch.open("xb") as stream:
                    for content in map(str.encode, chain([header], store.lines())):
                        digest.update(content)
                        stream.write(content)
                    stream.flush()
                    os.fsync(stream.fileno())
            except OSError as error:
                raise self._no_room(error) from error
            self.record["results"] = digest.hexdigest()
            if self._versions != self.record["versions"]:
                self.record["finished_with"] = self._versions
            self._write_record()
            scratch.replace(self.path / RESULTS)
        finally:
            with suppress(OSError):
                scratch.unlink()
        self.finished = True
