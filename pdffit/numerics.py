"""Numerical ground shared by all parts: array types, compilation, quadrature, BLAS threads."""

import contextlib
import functools
import inspect
import types
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def kernel(signature: str, variant: str = "") -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile a function with numba when it is first called, and cache the result on disk.

    A kernel may call other kernels and plain functions, which are compiled into it.
    One signature per kernel keeps numba's cache safe when several workers fill it at once, so
    a second signature of one function needs a `variant`, which names its own cache.
    Sums may be reordered so that they vectorise, but NaN and infinity keep their meaning.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        compiled = None

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            nonlocal compiled
            if compiled is None:
                compiled = _compile(function, signature, variant)
            return compiled(*arguments)

        return call

    return decorate


def _compile(function: Callable[..., Any], signature: str, variant: str) -> Callable[..., Any]:
    import numba
    from numba.core.registry import cpu_target

    options = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "nogil": True}
    files: set[str] = set()

    @functools.cache
    def callee(own: Any) -> Any:
        files.add(own.__code__.co_filename)
        if own is prefetch:
            return numba.extending.intrinsic(_prefetch_instruction)
        return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(linked(own))

    def linked(own: Any) -> Any:
        """Copy a function, with the compiled forms of the functions that it calls."""
        names = {name: own.__globals__.get(name) for name in own.__code__.co_names}
        called = {n: callee(inspect.unwrap(f)) for n, f in names.items() if inspect.isfunction(f)}
        return types.FunctionType(own.__code__, own.__globals__ | called)

    copy = linked(function)
    # numba would notice a change only in the kernel's own file. It also numbers the code for all
    # CPUs in one series, so two nodes that fill a shared cache at once would mix theirs up.
    target = (numba.__version__, cpu_target.target_context.codegen().magic_tuple())
    others = b"".join(Path(file).read_bytes() for file in sorted(files))
    copy.__qualname__ += f"{variant}_{zlib.crc32(others + repr(target).encode()):08x}"
    for is_damaged in (False, True):
        with contextlib.suppress(Exception):  # Unpickling a damaged file can raise anything.
            cached = numba.njit(cache=True, **options)(copy)
            if is_damaged:
                cached.recompile()  # This empties the kernel's index in the cache.
            with contextlib.suppress(OSError):  # Code that cannot be saved still runs.
                cached.compile(signature)
            if cached.signatures:
                cached.disable_compile()
                return cached
    return numba.njit(signature, **options)(copy)


def prefetch(array: NDArray[Any], index: int) -> None:
    """In a kernel, start to load this entry into the CPU's cache. It may lie past the end."""


def _prefetch_instruction(_: Any, array: Any, index: Any) -> tuple[Any, Callable[..., None]]:
    """Return the signature and the code of `prefetch`, for which numba has no function."""
    import numba
    from llvmlite import ir

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(start, [arguments[1]]), ir.IntType(8).as_pointer())
        # LLVM's flags say that the entry is read, is needed soon, and is no instruction.
        given = [address, *map(ir.IntType(32), (0, 3, 1))]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in given])
        builder.call(builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind), given)

    return numba.void(array, index), generate


@kernel("void()")
def load_compiler() -> None:
    """Make numba set itself up, which takes half a second and memory that forks can share."""


@functools.cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401 (SciPy brings its own BLAS, which must be loaded to be seen)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_thread() -> contextlib.AbstractContextManager[Any]:
    """Hold BLAS to one thread, at once and until the context is left.

    Our matrices are too small to gain from more, and results then do not depend on the core count.
    """
    return _blas().limit(limits=1, user_api="blas")


def first_true(mask: Any) -> int | None:
    """The index of the first true entry, if there is one."""
    found = np.flatnonzero(mask)
    return int(found[0]) if found.size else None


def robust_spread(values: Array) -> Array:
    """Estimate the standard deviation along the first axis, so that outliers do not move it."""
    return 1.4826 * np.median(abs(values - np.median(values, axis=0)), axis=0)


def correlations(first: Array, second: Array) -> Array:
    """Correlate each quantity of `first` with each of `second`, over their common first axis."""
    with np.errstate(all="ignore"):
        one, other = ((v - v.mean(axis=0)) / v.std(axis=0) for v in (first, second))
    return np.tensordot(one, other, (0, 0)) / len(first)


def gauss_legendre(count: int, low: Any = 0.0, high: Any = 1.0) -> tuple[Array, Array]:
    """Nodes and weights on [low, high], along a new last axis if the limits are arrays."""
    nodes, weights = _unit_rule(count)
    low, width = np.asarray(low)[..., None], np.asarray(high - low)[..., None]
    return low + width * nodes, width * weights


@functools.cache
def _unit_rule(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    try:
        return np.linalg.svd(matrix, full_matrices=False)  # Unlike SciPy's, this lets threads run.
    except np.linalg.LinAlgError:  # The fast routine fails to converge on a rare matrix.
        from scipy.linalg import svd

        return svd(matrix, full_matrices=False, lapack_driver="gesvd")
