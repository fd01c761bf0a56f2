"""Complex arithmetic against CPython, NumPy and MPC, and the FFT against the DFT in mpmath."""

import cmath
import itertools
import math
import operator
from fractions import Fraction

import gmpy2
import numpy as np
import pytest
from mpmath import mp

import fplab
from fplab import maps

DOUBLE, HALF = fplab.Format.parse("binary64"), fplab.Format.parse("binary16")
CIRCULAR = ["sin", "cos", "tan", "sinh", "cosh", "tanh"]
FUNCTIONS = ["sqrt", "exp", "log", "log10", *CIRCULAR, *(f"a{name}" for name in CIRCULAR)]
OPERATORS = [operator.add, operator.sub, operator.mul, operator.truediv]


def sample(*shape, seed=0):
    x, y = np.random.default_rng(seed).normal(size=(2, *shape))
    return x + 1j * y


def ufunc(name):
    return getattr(np, "arc" + name[1:] if name[0] == "a" else name)


def plain(value):
    return value.to_numpy() if hasattr(value, "to_numpy") else np.array(value, dtype=complex)


@pytest.mark.parametrize("op", OPERATORS)
def test_scalars_have_the_bits_of_cpython(op):
    values = [*sample(8).tolist(), 2 + 0j, complex(-0.0, 3), 1e300 + 1e300j]
    for z, w in itertools.product(values, [*values, 0.3, -2]):
        assert repr(complex(op(DOUBLE(z), w))) == repr(op(z, w))
        assert repr(complex(op(DOUBLE(w), z))) == repr(op(w, z))


def test_whole_powers_have_the_bits_of_cpython():
    for z, n in itertools.product(sample(4).tolist(), [-5, -1, 0, 1, 2, 3, 13, 2.0]):
        assert complex(DOUBLE(z) ** n) == z**n


def test_division_of_arrays_has_the_bits_of_numpy():
    z, w = sample(50), sample(50, seed=1)
    assert np.array_equal((z / DOUBLE.array(w)).to_numpy(), z / w)
    assert complex(DOUBLE(1 - 1j) / 0) == complex(math.inf, -math.inf)


@pytest.mark.parametrize("name", [*FUNCTIONS, "mul", "div"])
def test_errors_are_a_few_units_against_mpc(name):
    F = fplab.IF(2, 11)
    z = F.array([*sample(30), *sample(10) / 1000, *(1 + sample(10) / 100)])
    operands = [z, z[::-1]] if name in ("mul", "div") else [z]
    ours = {"mul": np.multiply, "div": np.divide}.get(name) or ufunc(name)
    bound = {"mul": math.sqrt(5)}.get(name, 8) * 2.0**-11
    with gmpy2.context(precision=200):
        for got, *given in zip(ours(*operands), *operands, strict=True):
            true = getattr(gmpy2, name)(*(gmpy2.mpc(complex(x)) for x in given))
            assert abs(complex(got) - true) <= bound * abs(true)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_sign_of_zero_chooses_the_side_of_a_cut(name):
    for x, zero in itertools.product([-2.0, -0.5, 0.5, 2.0], [0.0, -0.0]):
        for z in (complex(x, zero), complex(zero, x)):
            got, want = complex(ufunc(name)(DOUBLE(z))), getattr(cmath, name)(z)
            assert got == pytest.approx(want, rel=1e-15)
            assert (
                np.signbit([got.real, got.imag]).tolist()
                == np.signbit([want.real, want.imag]).tolist()
            )


@pytest.mark.parametrize("name", ["sqrt", "log"])
def test_special_values_are_those_of_c(name):
    for x, y in itertools.product([0.0, -0.0, math.inf, -math.inf, math.nan], repeat=2):
        with np.errstate(all="ignore"):
            want = complex(ufunc(name)(complex(x, y)))
        assert repr(complex(ufunc(name)(DOUBLE(complex(x, y))))) == repr(want)


def test_overflow_leaves_a_zero_part_alone():
    assert complex(np.exp(HALF(20 + 0j))) == complex(math.inf, 0)


def filling(z):
    out = np.zeros(5, dtype=complex)
    tail = out[1:]
    for k in range(4):
        tail[k] = cmath.exp(-2j * cmath.pi * k / 4) * z[k] + complex(z[k].imag, 0.1)
    out += z[0]
    out.imag[0] = abs(z[1])
    return out


def scalars(z):
    r, phi = cmath.polar(z[0])
    kinds = isinstance(z[0], complex) + cmath.isclose(z[1], z[1])
    return [cmath.rect(r, phi), cmath.sqrt(-r), cmath.log(z[2], 3), complex(z[0], z[1]), kinds]


def in_place(z):
    w = np.array(z.real, dtype=complex)
    v = w[::2]
    v *= 1j
    return w + np.zeros_like(z.real, dtype=complex) + np.full(4, z[0])


ON_ARRAYS = [
    lambda z: 1j * z.real + z.imag * np.arange(4) * np.complex128(2 - 1j),
    lambda z: np.ones(4, complex) / z.real - z.real.astype(complex) ** 0.5,
    lambda z: z**z + 2**z + (1 + 1j) ** z.real + z.real**1j,
    lambda z: np.angle(z) + np.angle(z.real) + abs(z) + np.conj(z) + np.sign(z),
    lambda z: np.outer(z, z.conj()) @ z + np.eye(4) @ z + z.real @ (1j * np.eye(4)),
    lambda z: np.stack([z.sum(), z.mean(), z.prod(), np.vdot(z, z), z.std(), np.linalg.norm(z)]),
    lambda z: np.concatenate([z.reshape(2, 2).T.ravel(), z.real, [1j], np.cumprod(z)]),
    lambda z: np.where(abs(z) > 1, z, 0) + np.polyval([1, 2j, 3], z) + np.polyval(z, 2),
    lambda z: np.clip(z, -0.1, 0.2 + 1j),
    lambda z: np.fft.fftshift(np.fft.fft2(z.reshape(2, 2), s=(3, 4), axes=(0, 1))),
]


