"""Where tasks run: in this process, in others on this machine, or on a Dask cluster."""

import os
import pickle
import secrets
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from importlib import metadata
from itertools import islice
from multiprocessing.connection import Connection, Pipe
from queue import SimpleQueue
from typing import Any, TypeAlias

from fplab.errors import InputError, quoted
from fplab.kernels import waiting
from fplab.sweeps.functions import packed
from fplab.sweeps.measure import RowBlock, Runner
from fplab.sweeps.plan import Task

MAX_WORKERS = 1024
CONNECT_SECONDS = 10

Finished: TypeAlias = Iterator[tuple[Task, list[RowBlock]]]
Executor: TypeAlias = Callable[[Iterator[Task]], Finished]
"""Runs tasks, and yields their results in any order."""

_local = threading.local()
_loading = threading.Lock()
_RESUME = "the same command resumes a sweep that has an output folder"


@contextmanager
def executor(runner: Runner, workers: int, scheduler: Any) -> Iterator[Executor]:
    """Start what is needed to run tasks, and stop it afterwards."""
    if scheduler is not None:
        with _cluster(runner, scheduler) as run:
            yield run
    elif workers > 1:
        with _processes(runner, workers) as run:
            yield run
    else:
        yield lambda tasks: ((task, runner.run(task)) for task in tasks)


def _windowed(
    tasks: Iterator[Task], submit: Callable[[Task], Any], width: Callable[[], int]
) -> Finished:
    """Keep only so many tasks under way, so that memory does not grow with the study."""
    running: dict[Any, Task] = {}
    done: SimpleQueue[Any] = SimpleQueue()
    while True:
        for task in islice(tasks, max(0, width() - len(running))):
            running[future := submit(task)] = task
            future.add_done_callback(done.put)
        if not running:
            return
        future = done.get()
        yield running.pop(future), future.result()


def _start_worker(lifeline: Connection, study: bytes, untold: Any) -> None:
    # Ctrl-C reaches the whole process group, and the parent alone should answer it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow, args=(lifeline,), daemon=True).start()
    _local.study, waiting.untold = study, untold


def _follow(lifeline: Connection) -> None:
    """End this process when its parent is gone: after kill -9 nobody else would.

    Every system closes a dead process's end of a pipe, but Windows never changes a parent's id.
    """
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)


def _work(task: Task, token: str, study: bytes | None = None) -> list[RowBlock]:
    if getattr(_local, "token", None) != token:
        # Loading a user's file changes sys.path and sys.modules, which threads share.
        with _loading:
            _local.runner = Runner(pickle.loads(study or _local.study))
        _local.token = token
    blocks: list[RowBlock] = _local.runner.run(task)
    return blocks


@contextmanager
def _processes(runner: Runner, workers: int) -> Iterator[Executor]:
    # Unlike multiprocessing, loky starts workers without running the user's script again.
    import loky

    study = packed(runner.study, same_machine=True)
    lifeline, held = Pipe(duplex=False)
    untold = loky.backend.get_context().Semaphore(0 if waiting.untold.locked() else 1)
    pool = loky.ProcessPoolExecutor(
        workers,
        initializer=_start_worker,
        initargs=(lifeline, study, untold),
        env=dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    )
    try:
        yield lambda tasks: _windowed(
            tasks, lambda task: pool.submit(_work, task, ""), lambda: 2 * workers
        )
    except futures.BrokenExecutor as error:
        raise InputError(
            f"a worker died, perhaps for want of memory; use fewer workers: {_RESUME}"
        ) from error
    finally:
        pool.shutdown(kill_workers=True)
        lifeline.close()
        held.close()


def _checked(study: bytes, version: str) -> bytes:
    if (found := metadata.version("fplab")) != version:
        raise InputError(f"a worker has fplab {found}; install {version} there")
    return study


@contextmanager
def _cluster(runner: Runner, scheduler: Any) -> Iterator[Executor]:
    try:
        import distributed
        from distributed.comm import CommClosedError
    except ImportError:
        raise InputError(
            'a scheduler needs Dask; install it with: python -m pip install "distributed>=2024.8"'
        ) from None

    study, token = packed(runner.study, same_machine=False), secrets.token_hex(8)
    client = scheduler
    alike = f"it must run the same version of Dask as this machine, {distributed.__version__}"
    if not isinstance(scheduler, distributed.Client):
        if not scheduler or not (
            isinstance(scheduler, str) or hasattr(scheduler, "scheduler_address")
        ):
            raise InputError("scheduler must be an address such as tcp://HOST:8786, or a Client")
        try:
            client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # Another version of Dask may fail the greeting in any way.
            raise InputError(
                f"no Dask scheduler answers at {quoted(scheduler, 200)}; "
                f"start one, and give its address as tcp://HOST:PORT; {alike}"
            ) from error
    try:
        found = client.get_versions()["scheduler"]["packages"]["distributed"]
        if found != distributed.__version__:
            raise InputError(f"the scheduler has Dask {found}, but {alike}")
        # As the result of a task, unlike scattered data, the study outlives any worker.
        shared = client.submit(
            _checked, study, metadata.version("fplab"), key=f"fplab-study-{token}"
        )
        threads = _threads(client)
        yield lambda tasks: _windowed(
            tasks,
            lambda task: client.submit(
                _work_remotely, pickle.dumps(task), token, shared, pure=False
            ),
            lambda: 2 * threads() + 2,
        )
    except ImportError as error:
        raise InputError(f"on the cluster: {error}; install it there, fplab included") from error
    except (distributed.KilledWorker, futures.CancelledError, CommClosedError) as error:
        raise InputError(
            f"the cluster lost a task ({type(error).__name__}); check its workers' memory, and "
            f"that they run Dask {distributed.__version__} too: {_RESUME}"
        ) from error
    finally:
        if client is not scheduler:
            client.close()


def _work_remotely(task: bytes, token: str, study: bytes) -> list[RowBlock]:
    return _work(pickle.loads(task), token, study)


def _threads(client: Any) -> Callable[[], int]:
    """Return a count of the cluster's threads that follows it as it grows, asking seldom."""
    count, asked = 0, -float("inf")

    def current() -> int:
        nonlocal count, asked
        if time.monotonic() - asked > 5:
            count, asked = sum(client.nthreads().values()), time.monotonic()
        return count

    return current
