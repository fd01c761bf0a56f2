"""Timing and reporting for the benchmarks. A figure is a ratio to a peer in the same run."""

import json
import re
import resource
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Row:
    """One measurement. `met` is None where there is no target."""

    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def seconds(work, repeats=5):
    """Return the shortest of several timings, after one run to warm up."""
    work()
    return min(once(work) for _ in range(repeats))


def once(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_fresh_process(setup, work, clock="perf_counter"):
    """Return the seconds that `work` takes, and the peak memory of its process in MB."""
    script = (
        f"import time\n{setup}\nstart = time.{clock}()\n{work}\n"
        f"elapsed = time.{clock}() - start\n"
        f"import runpy\nprint([elapsed, runpy.run_path({__file__!r})['peak_memory']()])"
    )
    done = subprocess.run([sys.executable, "-c", script], text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
    return tuple(json.loads(done.stdout.splitlines()[-1]))


def peak_memory():
    """Return this process's peak in MB. On Linux, getrusage would count its parent's as well."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(re.search(r"VmHWM:\s*(\d+) kB", status.read_text())[1]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