@pytest.mark.parametrize("f", ON_ARRAYS)
def test_arrays_agree_with_numpy(f):
    assert np.allclose(plain(f(DOUBLE.array(sample(4)))), f(sample(4)), 1e-13, 1e-14)


@pytest.mark.parametrize("all_floats", [False, True])
@pytest.mark.parametrize("f", [*ON_ARRAYS, filling, scalars, in_place, lambda z: z.real * 1j])
def test_traced_functions_agree_with_their_native_runs(f, all_floats):
    a = fplab.analyze(f, sample(4), format=DOUBLE, all_floats=all_floats)
    assert np.allclose(plain(a.value), f(sample(4)), 1e-13, 1e-14)
    assert np.allclose(plain(a.exact), f(sample(4)), 1e-13, 1e-14)


def test_a_program_replays_complex_cases():
    program = fplab.trace(lambda z, x: x / z, 1 + 2j, 1.0)
    z = sample(6)
    assert program.run(z, 3, format=HALF).tolist() == [3 / HALF(w) for w in z]
    assert program.run(2, 3, format=HALF) == 1.5
    with pytest.raises(fplab.InputError, match="argument 2 is complex"):
        program.run(1j, 1j, format=HALF)


def test_a_complex_result_is_judged_normwise():
    a = fplab.analyze(lambda z: z * z, "1.024+1j", format="IF(10,4)")
    assert (str(a.value.real), complex(a.value)) == ("0.049", 0.049 + 2.048j)
    assert float(a.relative_error) == pytest.approx(0.000424 / abs(0.048576 + 2.048j))
    assert a.digits > 3.6 > 2.1 > a.real.digits
    assert "normwise" in repr(a)
    assert "z.real" in str(fplab.explain(lambda z: z * z, "1.024+1j", format="IF(10,4)"))


def test_all_floats_reads_a_complex_literal_as_typed():
    a = fplab.analyze(lambda x: x + 0.1j * 3, 1.5, format="IF(10,4)", all_floats=True)
    assert a.digits == math.inf


@pytest.mark.parametrize(
    "f", [lambda z: z < 1, np.sort, np.floor, lambda z: z // 2, lambda z: z.astype(float)]
)
def test_what_needs_real_numbers_is_refused(f):
    with pytest.raises(fplab.SimulationError, match=r"z\.real"):
        f(HALF.array([1j, 2]))


@pytest.mark.parametrize("f", [lambda z: math.sqrt(z), lambda z: float(z), lambda z: int(z)])
def test_a_trace_refuses_what_python_refuses(f):
    with pytest.raises(fplab.SimulationError, match=r"z\.real"):
        fplab.trace(f, 1j)


def test_statistics_and_formulas_take_only_real_data():
    with pytest.raises(fplab.InputError, match="complex"):
        fplab.algorithms.variance.two_pass(HALF.array([1j, 2]))
    with pytest.raises(fplab.InputError, match="write it in Python"):
        fplab.explain("x * x", 1j)


def test_twiddle_factors_are_correctly_rounded():
    for n, k in itertools.product([7, 12, 16], range(16)):
        with mp.workprec(200):
            true = mp.chop(mp.cospi(mp.mpf(2 * k) / n), 1e-50)
        for F in (HALF, fplab.IF(10, 4)):
            assert F(1).apply_map(maps.TWIDDLE, (1, Fraction(k, n))) == F(true)


@pytest.mark.parametrize("n", [1, 2, 7, 12, 16, 67])
def test_the_exact_run_is_the_dft_and_the_rounded_one_is_near(n):
    z = HALF.array(sample(n))
    a = fplab.analyze(np.fft.fft, z, format=HALF)
    assert a.value == np.fft.fft(z).tolist()
    with mp.workprec(200):
        roots = [mp.expjpi(mp.mpf(-2 * k) / n) for k in range(n)]
        given = z.to_numpy().tolist()
        true = mp.matrix(
            [mp.fsum(x * roots[j * k % n] for j, x in enumerate(given)) for k in range(n)]
        )
        assert mp.norm(mp.matrix(a.exact) - true) <= 1e-38 * mp.norm(true)
        assert mp.norm(mp.matrix(a.error)) <= 6.7 * math.log2(n) * 2**-11 * mp.norm(true)


@pytest.mark.parametrize("name", ["fft", "ifft", "rfft", "irfft"])
def test_transforms_take_numpys_options(name):
    f, data = getattr(np.fft, name), sample(6, 2).real if name == "rfft" else sample(6, 2)
    for options in [
        {},
        {"axis": 0},
        {"n": 5, "axis": 0, "norm": "ortho"},
        {"n": 9, "norm": "forward"},
    ]:
        assert np.allclose(plain(f(DOUBLE.array(data), **options)), f(data, **options), 0, 1e-14)
    for bad in ({"n": 0}, {"norm": "unit"}, {"n": 10**12}):
        with pytest.raises((fplab.InputError, fplab.LimitError)):
            f(DOUBLE.array(data), **bad)


def test_frequencies_follow_a_traced_spacing():
    a = fplab.analyze(lambda d: np.fft.fftfreq(5, d), 0.1, format=DOUBLE)
    assert a.value == np.fft.fftfreq(5, 0.1).tolist()
