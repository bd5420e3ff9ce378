"""Compiling the kernels of a first fit on several cores.

Numba compiles one function at a time in a process. So worker processes call the kernels on tiny
arrays, which leaves them in the disk cache. The workers and the caller all read step numbers from
one pipe. A kernel that no step reaches, or that a worker fails on, is compiled when first needed.
"""

import atexit
import gc
import multiprocessing
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from tagm._chain import passes
from tagm._chain.model import Chain, Shape, normalized
from tagm._compute.kernels import awaits_compiling
from tagm._compute.lanes import LANES
from tagm._compute.matrices import read_only
from tagm._compute.threads import count_jobs
from tagm._emissions.distances import squared_distances
from tagm._emissions.estimate import accept_unless_worse, set_up_lasso
from tagm._emissions.model import Emissions
from tagm._emissions.moments import weighted_moments
from tagm._emissions.narrow import narrow_moments
from tagm._graphs.components import descend_components
from tagm._graphs.likelihood_ratios import edge_likelihood_ratios
from tagm._graphs.solver import solve_lasso
from tagm._inference.model import Model
from tagm._inference.prediction.predictor import Predictor
from tagm._types import Flags, Floats

_MAX_WORKERS = 2  # The lasso is a third of the work, so more would wait for it.
_TIMEOUT = 120  # Seconds.


def _lasso() -> None:
    solve_lasso(np.eye(2), np.eye(2), np.eye(2), np.eye(2), 1.0)


def _m_step() -> None:
    square = np.eye(2)
    set_up_lasso(np.eye(3), 1.0, square, np.zeros(2), np.zeros(2), square, square)
    accept_unless_worse(square, square, 2, square, square, square, square, square, 0.0)
    edge_likelihood_ratios(square, square)


def _emissions() -> None:
    rows = read_only(np.eye(2))
    squared_distances(rows, np.zeros((1, 2)), np.eye(2)[None])
    narrow_moments(rows, np.ones((1, 2)), np.zeros((1, 2)), 0.0)


def _predictor() -> None:
    emissions = Emissions.of(np.zeros((1, 2)), np.eye(2)[None], None)
    Predictor(Model(Shape(1), Chain(np.ones(1), np.ones((1, 1)), 1), emissions)).step(
        None, np.ones(2)
    )


def _chain(n_states: int, run: Callable[[Chain, Floats, Flags, Floats, Floats], object]) -> None:
    flat = np.zeros(n_states)
    chain = Chain(np.eye(n_states)[0], np.full((n_states, n_states), 1 / n_states), n_states)
    run(chain, np.zeros((n_states, 2)), np.array([True, False]), flat, flat)


def _smoothers() -> None:
    _chain(LANES + 1, passes.smooth_rows)
    _chain(2, passes.smooth_rows)


# The longest come first, so that all finish together.
_STEPS: list[Callable[[], object]] = [
    _lasso,
    _predictor,
    _emissions,
    _m_step,
    _smoothers,
    lambda: weighted_moments(read_only(np.eye(2)), np.ones((1, 2)), np.zeros((1, 2)), 0.0),
    lambda: _chain(2, passes.decode_rows),
    lambda: normalized(np.ones(2)),
]


class _WorkerPool:
    """The worker processes and their pipe. They are started at most once in a process."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.pipe: int | None = None
        self.workers: list[subprocess.Popen[bytes]] = []
        self.begun = False

    def begin(self, n_jobs: int | None) -> None:
        n_workers = min(count_jobs(n_jobs) - 1, _MAX_WORKERS)
        if self.begun or not (n_workers and awaits_compiling(descend_components) and _may_spawn()):
            return
        self.begun = True
        atexit.register(self.stop)
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        path = os.pathsep.join(str(folder or os.curdir) for folder in sys.path)
        environment = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
        with suppress(OSError):
            self.pipe, inlet = os.pipe()
            os.write(inlet, bytes(range(len(_STEPS))))
            os.close(inlet)
            for _ in range(n_workers):
                self.workers.append(subprocess.Popen(
                    command, stdin=self.pipe, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
                    env=environment, creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                ))  # fmt: skip

    def finish(self) -> None:
        try:
            if self.pipe is not None:
                _take_steps(self.pipe)
            for worker in self.workers:
                with suppress(subprocess.TimeoutExpired):
                    worker.wait(_TIMEOUT)
        finally:
            self.stop()

    def stop(self) -> None:
        while self.workers:
            worker = self.workers.pop()
            worker.kill()
            worker.wait()
        if self.pipe is not None:
            os.close(self.pipe)
            self.pipe = None


_workers = _WorkerPool()


def begin_compiling(n_jobs: int | None) -> None:
    """Start the workers if the cache is empty, so that they compile while the caller imports."""
    with _workers.lock:
        _workers.begin(n_jobs)


def compile_kernels(n_jobs: int | None) -> None:
    """Share the compiling with workers if the cache is cold, and wait until it is done."""
    with _workers.lock:
        _workers.begin(n_jobs)
        _workers.finish()


def serve() -> None:
    """A worker's entry point. It is short-lived, so it skips garbage collection and cleanup."""
    gc.disable()
    _take_steps(sys.stdin.fileno())
    os._exit(0)


def _take_steps(pipe: int) -> None:
    while step := os.read(pipe, 1):
        _STEPS[step[0]]()


def _may_spawn() -> bool:
    """False in a program that embeds or freezes Python, and in a multiprocessing worker."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return is_python and not getattr(sys, "frozen", False) and not multiprocessing.parent_process()
