"""The data of a fit: files in memory, or folders that stay on disk and go through Dask."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

import numpy as np
import pandas as pd
import pyarrow as pa

from tagm._cli.messages import Notices, activity
from tagm._cli.results import sequence_names, times_of
from tagm._cli.sources import read_files
from tagm._files.reading import ReadOptions
from tagm._series.distributed import require
from tagm._series.times.spacing import spacing_of
from tagm._types import Integers

_CONNECT_SECONDS = 10


class Training(Protocol):
    sequences: list[pd.DataFrame]  # or Dask's frames, for folders
    lengths: list[int]
    options: ReadOptions
    in_memory: bool
    names: list[str | None] | None  # of the sequences
    labels: list[np.ndarray]  # each sequence's entries in the column of `--known`

    def times(self) -> Iterator[pa.Array]:
        """The time of every row, a part at a time, ready to write."""

    def holes(self) -> Integers:
        """The rows that follow a hole in time."""

    def sample(self) -> tuple[list[pd.DataFrame], Integers]:
        """Stretches to show in the report, and which rows they are."""


class Files:
    in_memory = True

    def __init__(self, sequences: list[pd.DataFrame], labels: list[np.ndarray]) -> None:
        self.sequences, self.labels, self.names = sequences, labels, sequence_names(sequences)
        self.lengths = list(map(len, sequences))
        self.options = ReadOptions.from_dict(sequences[0].attrs["tagm_reading"])

    def times(self) -> Iterator[pa.Array]:
        yield times_of(self.sequences)

    def holes(self) -> Integers:
        firsts = np.cumsum([0, *self.lengths])
        pairs = zip(firsts, self.sequences, strict=False)
        return np.concatenate([first + spacing_of(frame.index).holes for first, frame in pairs])

    def sample(self) -> tuple[list[pd.DataFrame], Integers]:
        return self.sequences, np.arange(sum(self.lengths))


@contextmanager
def open_training(
    paths: Sequence[str],
    options: ReadOptions,
    known: str | None,
    scheduler: str | None,
    jobs: int | None,
    notices: Notices,
) -> Iterator[Training]:
    """Any cluster stays connected for the block."""
    files = [path for path in paths if not os.path.isdir(path)]
    if not files:
        from tagm._cli.folders import Folders

        if options.split_by:
            raise ValueError(
                "--split-by cannot be combined with a folder. Give each sequence its own folder."
            )
        if options.resample:
            raise ValueError("--resample cannot be combined with a folder. Name its files instead.")
        with _cluster(scheduler, notices) if scheduler is not None else _threads(jobs):
            with activity("Reading the folder"):
                folders = Folders(paths, options, known, notices)
            yield folders
    elif len(files) < len(paths):
        os.stat(files[0])  # A mistyped folder is reported as missing.
        raise ValueError(f"{files[0]} is not a folder. Give either files or folders, not both.")
    elif scheduler is not None:
        raise ValueError(f"--scheduler needs a folder of Parquet files, and {files[0]} is not one.")
    else:
        yield Files(*read_files(files, options, notices, known))


def _threads(jobs: int | None) -> AbstractContextManager[object]:
    return require("dask").config.set({"num_workers": jobs} if jobs and jobs > 0 else {})


@contextmanager
def _cluster(address: str, notices: Notices) -> Iterator[None]:
    distributed = require("distributed")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # It logs tracebacks as it retries.
    try:
        with activity(f"Connecting to {address}"):
            client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answered at {address!r}. Check --scheduler, which is like "
            "tcp://host:8786."
        ) from error
    with client:
        if not client.nthreads():
            notices.add("The cluster has no workers yet, so the fit waits for one.")
        yield
