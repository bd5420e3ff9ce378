"""Running kernels side by side.

The kernels release the GIL, so plain threads are enough, and unlike Numba's own threading layers
they are safe inside the threads and forks of the caller.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import Context, ContextVar
from functools import cache
from threading import Lock, Thread, current_thread
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# A pool serves only the thread that opened it, so work nested inside a parallel map stays in its
# thread. The owner is named because new threads may inherit the context, as without the GIL.
_pool: ContextVar[tuple[ThreadPoolExecutor, Thread] | None] = ContextVar("pool", default=None)

_lock = Lock()
_limiting: list[Thread] = []  # the threads within `serial_libraries`
_first_limit: Any = None  # of the earliest of them, which alone saw the original settings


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
    token = _pool.set((pool, current_thread()) if count > 1 else None)
    try:
        yield
    finally:
        _pool.reset(token)
        pool.shutdown(cancel_futures=True)


def parallel_map(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """`map`, in the pool of `using_threads` if there is one. Results keep their order."""
    work, (pool, owner) = list(items), _pool.get() or (None, None)
    if pool is None or owner is not current_thread() or len(work) < 2:
        return map(function, work)
    if len(work) > 2:
        return pool.map(function, work)
    # Waking a thread costs more than some of these items, so the caller takes one itself.
    other = pool.submit(function, work[1])
    return iter([Context().run(function, work[0]), other.result()])


@contextmanager
def serial_libraries() -> Iterator[None]:
    """Hold BLAS and OpenMP to one thread, so they neither oversubscribe nor reorder sums."""
    global _first_limit
    thread, stack = current_thread(), ExitStack()
    with _lock:
        limit = stack.enter_context(_libraries().limit(limits=1))
        _first_limit = _first_limit if _limiting else limit
        _limiting.append(thread)
    try:
        yield
    finally:
        with _lock:
            _limiting.remove(thread)
            stack.close()
            # Some libraries have one setting for the process, which overlapping fits must share.
            if _limiting and thread not in _limiting:
                _for_the_process(lambda: _libraries().limit(limits=1))
            elif not _limiting and limit is not _first_limit:
                _for_the_process(_first_limit.restore_original_limits)


def _for_the_process(action: Callable[[], object]) -> None:
    """Run in a thread that ends at once, which leaves the settings of single threads alone."""
    thread = Thread(target=action)
    thread.start()
    thread.join()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
