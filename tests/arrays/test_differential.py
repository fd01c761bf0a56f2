"""Everything in the dispatch tables, against NumPy itself in binary64.

A call is made on ndarrays, on Arrays and under a trace, with operands of several shapes and memory
orders. All three must agree on values, shapes, memory order, views, and what became of the
operands. Keywords come from NumPy's own signatures, so none can be forgotten.
"""

import copy
import inspect
import operator
import re
import warnings

import numpy as np
import pytest

import fplab
from fplab import Array, InputError
from fplab.arithmetic.scalar import Simulated
from fplab.arrays.dispatch import FUNCTIONS
from fplab.arrays.shapes import CREATORS
from fplab.arrays.ufuncs import UFUNCS
from fplab.errors import SimulationError

DOUBLE = fplab.Format.parse("binary64")
rng = np.random.default_rng(10)
# Eighths, whose sums and products are exact, so that NumPy's order of addition does not matter.
ORDINARY = rng.permutation(np.arange(-23, 73, 2) / 8).reshape(2, 24)
SPECIAL = rng.choice([0.0, -0.0, np.inf, -np.inf, np.nan, 1, -1, 0.5, 2.5, -3], (2, 24))
VIEWS = {
    "vector": lambda a: a[:4],
    "matrix": lambda a: a[:6].reshape(2, 3),
    "transposed": lambda a: a[:9].reshape(3, 3).T,
    "strided": lambda a: a.reshape(4, 6)[::-2, ::2],
    "cube": lambda a: a[:12].reshape(2, 3, 2),
    "permuted": lambda a: a[:12].reshape(2, 3, 2).transpose(2, 1, 0),
    "column": lambda a: a[:2].reshape(2, 1),
    "empty": lambda a: a[:0],
}


def each(names, *arguments):
    return dict.fromkeys(names.split(), arguments)


