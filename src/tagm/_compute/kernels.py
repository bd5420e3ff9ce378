"""Decorators that compile a function with Numba. Such a function is called a kernel."""

import sys
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np
from numba.core import config, event

from tagm._compute.cache import KernelCache
from tagm._compute.pipeline import KernelCompiler

_Function = TypeVar("_Function", bound=Callable[..., object])

# `as_int64(0)` is an int64 in a kernel. A bare literal has a Numba type of its own, for which the
# function that it is passed to would be compiled again.
as_int64 = cast(Callable[[float], int], np.int64)

# `Any`, since the options differ in type and are passed on to `numba.jit` as keywords.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"contract"},  # Never the whole of fastmath, which assumes no NaN and no infinity.
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": KernelCompiler,
}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
_BORROWING: dict[str, Any] = _INNER | {"_nrt": False, "no_rewrites": True}


def kernel(function: _Function) -> _Function:
    """Compile on first use, without the GIL, and keep the result on disk where that is possible."""
    if getattr(config, "DISABLE_JIT", False):
        return cast(_Function, _refuse)
    dispatcher = numba.jit(**_OPTIONS)(function)
    try:
        dispatcher._cache = KernelCache(dispatcher.py_func)
    except (RuntimeError, OSError):  # Neither the install nor the user's cache folder is writable.
        _notice.advice = "Set NUMBA_CACHE_DIR to a writable folder to do this only once."
    return cast(_Function, dispatcher)


def inner_kernel(function: _Function) -> _Function:
    """A kernel that only other kernels call. It is optimised and cached as a part of them."""
    return cast(_Function, numba.jit(**_INNER)(function))


def borrowing_kernel(function: _Function) -> _Function:
    """An inner kernel that neither allocates nor returns arrays, and so skips reference counts."""
    return cast(_Function, numba.jit(**_BORROWING)(function))


def awaits_compiling(function: Callable[..., object]) -> bool:
    """Whether a kernel has yet to be compiled, and has a disk cache to be stored in."""
    cache, compiled = getattr(function, "_cache", None), getattr(function, "overloads", None)
    return isinstance(cache, KernelCache) and not (compiled or cache.has_entries())


def _refuse(*_: object) -> NoReturn:
    raise OSError("NUMBA_DISABLE_JIT is set, but tagm's kernels only run compiled. Unset it.")


class _CompileNotice(event.Listener):
    """Prints one notice to explain the wait, when a kernel first has to be compiled."""

    advice = "Later runs reuse them."
    given = False

    def on_start(self, compiling: event.Event) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("tagm.") and not self.given:
            self.given = True
            print(f"tagm: compiling kernels, up to about 20 s. {self.advice}", file=sys.stderr)

    def on_end(self, compiling: event.Event) -> None:
        """Required by Numba's interface."""


_notice = _CompileNotice()
event.register("numba:compile", _notice)

# Freeing one large block raises glibc's mmap threshold, so it reuses smaller blocks rather than
# return them to the system. Otherwise page faults take a third of the kernels' time.
np.empty(30 * 2**20, np.uint8)
