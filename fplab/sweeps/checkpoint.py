"""Finished work, in an SQLite database: its transactions survive kill -9 and a full disk.

The database holds the plan too, so a later fplab that would cut the study differently resumes it.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path

from fplab.sweeps.measure import RowBlock
from fplab.sweeps.plan import Task

VERSION = 1

_TASK = "n, cv, subject, subject_end, format, format_end, trial, trial_end"
_ORDER = "subject, format, n, cv, trial"


class Checkpoint:
    """The tasks still to do, and the lines of those done. One process at a time can open it."""

    def __init__(self, path: Path | None) -> None:
        self._db = sqlite3.connect(":memory:" if path is None else path.absolute(), timeout=0.5)
        try:
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
            self._db.execute("BEGIN EXCLUSIVE")
            self.version: int = self._db.execute("PRAGMA user_version").fetchone()[0]
            """0 until `begin` has been called."""
            self._db.commit()
        except BaseException:
            self._db.close()
            raise

    def begin(self, tasks: Iterable[Task], owner: str) -> None:
        """Store the plan, and the checksum of the study that it belongs to."""
        with self._db as db:
            db.execute("BEGIN")
            db.execute("CREATE TABLE study (owner)")
            db.execute(f"CREATE TABLE todo ({_TASK}, UNIQUE (n, cv, subject, format, trial))")
            db.execute(f"CREATE TABLE done ({_ORDER}, text, UNIQUE ({_ORDER}))")
            db.execute("INSERT INTO study VALUES (?)", (owner,))
            db.executemany("INSERT INTO todo VALUES (?, ?, ?, ?, ?, ?, ?, ?)", map(_row, tasks))
            db.execute(f"PRAGMA user_version = {VERSION}")
        self.version = VERSION

    @property
    def owner(self) -> str:
        """The checksum given to `begin`."""
        return str(self._db.execute("SELECT owner FROM study").fetchone()[0])

    def left(self) -> int:
        """Return the number of results still to be computed."""
        size = "(subject_end - subject) * (format_end - format) * (trial_end - trial)"
        return int(self._db.execute(f"SELECT total({size}) FROM todo").fetchone()[0])

    def todo(self) -> Iterator[Task]:
        """Yield the tasks still to do. `save` may be called meanwhile."""
        query = f"SELECT rowid, {_TASK} FROM todo WHERE rowid > ? ORDER BY rowid LIMIT 1"
        last = 0
        while found := self._db.execute(query, (last,)).fetchall():
            last, n, cv, *ends = found[0]
            yield Task(n, cv, range(*ends[:2]), range(*ends[2:4]), range(*ends[4:]))

    def save(self, task: Task, blocks: list[RowBlock]) -> None:
        """Store a task's results and strike it off, both or neither."""
        with self._db as db:
            db.executemany("INSERT INTO done VALUES (?, ?, ?, ?, ?, ?)", blocks)
            db.execute(f"DELETE FROM todo WHERE ({_TASK}) = (?, ?, ?, ?, ?, ?, ?, ?)", _row(task))

    def restore(self, blocks: Iterable[RowBlock]) -> None:
        """Hold these results, and nothing to do, in place of all that was held."""
        with self._db as db:
            db.execute("DELETE FROM todo")
            db.execute("DELETE FROM done")
            db.executemany("INSERT INTO done VALUES (?, ?, ?, ?, ?, ?)", blocks)

    def redo_errors(self) -> None:
        """Turn each block that has a row with the status `error` back into a task."""
        failed = "FROM done WHERE instr(text, ',error' || char(10))"
        trials = "length(text) - length(replace(text, char(10), ''))"
        task = f"n, cv, subject, subject + 1, format, format + 1, trial, trial + {trials}"
        with self._db as db:
            db.execute(f"INSERT INTO todo SELECT {task} {failed} ORDER BY n, subject")
            db.execute(f"DELETE {failed}")

    def lines(self) -> Iterator[str]:
        """Yield the text of the results, in the order of the grid."""
        return (text for (text,) in self._db.execute(f"SELECT text FROM done ORDER BY {_ORDER}"))

    def blocks(self) -> Iterator[RowBlock]:
        """Yield the results, in the order of the grid."""
        return map(RowBlock._make, self._db.execute(f"SELECT * FROM done ORDER BY {_ORDER}"))

    def close(self) -> None:
        """Let another process open the database."""
        self._db.close()


def _row(task: Task) -> tuple[int, ...]:
    ranges = (task.subjects, task.formats, task.trials)
    return (task.n, task.cv, *(end for r in ranges for end in (r.start, r.stop)))
