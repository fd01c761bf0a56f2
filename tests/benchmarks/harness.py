"""Timing and reporting for the benchmarks. A figure is a ratio to a peer in the same run."""

import json
import subprocess
import sys
import time
from dataclasses import dataclass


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


def in_fresh_process(setup, work):
    """Return the seconds that `work` takes, and the peak memory of its process in MB."""
    script = (
        f"import json, resource, time\n{setup}\nstart = time.perf_counter()\n{work}\n"
        "print(json.dumps([time.perf_counter() - start,"
        " resource.getrusage(resource.RUSAGE_SELF).ru_maxrss]))"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    elapsed, peak = json.loads(output.splitlines()[-1])
    return elapsed, peak / (2**20 if sys.platform == "darwin" else 2**10)
