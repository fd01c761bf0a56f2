"""The functions of math, statistics, SciPy and NumPy that only rewritten code can reach."""

import math
import statistics
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy import special

import fplab
from fplab.errors import SimulationError

HALF, DOUBLE = map(fplab.Format.parse, ("binary16", "binary64"))
X = np.array([0.3, 2.75, 1e-3, 7.1, 0.55])


def simulated(function, x, F):
    result = fplab.trace(function, x, format=F).run(x, format=F)
    return np.array([float(v) for v in np.ravel(result)])


def exact_in_python(x):
    wild = [x[3] * 1e200, x[0], -x[3] * 1e200, x[2]]
    return [
        *(math.fsum(v for v in wild), statistics.mean(wild), statistics.fmean(x)),
        *(statistics.variance(x + 1e9), statistics.pvariance(x), statistics.variance(x, x[0])),
        *(statistics.stdev(x), statistics.pstdev(x), statistics.median(x)),
        *(statistics.harmonic_mean(x), math.prod(x), math.ldexp(x[0], -1070), math.ulp(x[1])),
        *(*math.modf(-x[1]), *math.frexp(x[2]), math.nextafter(x[0], 0)),
        *(math.isclose(x[0], 0.3), math.isclose(x[0], x[1]), math.isnan(x[0]), math.isfinite(x[0])),
        *np.arange(x[0], x[1], x[4]),
        *np.fromiter((v * v for v in x), float, 3),
        *np.block([[np.eye(2), x[:4].reshape(2, 2)], [x[:2], x[3:]]]).ravel(),
    ]


def close_in_python(x):
    p, signed = x / 8, x - 2.75
    return np.hstack(
        [
            *(math.log(x[1], 3), math.log(8, x[1]), math.hypot(*x), math.dist(x[:2], (1, 2))),
            *(math.degrees(x[0]), math.radians(x[0]), statistics.geometric_mean(x)),
            *(statistics.covariance(x, x * x), statistics.correlation(x, x * x)),
            *(special.expit(signed), special.logit(p), special.log_expit(signed)),
            *(special.ndtr(signed), special.xlogy(signed, x), special.xlog1py(signed, x)),
            *(special.entr(signed), special.exprel(signed), special.exp10(x), special.log1p(x)),
            *(special.betaln(x, 2), special.factorial(signed), special.ndtr(x[0])),
            *(special.logsumexp(x), special.logsumexp([x, p], axis=0), special.logsumexp(x, b=p)),
            *(special.softmax(x), special.log_softmax(x)),
        ]
    )


def test_binary64_gives_pythons_own_bits():
    assert simulated(exact_in_python, X, DOUBLE).tolist() == exact_in_python(X)


def test_binary64_agrees_to_rounding():
    np.testing.assert_allclose(simulated(close_in_python, X, DOUBLE), close_in_python(X), 1e-13)


def test_exact_statistics_round_once_in_any_format():
    def statistic(x):
        return [math.fsum(x), statistics.mean(x), statistics.variance(x)]

    F, values = fplab.IF(10, 3), [Fraction(v) for v in ("9990", "0.0123", "-9990", "4.56")]
    expected = [sum(values), statistics.mean(values), statistics.variance(values)]
    assert simulated(statistic, np.array(values, float), F).tolist() == [
        float(F(v)) for v in expected
    ]


def test_fsum_is_accurate_under_analysis():
    def total(x):
        return math.fsum(x)

    assert float(fplab.analyze(total, [2048.0, 1.0, 1.0], format=HALF).value) == 2050


def test_the_format_describes_itself_as_the_hardware_does():
    def limits(x):
        info = np.finfo(np.result_type(x, 1.0))
        return np.hstack(
            [
                *(np.finfo(x.dtype).eps, np.finfo(x[0]).max, info.tiny, info.min, info.epsneg),
                *(info.nmant, info.maxexp, info.minexp, info.precision, info.smallest_subnormal),
                *(np.spacing(abs(x)), np.nextafter(x, -x), np.nextafter(x, np.inf), *np.frexp(x)),
                np.issubdtype(x.dtype, np.floating),
            ]
        )

    x = np.array([1, 0.3, -4, 0, 6e-8, 2.0**-14, 60000], np.float16)
    assert simulated(limits, x.astype(float), HALF).tolist() == limits(x).tolist()


def test_narrow_dtypes_are_casts():
    def narrow(x):
        z = np.zeros_like(x, dtype=np.float16)
        return [
            np.sum(x.astype(np.float16) + z),
            np.sum(x, dtype=np.float32),
            np.multiply(x, x, dtype=np.float32)[0],
            x[0].astype(np.float32),
            np.mean(x, dtype=x.dtype),
        ]

    x = X[:2]
    expected = [float(v) for v in narrow(x)]
    assert [float(v) for v in narrow(DOUBLE.array(x))] == expected
    assert [float(v) for v in fplab.trace(narrow, x).run(x, format=DOUBLE)] == expected


def test_an_integer_bound_of_arange_is_a_count():
    def last(x, n):
        return x * len(np.arange(n)[2048:])

    assert float(fplab.analyze(last, 1.5, 2049, format=HALF).value) == 1.5


@pytest.mark.parametrize("kind", [Fraction, Decimal])
def test_exact_types_are_refused_with_the_line(kind):
    def leave(x):
        return kind(x)

    with pytest.raises(SimulationError, match=r"line \d+.*leave the simulation"):
        fplab.trace(leave, 0.5)
