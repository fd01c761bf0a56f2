"""`sweep`: every algorithm in every format, on the same data."""

import io
import os
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fplab import files
from fplab.errors import InputError
from fplab.sweeps import plan, rows
from fplab.sweeps.checkpoint import Checkpoint
from fplab.sweeps.executors import MAX_WORKERS, executor
from fplab.sweeps.folder import CHECKPOINT, RESULTS, Folder, runner_for
from fplab.sweeps.measure import Runner
from fplab.sweeps.progress import bar
from fplab.sweeps.studies import Study, checked, read_study
from fplab.sweeps.study_keys import typed, whole

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    study: str | os.PathLike[str] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
    **keys: Any,
) -> "pd.DataFrame":
    """Run a study, and return one row for each algorithm, format, rounding, n, cv and trial.

    The study is a TOML file, or its keys as keywords, or a file with some keys replaced:
    `algorithms` (names or functions), `formats`, `rounding`, `trials`, `seed`, `parameters`,
    `title`, `step_limit`, `all_floats`, `reductions`, and `data` (a dict, or the values
    themselves). The error is against the exact result for the data as given, so it includes their
    rounding into the format. For solve and regression it is normwise, and kappa stands in for cv.

    With `out`, work is saved in that folder as it goes, and the same call resumes it. `workers`
    counts local processes; `scheduler` is a Dask address or Client. Neither changes a result.

    >>> results = sweep(
    ...     algorithms=["summation.recursive"], formats=["IF(10,2..3)"], data=["0.1"] * 200
    ... )
    >>> results[["format", "value", "exact", "relative_error"]]
         format  value  exact  relative_error
    0  IF(10,2)   10.0   20.0             0.5
    1  IF(10,3)   20.0   20.0             0.0
    """
    keys = {key: value for key, value in keys.items() if value is not None}
    if study is None:
        chosen = checked(keys)
    elif isinstance(study, Mapping):
        raise InputError("give the study's keys as keywords, as in sweep(**study)")
    else:
        typed("the study", study, (str, os.PathLike), "the path of a file; give keys as keywords")
        chosen = read_study(study, **keys)
    if out is not None:
        folder = run(chosen, Path(os.path.expanduser(out)), workers, scheduler, progress)
        with (folder.path / RESULTS).open("rb") as stream:
            return rows.frame(stream)
    count, runner = _workers(workers, scheduler), Runner(chosen)
    runner.check()
    with closing(Checkpoint(None)) as store:
        store.begin(plan.tasks(chosen), "")
        _complete(runner, store, count, scheduler, progress)
        return rows.frame(
            io.StringIO(rows.header(bool(chosen.data.family)) + "".join(store.lines()))
        )


def run(
    study: Study,
    out: Path,
    workers: int | None,
    scheduler: Any,
    progress: bool | None,
    marks: Mapping[str, bytes] | None = None,
) -> Folder:
    """Bring a folder to the point where it holds the study's results.csv.

    `marks` are those of other files that the caller will write there; see `files.reserve`.
    """
    count = _workers(workers, scheduler)
    runner = runner_for(study, out)
    folder = Folder(out, runner)
    files.reserve(out, marks or {})
    if not folder.finished or (out / CHECKPOINT).exists() or folder.in_doubt():
        with folder.opened() as store:
            if not folder.finished:
                _complete(runner, store, count, scheduler, progress)
                folder.finish(store)
    return folder


def _workers(workers: int | None, scheduler: Any) -> int:
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both")
    return 1 if workers is None else whole("workers", workers, 1, MAX_WORKERS)


def _complete(
    runner: Runner, store: Checkpoint, workers: int, scheduler: Any, progress: bool | None
) -> None:
    if not (left := store.left()):
        return
    size = runner.study.size
    with (
        executor(runner, workers, scheduler) as results,
        bar(size - left, size, progress) as advance,
    ):
        for task, blocks in results(store.todo()):
            store.save(task, blocks)
            advance(task.size)