# The positional arguments of each function, made from two operands of one shape.
ARGUMENTS = {
    **each(
        "sum prod cumsum cumprod min max amin amax ptp mean var std diff trace cov "
        "corrcoef trapezoid sort argsort median argmin argmax ravel transpose squeeze atleast_1d "
        "atleast_2d flip flipud fliplr diagonal copy diag tril triu any all nonzero flatnonzero "
        "count_nonzero norm round around real zeros_like ones_like empty_like shape ndim size "
        "array asarray nansum nanprod nancumsum nancumprod nanmin nanmax nanargmin nanargmax "
        "nanmean nanvar nanstd nanmedian nan_to_num unique sinc rot90 atleast_3d diagflat "
        "matrix_transpose argwhere imag iscomplexobj isrealobj",
        lambda x, y: [x],
    ),
    **each(
        "dot vdot inner outer isclose allclose array_equal append kron",
        lambda x, y: [x, y],
        lambda x, y: [x, x.T],
        lambda x, y: [2.0, y],
    ),
    **each("concatenate stack vstack hstack dstack column_stack", lambda x, y: [[x, y]]),
    **each("split array_split hsplit vsplit", lambda x, y: [x, 2], lambda x, y: [x, [1]]),
    **each("roll repeat tile expand_dims", lambda x, y: [x, 1], lambda x, y: [x, (2, 1)]),
    **each("take delete", lambda x, y: [x, 1], lambda x, y: [x, [0, -1]]),
    **each("swapaxes moveaxis", lambda x, y: [x, 0, -1]),
    **each("full_like fill_diagonal", lambda x, y: [x, 2], lambda x, y: [x, y.ravel()[:2]]),
    **each("zeros ones empty", lambda x, y: [x.shape], lambda x, y: [3, int]),
    "full": [lambda x, y: [x.shape, 2.5], lambda x, y: [3, 2, int], lambda x, y: [x.shape, y]],
    "arange": [lambda x, y: [3.0], lambda x, y: [1, 7, 2, int]],
    "eye": [lambda x, y: [3], lambda x, y: [2, 3, 1, int]],
    "identity": [lambda x, y: [2], lambda x, y: [2, bool]],
    **each("meshgrid broadcast_arrays cross", lambda x, y: [x, y], lambda x, y: [x, y[:1]]),
    **each("correlate polyadd polysub", lambda x, y: [x, y], lambda x, y: [x[:2], y]),
    **each("polyder polyint vander", lambda x, y: [x.ravel()]),
    **each("searchsorted", lambda x, y: [np.sort(x), y], lambda x, y: [[-1, 0.5, 3], y]),
    **each("digitize", lambda x, y: [x, np.sort(y)], lambda x, y: [x, [3, 0.5, -1]]),
    **each("resize dsplit rollaxis", lambda x, y: [x, 2]),
    **each("putmask place", lambda x, y: [x, x > 1, y]),
    "put": [lambda x, y: [x, [0, -1, 0], y]],
    "put_along_axis": [lambda x, y: [x, np.argsort(y), y, -1]],
    "copyto": [lambda x, y: [x, y], lambda x, y: [x, 2]],
    "block": [lambda x, y: [[[x, y], [y, np.ones(x.shape)]]], lambda x, y: [[x, 1]]],
    "pad": [lambda x, y: [x, 1], lambda x, y: [x, (2, 1), "reflect"]],
    "select": [lambda x, y: [[x > 2, x > 0], [x, y]], lambda x, y: [[x > 2], [y], 1]],
    "piecewise": [lambda x, y: [x, [x > 2, x < 0], [np.sqrt, 3, np.negative]]],
    "apply_along_axis": [
        lambda x, y: [np.cumsum, 0, x],
        lambda x, y: [np.sum, -1, x],
        lambda x, y: [np.argmax, 0, x],
    ],
    "interp": [lambda x, y: [x, [-2, 0, 0.5, 4], [1, 3, -1, 2]], lambda x, y: [y, np.sort(x), x]],
    "gradient": [
        lambda x, y: [x],
        lambda x, y: [x, 0.5],
        lambda x, y: [x.ravel()[:4], [0, 1, 3, 3.5]],
    ],
    "histogram": [lambda x, y: [x, 4], lambda x, y: [x, [-1, 0.5, 3]]],
    "quantile": [lambda x, y: [x, 0.25], lambda x, y: [x, [0, 0.7, 1]]],
    "percentile": [lambda x, y: [x, [25, 90]]],
    "einsum": [lambda x, y: ["...i,...i", x, y], lambda x, y: ["ij,kj->ik", x, y]],
    "tensordot": [lambda x, y: [x, y.T, 1], lambda x, y: [x, y, x.ndim]],
    "multi_dot": [lambda x, y: [[x, y.T, x]]],
    "average": [lambda x, y: [x], lambda x, y: [x, 0, abs(y)], lambda x, y: [x, -1, [1, 2]]],
    "polyval": [lambda x, y: [x.ravel()[:3], y], lambda x, y: [[2], y]],
    "convolve": [lambda x, y: [x, y], lambda x, y: [x, [1, np.inf]], lambda x, y: [x[:3], y]],
    "linspace": [lambda x, y: [x, y, 3], lambda x, y: [0, y.sum()]],
    "where": [lambda x, y: [x], lambda x, y: [x > 1, x, y], lambda x, y: [x, 1, y]],
    "clip": [lambda x, y: [x], lambda x, y: [x, None, None], lambda x, y: [x, 0, y]],
    "insert": [lambda x, y: [x, 1, 2.5], lambda x, y: [x, [0, 1], y.ravel()[:2]]],
    "reshape": [lambda x, y: [x, -1], lambda x, y: [x, (-1, 2)]],
    "broadcast_to": [lambda x, y: [x, (2, *x.shape)]],
    "take_along_axis": [lambda x, y: [x, np.argsort(y)]],
    "sliding_window_view": [lambda x, y: [x, 2], lambda x, y: [x, (1, 2)]],
}
# The values to try for each keyword. A function stands for one made from the second operand.
KEYWORDS = {
    **each("keepdims bias equal_nan stable wrap writeable increasing", True),
    **each("rowvar endpoint", False),
    **each("offset k", 1, -1),
    **each("axis1 axis2", -1),
    **each("ddof rtol atol dx min a_min", 1),
    **each("max a_max M stop step", 2),
    **each("weights x y", lambda y: y, lambda y: y.ravel()[: len(y)]),
    "axis": [None, 0, np.int64(1), -1, (0, -1)],
    **each("return_index return_inverse return_counts density sparse", True),
    **each("left right nan posinf neginf m edge_order bins", 2),
    **each("axisa axisb axisc start", 0),
    "side": ["right"],
    "range": [(0, 4)],
    "indexing": ["ij"],
    "method": ["lower", "midpoint", "hazen"],
    "default": [7],
    "axes": [(1, 0)],
    "n": [0, 2, -1],
    "N": [0, 1, 3],
    "num": [0, 1, -1],
    "decimals": [1, -1, np.int64(-19), np.int8(3)],
    "ord": [0, 1, 2, 3, -1, np.inf, -np.inf, "fro"],
    "order": ["C", "F", "A", "K"],
    "mode": ["full", "same", "valid", "wrap", "clip"],
    "kind": ["stable"],
    "dtype": [None, float, int],
    "copy": [True, False, None],
    "ndmin": [3],
    "shape": [(3, 2)],
}
# Keywords that fplab may refuse, but must never get wrong, and a value for each.
OPTIONAL = {
    **each("subok returned retstep overwrite_input", True),
    **each("initial prepend append mean correction", 1),
    **each("fweights aweights", [1, 2, 1]),
    "where": [False],
    "casting": ["unsafe"],
    "device": ["cpu"],
    "optimize": [True],
    "sorted": [True],
    "sorter": [None],
    "period": [3],
    "ndmax": [3],
    "newshape": [-1],
}
# What docs/your-code.md says is refused, although NumPy has an answer.
REFUSED = (
    r"at least \d|too few|takes one axis|one axis=|norm with ord|fplab.cast|does not take|leave the"
    r"|unexpected keyword"
)
# With an axis, these give NumPy's values in a memory order of their own.
UNORDERED = ("quantile", "percentile", "nanmean", "nanvar", "nanstd", "nanmedian")
OPERATORS = "add sub mul truediv floordiv mod pow matmul"


