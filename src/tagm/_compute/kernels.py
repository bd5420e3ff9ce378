"""How a function becomes a compiled kernel."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Numba gives each literal a type of its own, and would compile a callee again for it.
variable: Callable[[int], Any] = np.int64


def kernel(function: _Function) -> _Function:
    """Compile on first use, without the GIL, and keep the result on disk where that is possible."""
    return _compile(function)


def inner_kernel(function: _Function) -> _Function:
    """A kernel that only other kernels call. Having no Python wrapper, it compiles sooner."""
    return _compile(function, no_cpython_wrapper=True)


def _compile(function: _Function, **others: bool) -> _Function:
    # Never the whole of fastmath: it assumes that there is no NaN and no infinity.
    options: dict[str, Any] = {
        "nogil": True,
        "fastmath": {"contract"},
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
        **others,
    }
    try:
        return cast(_Function, numba.jit(cache=True, **options)(function))
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        _notice.advice = "Set NUMBA_CACHE_DIR to a writable folder to do this only once."
        return cast(_Function, numba.jit(**options)(function))


class _CompileNotice(event.Listener):
    """Explains the wait, once, when a kernel of ours is not in the cache."""

    advice = "Later runs reuse them."
    given = False

    def on_start(self, event: Any) -> None:
        module = event.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("tagm.") and not self.given:
            self.given = True
            print(f"tagm: compiling kernels, up to about 20 s. {self.advice}", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        """Nothing is said afterwards."""


_notice = _CompileNotice()
event.register("numba:compile", _notice)

# glibc hands memory back unless it has seen a larger block freed. Without this, kernels spend a
# third of their time faulting their scratch arrays in again.
np.empty(30 * 2**20, np.uint8)
