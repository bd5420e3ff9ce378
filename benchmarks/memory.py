"""Time and memory of the default fit on up to ten million rows, each in a fresh process."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from timing import publish

from tagm import TAGM
from tagm.datasets import make_regimes

D, K = 10, 5


def own_bytes() -> int:
    """Resident memory, less the pages of mapped files."""
    memory = psutil.Process().memory_info()
    return memory.rss - memory.shared


def measure(path: Path, mapped: bool) -> tuple[float, float]:
    X = np.load(path, mmap_mode="r" if mapped else None)
    TAGM(K, n_init=1).fit(X[:500])  # Loads the kernels.
    before = peak = own_bytes()
    start = time.perf_counter()
    with ThreadPoolExecutor(1) as pool:
        fit = pool.submit(TAGM(K, random_state=0).fit, X)
        while not fit.done():
            peak = max(peak, own_bytes())
            time.sleep(0.005)
        fit.result()
    return time.perf_counter() - start, (peak - before) / 1e6


def main() -> None:
    million, rows = make_regimes(1_000_000, D, K, random_state=0).X, []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.npy")
        for n_rows in 65_000, 1_000_000, 10_000_000:
            np.save(path, np.resize(million, (n_rows, D)))
            for mapped in (False, True):
                with ProcessPoolExecutor(1, get_context("spawn")) as process:
                    seconds, extra = process.submit(measure, path, mapped).result()
                kind = "memory-mapped" if mapped else "in memory"
                rows.append([f"{n_rows:,}", kind, seconds, extra, 8e-6 * n_rows * (D + 3 * K)])
    columns = ["rows", "input", "seconds", "extra memory, MB", "the input and three N x K, MB"]
    publish("memory", pd.DataFrame(rows, columns=columns))


if __name__ == "__main__":
    main()