def described(result, operands):
    """Return what can be seen of a result at once, and its numbers as a flat list."""
    if isinstance(result, (list, tuple)):
        parts = [described(part, operands) for part in result]
        return [seen for seen, _ in parts], [v for _, numbers in parts for v in numbers]
    if result is None:
        return None, []
    data = result.storage if isinstance(result, Array) else result
    real = isinstance(result, Simulated) or np.asarray(result).dtype.kind == "f"
    seen = {"shape": np.shape(result), "real": real}
    if np.ndim(result) and np.size(result):
        seen["views"] = [np.shares_memory(data, getattr(x, "storage", x)) for x in operands]
        # NumPy warns whoever reads this flag of a result of broadcast_arrays.
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            seen["writeable"] = data.flags.writeable
        seen["order"] = data.flags.c_contiguous, data.flags.f_contiguous
    return seen, np.ravel(result).tolist()


def observed(call, view, x, y):
    x, y = x.copy(), y.copy()
    seen, numbers = described(call(view(x), view(y)), (x, y))
    return seen, [*numbers, *x.tolist(), *y.tolist()]


def on_arrays(call, view, data):
    return observed(call, view, *map(DOUBLE.array, data))


def under_trace(call, view, data):
    seen = []

    def function(x, y):
        facts, numbers = observed(call, view, x, y)
        seen.append(facts)
        return np.array(numbers, like=x)

    numbers = fplab.trace(function, *data).run(*data, format=DOUBLE)
    return seen[-1], numbers.to_numpy()


def agrees(call, view, data=ORDINARY, *, ways=(on_arrays, under_trace), zeros=False, label=""):
    """Hold fplab to NumPy on one call. Return whether there was an answer to compare."""
    label = f"{label} on {view}"
    try:
        with warnings.catch_warnings(action="ignore"):
            expected, numbers = observed(call, VIEWS[view], *data)
    except (ValueError, TypeError, IndexError, ZeroDivisionError, RuntimeError):
        return False
    for way in ways:
        try:
            seen, values = way(call, VIEWS[view], data)
        except (InputError, SimulationError) as error:
            assert re.search(REFUSED, str(error)), label
            return False
        assert seen == expected, label
        values, numbers = np.array([float(v) for v in values]), np.array(numbers, dtype=float)
        # NumPy's elementary functions are good to a few ulps, and statistics take several steps.
        np.testing.assert_allclose(
            values, numbers, rtol=1e-14, atol=1e-14 * (not zeros), err_msg=label
        )
        if zeros:
            assert (np.signbit(values) == np.signbit(numbers))[numbers == 0].all(), label
    return True


def into_out(call):
    """Make a call store its results with out=, in arrays of NumPy's own choosing."""

    def stored(x, y):
        first = call(x, y)
        parts = first if isinstance(first, tuple) else (first,)
        if not np.ndim(parts[0]):
            raise ValueError("no array to store into")
        outs = tuple(map(np.zeros_like, parts))
        result = call(x, y, out=outs if len(outs) > 1 else outs[0])
        assert all(map(operator.is_, result if len(outs) > 1 else [result], outs))
        return outs

    return stored


