"""A Parquet set four times the memory of the workers; and one worker against two."""

import logging
import tempfile
import time
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
from distributed import Client, LocalCluster
from timing import publish

from tagm import TAGM
from tagm._notices import listening
from tagm.datasets import make_regimes

D, K = 20, 5
FILES, FILE_ROWS = 190, 200_000
WORKER_BYTES = 750e6  # Half of it goes on the libraries alone.


def write_files(folder: Path) -> None:
    X = make_regimes(5 * FILE_ROWS, D, K, random_state=0).X
    for number in range(FILES):
        frame = pd.DataFrame(X[number % 5 * FILE_ROWS :][:FILE_ROWS]).add_prefix("x")
        frame.to_parquet(
            folder / f"part-{number:04}.parquet", compression=None, use_dictionary=False
        )


def measure(files: list[Path], n_workers: int) -> list[float]:
    marks = []

    def mark(message: str) -> None:
        if message.startswith("iteration"):
            marks.append(
                [time.perf_counter(), psutil.net_io_counters(pernic=True)["lo"].bytes_sent]
            )

    cluster = LocalCluster(
        n_workers=n_workers, threads_per_worker=1, memory_limit=WORKER_BYTES, host="127.0.0.1",
        dashboard_address=None, silence_logs=logging.ERROR,
    )  # fmt: skip
    with cluster, Client(cluster), listening(mark):
        start = time.perf_counter()
        TAGM(K, max_iter=2, tol=0, random_state=0).fit(dd.read_parquet(list(map(str, files))))
        whole = time.perf_counter() - start
    seconds, sent = np.diff(marks, axis=0).mean(axis=0)
    billion = 1e9 / (len(files) * FILE_ROWS)
    return [whole, seconds, sent / 1e6, billion * seconds / 60, billion * sent / 1e6]


def main() -> None:
    # The limit is a hard one: a worker may not spill to disk, and is killed if it goes over.
    dask.config.set(
        {f"distributed.worker.memory.{key}": False for key in ("target", "spill", "pause")}
    )
    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder))
        files = sorted(Path(folder).iterdir())
        rows = {
            (f"{count * FILE_ROWS:,}", workers): measure(files[:count], workers)
            for count, workers in ((FILES // 10, 1), (FILES // 10, 2), (FILES, 2))
        }
    columns = ["whole fit, s", "an iteration, s", "MB moved in it"]
    columns += ["estimate for a billion rows: minutes an iteration", "and MB moved"]
    publish("cluster", pd.DataFrame(rows, index=columns).T.rename_axis(["rows", "workers"]))


if __name__ == "__main__":
    main()
