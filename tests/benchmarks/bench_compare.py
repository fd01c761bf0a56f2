"""`fplab compare` on large files: CPU time and memory of the whole command, with a warm cache."""

import tempfile
from pathlib import Path

import numpy as np
from harness import Row, in_fresh_process

PEER = """
import decimal, statistics
statistics.variance(map(decimal.Decimal, open({path!r})))
"""


def measured(work):
    return min(in_fresh_process("", work, clock="process_time") for _ in range(2))


def command(family, path):
    arguments = ["compare", family, path, "--format", "binary32"]
    return measured(f"from fplab.cli import main; assert main({arguments!r}) == 0")


def rows():
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "rows.txt")

        def written(*shape):
            np.savetxt(path, np.random.default_rng(1).normal(1000, 1, shape), fmt="%.6f")
            return path

        elapsed, memory = command("variance", written(10**6))
        peer, _ = measured(PEER.format(path=path))
        yield Row(
            "`compare variance`, 10⁶ rows, against `statistics.variance` of the Decimals alone",
            f"{elapsed / peer:.1f}× the time ({elapsed:.1f} s), {memory:.0f} MB",
            "under 4 s and 400 MB",
            elapsed < 4 and memory < 400,
        )
        short, small = command("variance", written(490_000))
        long, large = command("variance", written(4_900_000))
        yield Row(
            "the same on 4.9 million rows, against a tenth of them",
            f"{long / short:.1f}× the time ({long:.0f} s), "
            f"{large / small:.1f}× the memory ({large:.0f} MB)",
            "at most 12×",
            max(long / short, large / small) <= 12,
        )
        for family, shape, size in (
            ("correlation", (10**6, 2), "10⁶ rows"),
            ("solve", (100, 101), "100 × 100"),
        ):
            elapsed, memory = command(family, written(*shape))
            yield Row(f"`compare {family}`, {size}", f"{elapsed:.1f} s, {memory:.0f} MB")