def keywords_of(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        pytest.skip("this NumPy gives no signature for its compiled functions")
    return [p.name for p in parameters if p.default is not p.empty and p.name != "like"]


# test_complex.py has the functions of complex numbers.
REAL = [f for f in FUNCTIONS if f is not np.angle and f.__module__ != "numpy.fft"]


@pytest.mark.parametrize("function", [*REAL, *CREATORS], ids=lambda f: f.__name__)
def test_functions(function):
    name = function.__name__
    draw = np.random.default_rng(list(name.encode()))

    def calling(arguments, **options):
        def call(x, y, **out):
            given = {k: v(y) if inspect.isfunction(v) else v for k, v in options.items()}
            like = {"like": x} if function in CREATORS else {}
            result = function(*arguments(x, y), **given, **like, **out)
            if name.startswith("empty"):
                result[...] = 0
            return result.copy() if name in UNORDERED and not out else result

        return call

    keywords = keywords_of(function)
    choices = [(k, v) for k in keywords if k != "out" for v in (KEYWORDS | OPTIONAL)[k]]
    answers = 0
    for arguments in ARGUMENTS[name]:
        for view in VIEWS:
            answers += agrees(calling(arguments), view, label=name)
        # NumPy's Horner rule begins with 0·x, which is NaN for an infinite x.
        if name != "polyval":
            agrees(calling(arguments), "vector", SPECIAL, label=name)
        if "out" in keywords:
            agrees(into_out(calling(arguments)), "cube", label=f"{name} out")
        pairs = [[choices[k] for k in draw.choice(len(choices), 2)] for _ in choices[:6]]
        for options in map(dict, [[choice] for choice in choices] + pairs):
            if options.get("n") == 0:
                options.pop("axis", None)  # NumPy returns before it looks at the axis.
            call, label = calling(arguments, **options), f"{name} {options}"
            first, *others = draw.permutation(list(VIEWS))
            agrees(call, first, label=label)
            for view in others[:3]:
                agrees(call, view, ways=[on_arrays], label=label)
    assert answers


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda f: f.__name__)
def test_only_the_optional_keywords_are_refused(function):
    # The order of a sort names the fields of a record, and is no memory order.
    spared = {"dtype", "order"} if "sort" in function.__name__ else {"dtype"}
    spared |= {"weights"} if function in (np.quantile, np.percentile) else set()
    wanted = (set(keywords_of(function)) & set(KEYWORDS)) - spared
    inspect.signature(FUNCTIONS[function]).bind_partial(**dict.fromkeys(wanted))


@pytest.mark.parametrize("name", sorted({*UFUNCS} - {"ldexp"}))
def test_ufuncs(name):
    ufunc = getattr(np, name)

    def call(x, y, **out):
        return ufunc(*(x, y.T if name == "matmul" else y)[: ufunc.nin], **out)

    assert sum(agrees(call, view, label=name) for view in ("matrix", "transposed", "empty"))
    assert agrees(into_out(call), "strided", label="out")
    # IEEE 754 leaves the order of the two zeros to the machine, and sums may start from +0.
    signed = not (name.endswith(("imum", "min", "max")) or ufunc.signature)
    agrees(call, "cube", SPECIAL, zeros=signed, label="special values")
    if ufunc.nin == 2 and not ufunc.signature:
        assert agrees(lambda x, y: (ufunc(x, [2, 1, 3]), ufunc(0.5, y[:, :1])), "matrix")
        assert agrees(lambda x, y: ufunc.outer(x, y[:2]), "vector")
        assert agrees(lambda x, y: ufunc(1.0, 2.0, out=(x, y)[: ufunc.nout]), "vector")


@pytest.mark.parametrize("ufunc", [np.add, np.multiply, np.minimum, np.maximum])
@pytest.mark.parametrize("view", ["vector", "cube", "permuted"])
def test_folds(ufunc, view):
    assert agrees(lambda x, y: (ufunc.reduce(x), ufunc.reduce(y, -1, keepdims=True)), view)
    assert agrees(lambda x, y: (ufunc.accumulate(x), ufunc.accumulate(y, -1, out=y)), view)


