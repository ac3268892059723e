"""Numba, with one cache folder for all compiled code and a way to call a model's routines by address.

Solvers take addresses, so each is compiled once for all models, and a new model compiles only its arithmetic.
"""

import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic, register_jitable

from undercount.arrays import Floats
from undercount.folders import cache_root

Function = TypeVar("Function", bound=Callable[..., Any])

_REACH_MACHINE_CODE = ("jit", "layout", "codegen", "symbolic", "likelihoods")
# Division by zero gives infinity or NaN, which callers check for. Of fast maths only fused multiply-adds are
# allowed, since the rest would assume that there is no NaN.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_POINTER = numba.types.CPointer(numba.float64)
ROUTINE_SIGNATURE = numba.void(numba.float64, _POINTER, _POINTER, _POINTER, numba.int64)


@cache
def cache_folder() -> Path:
    """Where compiled code is kept.

    Numba notices an edit to a function's own file but not to one that it calls, so the folder is named
    after all the source that can end up in machine code.
    """
    package = Path(__file__).parent.parent
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted([*package.glob("engine/*.py"), *package.glob("inference/*.py")]):
        source = path.read_bytes()
        if path.stem in _REACH_MACHINE_CODE or b"@compiled" in source or b"@helper" in source:
            digest.update(source)
    return cache_root() / digest.hexdigest()[:16]


@contextmanager
def numba_cache() -> Iterator[None]:
    """Points Numba at our folder, without moving the cache of any other library in the process."""
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        yield
    finally:
        numba.config.CACHE_DIR = theirs


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the wait, the first time that any of our code is not in the cache."""

    is_given = False

    def on_start(self, started: Any) -> None:
        if not self.is_given and str(started.data["dispatcher"].py_func.__module__).startswith("undercount"):
            self.is_given = True
            logging.getLogger("undercount").info(
                "Compiling solvers. This takes up to a minute, and is done once."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def compiled(function: Function) -> Function:
    """Compile on first call."""
    dispatcher = numba.njit(function, nogil=True, _nrt=True, no_cfunc_wrapper=True, **OPTIONS)
    # Where no folder can be written, every process compiles afresh.
    with numba_cache(), suppress(RuntimeError):
        dispatcher.enable_caching()
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """For a function that only compiled code calls and that makes no array.

    It needs no bridge to Python and no reference counting, so it compiles sooner and costs less to call.
    """
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **OPTIONS)(function))


def _call(_context: Any, address: Any, time: Any, state: Any, slots: Any, out: Any, directions: Any) -> Any:
    if not all(array.layout == "C" and array.dtype == numba.float64 for array in (state, slots, out)):
        return None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        routine = ir.FunctionType(ir.VoidType(), [double, *[double.as_pointer()] * 3, ir.IntType(64)])
        pointers = [
            context.make_array(signature.args[place])(context, builder, arguments[place]).data
            for place in (2, 3, 4)
        ]
        builder.call(
            builder.inttoptr(arguments[0], routine.as_pointer()), [arguments[1], *pointers, arguments[5]]
        )
        return context.get_dummy_value()

    return numba.void(numba.int64, numba.float64, state, slots, out, numba.int64), emit


# call(address, t, state, slots, out, directions) runs a generated routine from compiled code.
call: Callable[[int, float, Floats, Floats, Floats, int], None] = intrinsic(_call)
