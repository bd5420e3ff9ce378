"""Running kernels side by side.

The kernels release the GIL, so plain threads are enough, and unlike Numba's own threading layers
they are safe inside the threads and forks of the caller.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import Context, ContextVar
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# A pool's own threads see None here, so work nested inside a parallel map stays in its thread.
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


def count_jobs(n_jobs: int | None) -> int:
    """The number of threads. None and -1 mean all cores, -2 all but one, and so on."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = int(n_jobs or -1)
    return count if count > 0 else max(1, (cores or 1) + 1 + count)


@contextmanager
def using_threads(n_jobs: int | None) -> Iterator[None]:
    """Let `parallel_map` use `n_jobs` threads."""
    count = count_jobs(n_jobs)
    pool = ThreadPoolExecutor(count, thread_name_prefix="tagm")
    token = _pool.set(pool if count > 1 else None)
    try:
        yield
    finally:
        _pool.reset(token)
        pool.shutdown(cancel_futures=True)


def parallel_map(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """`map`, in the pool of `using_threads` if there is one. Results keep their order."""
    work, pool = list(items), _pool.get()
    if pool is None or len(work) < 2:
        return map(function, work)
    if len(work) > 2:
        return pool.map(function, work)
    # Waking a thread costs more than some of these items, so the caller takes one itself.
    other = pool.submit(function, work[1])
    return iter([Context().run(function, work[0]), other.result()])


@contextmanager
def serial_libraries() -> Iterator[None]:
    """Hold BLAS and OpenMP to one thread, so they neither oversubscribe nor reorder sums."""
    with _libraries().limit(limits=1):
        yield


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
