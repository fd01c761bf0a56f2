"""A million bootstrap resamples of 15 pairs: against SciPy, in binary16, and their memory."""

import tracemalloc

import numpy as np
from harness import Row, once
from scipy import stats

from fplab.inference import paired_interval, pooled_bootstrap

X = [68, 54, 80, 62, 43, 32, 63, 71, 83, 59, 93, 85, 76, 32, 58]
Y = [73, 62, 73, 51, 54, 20, 70, 69, 83, 35, 85, 54, 64, 47, 74]
B = 10**6
BATCHES = [1000, 4000, 16000, None]


def correlation(x, y, axis):
    """The peer's statistic: vectorised, with no checks and no p-value."""
    dx, dy = x - x.mean(axis, keepdims=True), y - y.mean(axis, keepdims=True)
    return np.vecdot(dx, dy) / np.sqrt(np.vecdot(dx, dx) * np.vecdot(dy, dy))


def peer(batch, paired):
    """To SciPy the pooled test is a bootstrap of one sample of 30 values."""
    if paired:
        data, statistic = (np.array(X, float), np.array(Y, float)), correlation
    else:
        data = (np.array(X + Y, float),)

        def statistic(pool, axis):
            return correlation(pool[..., :15], pool[..., 15:], axis)

    return lambda: stats.bootstrap(
        data,
        statistic,
        n_resamples=B,
        batch=batch,
        vectorized=True,
        paired=paired,
        method="percentile",
    )


def peak_memory(resamples):
    """Return the most MB that a run has allocated at once, NumPy's arrays included."""
    tracemalloc.start()
    pooled_bootstrap(X, Y, resamples=resamples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def rows():
    jobs = {
        "pooled": lambda: pooled_bootstrap(X, Y, resamples=B),
        "paired": lambda: paired_interval(X, Y, resamples=B),
        "binary16": lambda: pooled_bootstrap(X, Y, resamples=B, format="binary16"),
        "IF(10,4)": lambda: pooled_bootstrap(X, Y, resamples=B, format="IF(10,4)"),
        **{(paired, batch): peer(batch, paired) for paired in (False, True) for batch in BATCHES},
    }
    # Taking the jobs in turn spreads any other load on the machine over all of them.
    rounds = [{name: once(job) for name, job in jobs.items()} for _ in range(4)]
    best = {name: min(times[name] for times in rounds) for name in jobs}
    for name in ("pooled", "paired"):
        ours, theirs = best[name], min(best[name == "paired", batch] for batch in BATCHES)
        yield Row(
            f"10⁶ native {name} resamples, against scipy.stats.bootstrap at its best batch size",
            f"{ours:.2f} s against {theirs:.2f} s: {theirs / ours:.1f}× as fast",
            "at least 1×",
            ours <= theirs,
        )
    for name in ("binary16", "IF(10,4)"):
        ratio = best[name] / best["pooled"]
        target = ("at most 5×", ratio <= 5) if name == "binary16" else ()
        yield Row(
            f"10⁶ pooled resamples in {name}",
            f"{best[name]:.2f} s: {ratio:.1f}× the native time",
            *target,
        )
    few, many = peak_memory(10**5), peak_memory(10**7)
    yield Row(
        "peak allocation at 10⁵ and 10⁷ pooled resamples",
        f"{few:.0f} MB and {many:.0f} MB",
        "growth under 1 MB",
        many - few < 1,
    )