@pytest.mark.parametrize("name", OPERATORS.split())
def test_operators_and_their_in_place_forms(name):
    plain, in_place = getattr(operator, name), getattr(operator, f"i{name}")
    for call in (
        lambda x, y: (plain(x, y), plain(x, np.full(x.shape, 2)), plain([2.0] * len(x), y)),
        lambda x, y: in_place(x, y),
        lambda x, y: in_place(x, x),
        lambda x, y: in_place(x[1:], x[:-1].T if name != "matmul" else x),
        lambda x, y: in_place(x[1:], x[:-1] if name != "matmul" else y),
    ):
        for view in ("vector", "transposed"):
            agrees(call, view, label=name)
    assert agrees(lambda x, y: in_place(x, x), "transposed")


METHODS = {
    **each(
        "sum prod cumsum cumprod mean var std min max argmin argmax argsort any all sort",
        (),
        (0,),
    ),
    **each("ravel flatten copy", (), ("F",), ("K",)),
    **each("trace diagonal round item", (1,)),
    **each("nonzero tolist conjugate conj transpose squeeze", ()),
    **each("dot fill take repeat", (2,)),
    "reshape": [(-1,), (1, -1)],
    "swapaxes": [(0, 1)],
    "clip": [(0, 2), (None, None)],
    "astype": [(float,), (int,), (bool,), (np.float64,)],
    "put": [([0, 1], 2.5)],
    "searchsorted": [(1,)],
}


@pytest.mark.parametrize(
    "name", [k for k in dir(Array) if k[0] != "_" and callable(getattr(np.ndarray, k, None))]
)
def test_methods(name):
    for arguments in METHODS[name]:
        call = operator.methodcaller(name, *arguments)
        views = ["vector"] if name == "searchsorted" else ["column", "transposed"]
        assert sum(agrees(lambda x, y, f=call: f(x), view) for view in views)


def written_through(function):
    def call(x, y):
        result = function(x)
        result.reshape(-1)[1] = 99
        return result

    return call


@pytest.mark.parametrize(
    "call",
    [
        lambda x, y: (+x, -x, abs(x), x.T, x.real, divmod(x, y), copy.copy(x), copy.deepcopy(x)),
        lambda x, y: (x < y, x <= 1, x == x, x != y, x > 1, x >= y, 1.0 in x, len(x), list(x)),
        lambda x, y: (x[0], x[:, 1], x[None, ..., ::-1], x[[1, 0]], x[x > 1], x[1, [0, 1]]),
        lambda x, y: x.astype(float, copy=False),
        lambda x, y: np.array([[1, 2]], float, ndmin=3, like=x),
        lambda x, y: operator.setitem(x, x > y, 7) or operator.setitem(y, slice(1, None), y[:-1]),
        lambda x, y: (list(x.flat), x.flat[1], x.flat[::2], operator.setitem(y.flat, [0, 3], 7)),
        lambda x, y: (np.fill_diagonal(x, val=0.5), np.put(y, ind=[1], v=x[0, 1])),
        lambda x, y: np.add.at(x, ([0, 0, 1], [1, 1, 0]), y[0]),
        lambda x, y: np.ldexp(x, [1, -1070, 3]),
        lambda x, y: (np.pad(x, 1, constant_values=(y[0, 0], 2)), np.roll(x, y[0, 0] * 0 + 1)),
        lambda x, y: [(s := x.sum()).shape, s.ndim, s.T, s.imag + s, s.astype(int), s.max()],
        written_through(np.diff),
        written_through(lambda x: np.cumsum(x, axis=1)),
        written_through(lambda x: np.sort(x, axis=0)),
    ],
)
@pytest.mark.parametrize("view", ["matrix", "transposed"])
def test_indexing_copying_and_writing_through_views(call, view):
    assert agrees(call, view)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: np.vecdot(x, x[:, :1]),
        lambda x: np.vecdot(x, 2.0),
        lambda x: operator.iadd(x[0], x[:1]),
        lambda x: operator.imatmul(x, x[:1].T),
        lambda x: np.add(x[:1], 1, out=x[0]),
        lambda x: np.sum(x, axis=0, out=x),
        lambda x: np.diff(x, -1),
        lambda x: np.linspace(x, x, -1),
        lambda x: np.convolve(x, x),
        lambda x: np.convolve(x[0], []),
        lambda x: np.cov(x[None]),
        lambda x: np.array([1.0], copy=False, like=x),
    ],
)
def test_what_numpy_refuses_is_refused(call):
    x = VIEWS["matrix"](ORDINARY[0].copy())
    with pytest.raises(ValueError):
        call(x)
    for run in (lambda: call(DOUBLE.array(x)), lambda: fplab.trace(call, x)):
        with pytest.raises(InputError):
            run()
