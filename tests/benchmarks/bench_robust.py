"""RFCH against scikit-learn's minimum covariance determinant."""

import numpy as np
from harness import Row, once, seconds
from sklearn.covariance import MinCovDet
from threadpoolctl import threadpool_limits

from fplab.inference import rfch

ROWS, COLUMNS, PLANTED = 10_000, 20, 1000


def rows():
    generator = np.random.default_rng(1)
    x = generator.normal(size=(ROWS, COLUMNS))
    x[:PLANTED] += 5
    x = x @ generator.normal(size=(COLUMNS, COLUMNS))
    peer = MinCovDet(random_state=0)
    # On a busy machine BLAS threads wait for one another, and both timings would measure that.
    with threadpool_limits(1):
        MinCovDet(random_state=0).fit(x[:200])
        ours, theirs = seconds(lambda: rfch(x)), once(lambda: peer.fit(x))
    yield Row(
        "RFCH on 10,000 × 20 against `MinCovDet`, one thread each",
        f"{theirs / ours:.0f}× faster ({ours:.3f} s, {theirs:.1f} s)",
        "at least 10×",
        theirs >= 10 * ours,
    )
    found = sum(row < PLANTED for row in rfch(x).set_aside)
    yield Row(
        f"planted outliers set aside, of {PLANTED:,}",
        f"RFCH {found:,}, `MinCovDet` {(~peer.support_[:PLANTED]).sum():,}",
        "all",
        found == PLANTED,
    )
