"""`reductions="numpy"` against NumPy itself, bit for bit."""

import numpy as np
import pytest

import fplab

KINDS = [np.float16, np.float32, np.float64]
VIEWS = {
    "C": lambda x: x,
    "F": np.asfortranarray,
    "strided": lambda x: x[..., ::2],
    "reversed": lambda x: x[::-1],
    "cropped": lambda x: x[..., 1:],
    "rolled": lambda x: np.moveaxis(x, 0, -1),
}


def sample(shape, kind):
    return np.random.default_rng(1).normal(0.3, 1, shape).astype(kind)


def moments(x, axis):
    return np.sum(x, axis), np.mean(x, axis), x.var(axis), np.std(x, axis, ddof=1, keepdims=True)


def check(function, x, traced_in=None, **parameters):
    F = x.dtype.name
    program = fplab.trace(function, x, format=traced_in or F, reductions="numpy", **parameters)
    for ours, theirs in zip(program.run(x, format=F), function(x, **parameters), strict=True):
        floats = ours.to_numpy() if np.ndim(ours) else np.array(float(ours))
        assert floats.shape == np.shape(theirs)
        assert floats.tobytes() == np.asarray(theirs, dtype=float).tobytes()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [2, 7, 8, 9, 128, 129, 301, 2049, 17001])
def test_vectors(kind, n):
    check(moments, sample(n, kind), axis=None)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("view", VIEWS.values(), ids=VIEWS)
def test_axes_and_layouts(kind, view):
    for axis in (None, 0, 1, 2, (0, 2), (1, 2)):
        check(moments, view(sample((3, 4, 19), kind)), axis=axis)
    check(lambda x: moments(view(x), None), sample((9, 21), kind))


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("shape", [(3, 9001), (130, 71)])
def test_the_buffer_cuts_long_sums(kind, shape):
    check(moments, sample(shape, kind)[:, 1:], axis=None)


def test_zeros_keep_numpys_sign():
    check(lambda x: (np.sum(x), np.add.reduce(x[:1]), np.mean(x[0])), np.full(9, -0.0))


def test_a_program_holds_in_other_formats():
    check(moments, sample(300, np.float16), traced_in="binary64", axis=None)
    check(moments, sample(300, np.float32), traced_in="binary16", axis=None)
    path = fplab.trace(np.var, sample(300, float), reductions="numpy").path
    assert path.holds_in(fplab.Format.parse("bfloat16"))
    assert not path.holds_in(fplab.Format.parse("binary16"))


def test_builtin_sum_and_dot_stay_in_order():
    def sums(x):
        return sum(x), x @ np.ones(512), np.sum(x)

    found = fplab.analyze(sums, np.ones(512), format="bfloat16", reductions="numpy")
    assert [float(x) for x in found.value] == [256, 256, 512]
    assert found.exact == (512, 512, 512)
