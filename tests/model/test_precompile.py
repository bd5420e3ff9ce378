"""Compiling on several cores."""

import os
import subprocess
import sys

import pytest
from numba.core.dispatcher import Dispatcher

from tagm import TAGM
from tagm._learning import precompile


def signatures():
    modules = [module for name, module in sys.modules.items() if name.startswith("tagm.")]
    values = [value for module in modules for value in vars(module).values()]
    kernels = [value for value in values if isinstance(value, Dispatcher)]
    outer = [kernel for kernel in kernels if not kernel.targetoptions.get("no_cpython_wrapper")]
    return {(kernel, signature) for kernel in outer for signature in kernel.signatures}


@pytest.mark.filterwarnings("ignore::tagm.TAGMWarning")
def test_the_steps_compile_only_what_a_fit_calls(X):
    TAGM(9, n_init=1, random_state=0).fit(X)
    drifting = X[:90].cumsum(axis=0)
    TAGM(2, random_state=0).fit(drifting).backtest(drifting)
    used = signatures()
    for step in precompile._STEPS:
        step()
    assert signatures() == used


@pytest.fixture
def cold(monkeypatch):
    monkeypatch.setattr(precompile, "awaits_compiling", lambda _: True)
    monkeypatch.setattr(precompile, "_workers", precompile._WorkerPool())
    yield precompile._workers
    precompile._workers.stop()


def test_a_worker_leaves_its_kernels_in_the_cache(tmp_path):
    command = [sys.executable, "-c", f"from {precompile.__name__} import serve; serve()"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run(command, input=bytes([len(precompile._STEPS) - 1]), env=environment, check=True)
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_workers_start_once_and_end_cleanly(cold):
    precompile.begin_compiling(2)
    (worker,) = cold.workers
    precompile.compile_kernels(2)
    assert worker.returncode == 0
    precompile.begin_compiling(2)
    assert not cold.workers


def test_one_job_starts_no_worker(cold):
    precompile.begin_compiling(1)
    assert not cold.workers


def test_a_worker_that_cannot_start_is_no_error(cold, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    precompile.compile_kernels(2)
    assert cold.begun
