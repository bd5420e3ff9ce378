"""Pools and BLAS limits, beside threads that the package did not start."""

import contextvars
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy  # noqa: F401  (It loads the BLAS that is limited.)
from threadpoolctl import threadpool_info, threadpool_limits

from tagm._compute.threads import parallel_map, serial_libraries, using_threads


def test_a_thread_that_inherits_the_context_does_not_wait_for_the_pool():
    def threads_used():
        return set(parallel_map(lambda _: threading.current_thread(), range(5)))

    with using_threads(2), ThreadPoolExecutor(1) as other:
        assert threading.current_thread() not in threads_used()
        inherited = other.submit(contextvars.copy_context().run, threads_used).result()
        assert inherited == {other.submit(threading.current_thread).result()}


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_overlapping_limits_hold_to_the_end_and_leave_blas_as_it_was():
    def run(thread, action, *arguments):
        return thread.submit(action, *arguments).result()

    with ThreadPoolExecutor(1) as setter:  # It ends, since the thread that sets a limit owns it.
        original = run(setter, threadpool_limits, 2, "blas")
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        before, one, two = run(second, blas_threads), serial_libraries(), serial_libraries()
        run(first, one.__enter__)
        run(second, two.__enter__)
        run(first, one.__exit__, None, None, None)
        during = run(second, blas_threads)
        run(second, two.__exit__, None, None, None)
        after = run(second, blas_threads)
    with original:
        assert during <= {1}
        assert after == before
