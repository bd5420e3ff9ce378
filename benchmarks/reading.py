"""Time `tagm.read_table` against `pandas.read_csv` on a clean CSV."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from timing import best_in_turns, best_time, publish

import tagm

N_COLUMNS = 20
REPEATS = 7


def write_csv(path: Path, n_rows: int, dated: bool) -> None:
    values = np.random.default_rng(0).normal(size=(N_COLUMNS, n_rows)).round(6)
    columns = {f"sensor_{number}": column for number, column in enumerate(values)}
    if dated:
        columns = {"time": np.datetime64("2024-01-01T00:00:00") + np.arange(n_rows), **columns}
    pyarrow.csv.write_csv(pa.table(columns), path)


def main(n_rows: int = 1_000_000) -> None:
    warnings.simplefilter("ignore", tagm.TAGMWarning)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "clean.csv")
        reads = partial(pd.read_csv, path), partial(tagm.read_table, path)
        timers = [partial(best_time, read, 1) for read in reads]
        for dated in (False, True):
            write_csv(path, n_rows, dated)
            theirs, ours = best_in_turns(*timers, turns=REPEATS)
            name = f"{n_rows:,} x {N_COLUMNS}{', with timestamps' if dated else ''}"
            rows.append([name, theirs, ours, ours / theirs])
    publish("reading", pd.DataFrame(rows, columns=["file", "pandas, s", "tagm, s", "ratio"]))


if __name__ == "__main__":
    main()
