"""What the kernels need from the compiler: decorators, a cache that stays true, and pointers.

Compiled code works on pointers to 64-bit words. They cost nothing to pass and index, so a call
for one case is cheap and a loop over many cases vectorises.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, compiler

from fplab.kernels import waiting
from fplab.maps import TABLE

LANES = 256
"""The most elements that a kernel takes in one call."""

Words = Any
"""A pointer to int64, in compiled code."""

_WORD, _WORDS, _REAL = types.int64, types.CPointer(types.int64), types.float64
_KERNEL = _WORD(_WORD, *[_WORDS] * 7, _WORD, _WORD)


class _Compiler(compiler.Compiler):
    """Numba's own compiler, which is never started for code that is found in the cache."""

    def define_pipelines(self) -> Any:
        waiting.tell()
        return super().define_pipelines()


# Division by zero gives what IEEE 754 says, and nothing allocates, so nothing counts references.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "pipeline_class": _Compiler}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}

_CACHE_FAILURES = (OSError, EOFError, pickle.UnpicklingError)
"""What a cache raises when its disk is full or unreadable, or one of its files is cut short."""


def _fingerprint() -> str:
    """Digest every file whose functions or constants end up in compiled code."""
    here = Path(__file__).parent
    constants = [here.parent / "arithmetic" / f"{n}.py" for n in ("modes", "value")]
    callers = [
        here.parent / "program" / f"{n}.py" for n in ("code", "compiled", "registers", "wide")
    ]
    callers.append(here.parent / "truth" / "balls.py")
    digest = hashlib.sha256(repr([(op, op.arity) for op in TABLE]).encode())
    for path in sorted(here.glob("*.py")) + constants + callers:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


_FINGERPRINT = _fingerprint()


def _cached(decorator: Callable[..., Any], function: Any, *signature: Any, **options: Any) -> Any:
    # Numba watches only the function's own file, but it names the cache after the function.
    function.__qualname__ = f"{function.__name__}_{_FINGERPRINT}"
    try:
        compiled = decorator(*signature, cache=True, **options)(function)
    except (RuntimeError, *_CACHE_FAILURES):
        # RuntimeError: neither the package nor the user's cache folder can be written.
        return decorator(*signature, **options)(function)
    # Without a signature, compiling and caching wait for the first call.
    if store := getattr(compiled, "_cache", None):
        store.load_overload = _optional(store.load_overload)
        store.save_overload = _optional(store.save_overload)
    return compiled


def _optional(access: Callable[..., Any]) -> Callable[..., Any]:
    """Make a failed access to the cache count as a miss."""

    def tried(*arguments: Any) -> Any:
        with suppress(*_CACHE_FAILURES):
            return access(*arguments)

    return tried


def _once_for_all_constants(function: Any) -> Any:
    """Keep Numba from compiling a function anew for each constant that it is called with."""
    template = function.get_call_template
    function.get_call_template = lambda args, kws: template(tuple(map(types.unliteral, args)), kws)
    return function


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper into each of its callers, where constant arguments fold away."""
    return _once_for_all_constants(numba.njit(forceinline=True, **_INNER)(function))


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only compiled code calls."""
    return _once_for_all_constants(numba.njit(**_INNER)(function))


def entry(function: Callable[..., Any]) -> Any:
    """Compile, at its first call, a function that Python calls. It releases the GIL."""
    return _cached(numba.njit, function, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)


def grid_entry(function: Callable[..., Any]) -> Callable[[], Any]:
    """Like `entry`, with one compiled version for arrays of any strides.

    The parameters' annotations, as text, give its types. Call the result to get the function.
    """
    kinds = {
        "int": _WORD,
        "Grid": types.Array(_WORD, 2, "A", readonly=True),
        "Row": types.Array(_WORD, 1, "C"),
        "Rows": types.Array(_WORD, 2, "C"),
    }
    names = (kind for name, kind in function.__annotations__.items() if name != "return")
    signature = tuple(kinds[name] for name in names)
    options = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return cache(lambda: _cached(numba.njit, function, signature, **options))


def compile_kernel(function: Callable[..., int]) -> Any:
    """Compile a kernel now. `run_kernel` calls it through the `address` of the result."""
    return _cached(numba.cfunc, function, _KERNEL, **_OPTIONS)


def _primitive(signature: Any, emit: Callable[..., Any]) -> Any:
    return signature, lambda context, builder, _, arguments: emit(builder, *arguments)


# An intrinsic is called without its first parameter, which type checkers do not know.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic
_I64, _F64 = ir.IntType(64), ir.DoubleType()


@intrinsic
def bits(_: Any, x: Any) -> Any:
    """Return the word that holds the float x."""
    return _primitive(_WORD(_REAL), lambda builder, x: builder.bitcast(x, _I64))


@intrinsic
def real(_: Any, word: Any) -> Any:
    """Return the float that a word holds."""
    return _primitive(_REAL(_WORD), lambda builder, word: builder.bitcast(word, _F64))


@intrinsic
def fused(_: Any, x: Any, y: Any, z: Any) -> Any:
    """Return x·y + z, rounded once."""
    return _primitive(_REAL(_REAL, _REAL, _REAL), lambda builder, *xyz: builder.fma(*xyz))


@intrinsic
def leading_zeros(_: Any, word: Any) -> Any:
    """Count the zero bits in front of a word."""
    defined_at_zero = ir.Constant(ir.IntType(1), 0)
    return _primitive(_WORD(_WORD), lambda builder, word: builder.ctlz(word, defined_at_zero))


@intrinsic
def words_at(_: Any, address: Any) -> Any:
    """Return the pointer with this address."""
    return _primitive(_WORDS(_WORD), lambda builder, a: builder.inttoptr(a, _I64.as_pointer()))


@intrinsic
def start(_: Any, array: Any) -> Any:
    """Return a pointer to the first word of a contiguous array."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.bitcast(data, _I64.as_pointer())

    return _WORDS(array), emit


@intrinsic
def after(_: Any, words: Any, count: Any) -> Any:
    """Return the pointer `count` words further on."""
    return _primitive(_WORDS(_WORDS, _WORD), lambda builder, words, k: builder.gep(words, [k]))


@intrinsic
def scratch(_: Any) -> Any:
    """Return LANES words on the stack of the calling function."""
    return _primitive(_WORDS(), lambda builder: cgutils.alloca_once(builder, _I64, size=LANES))


@intrinsic
def scratch_block(_: Any) -> Any:
    """Like `scratch`, with room for three words in each lane."""
    return _primitive(_WORDS(), lambda builder: cgutils.alloca_once(builder, _I64, size=3 * LANES))


@intrinsic
def run_kernel(
    _: Any,
    address: Any,
    op: Any,
    table: Any,
    a: Any,
    b: Any,
    c: Any,
    out: Any,
    flags: Any,
    keys: Any,
    step: Any,
    count: Any,
) -> Any:
    """Call the kernel at an address. `lanes` states what a kernel does."""

    def emit(builder: Any, address: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(_I64, [argument.type for argument in arguments])
        kernel = builder.inttoptr(address, kind.as_pointer())
        return builder.call(kernel, arguments)

    return _primitive(_WORD(_WORD, *_KERNEL.args), emit)
