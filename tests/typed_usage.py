"""A user's code, which mypy checks and nothing runs.

Each wrong call has an ignore comment, and mypy reports a comment that silences nothing.
"""

import io
from pathlib import Path
from typing import assert_type

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
from numpy.typing import NDArray

import tagm
from tagm._types import Floats, Integers


def right_calls(
    array: NDArray[np.float32],
    frame: pd.DataFrame,
    polars: pl.DataFrame,
    blocks: da.Array,
    partitions: dd.DataFrame,
) -> None:
    model = tagm.TAGM(range(2, 5), alpha=[0.1, 1], min_duration="5min", baseline="sequence")
    assert_type(model.fit(array, lengths=[10, 20]), tagm.TAGM)
    model.fit(frame, known=frame["activity"]).fit([polars, polars], known=[["a", None], [0, -1]])
    model.fit(blocks).fit(partitions).fit([array, frame]).fit([[1.0, None], [2, 3]])
    assert_type(model.predict(polars), Integers)
    assert_type(model.filter([array, array]), Floats)
    assert_type(model.forecast(array, 3).quantile([0.05, 0.95]), Floats)
    assert_type(model.backtest(blocks).mean, Floats)
    assert_type(model.means_, Floats)
    assert_type(model.max_iter, int)

    assert_type(model.impute(array), Floats)
    assert_type(model.impute([array, array]), Floats)
    assert_type(model.impute(partitions), Floats)
    assert_type(model.impute(polars), pl.DataFrame)
    assert_type(model.impute([polars, polars]), pl.DataFrame)
    assert_type(model.impute(frame), pd.DataFrame)

    row = {"a": 1.0, "b": 2.0}
    assert_type(tagm.IncTAGM(window=100).partial_fit(array).update(row), Floats)
    assert_type(tagm.TAGMRegressor().fit(frame, [1.0, 2.0]).predict(array), Floats)
    assert_type(tagm.MemTAGM.from_params([1], [[1]], [[0]], [[[1]]], dof=4), tagm.MemTAGM)
    assert_type(tagm.load(Path("model.tagm")).means_, Floats)
    assert_type(tagm.read_table(io.StringIO(), na=-999), pd.DataFrame)
    assert_type(tagm.read_table("fleet.csv", split_by="machine"), list[pd.DataFrame])
    tagm.plot.regimes(model, frame, columns=["a", "b"]).set_title("Regimes")


def wrong_calls(model: tagm.TAGM, array: Floats) -> None:
    tagm.TAGM("three")  # type: ignore[arg-type]
    tagm.TAGM(2.5)  # type: ignore[arg-type]
    tagm.TAGM(baseline="each")  # type: ignore[arg-type]
    tagm.TAGM(window=10)  # type: ignore[call-arg]
    tagm.TAGN()  # type: ignore[attr-defined]
    tagm.TAGM.from_params([1], [[1]], [[0]], [[[1]]], dof="4")  # type: ignore[arg-type]
    tagm.read_table("prices.csv", transform="log")  # type: ignore[call-overload]
    tagm.read_table("prices.csv", seperator=";")  # type: ignore[call-overload]
    tagm.plot.regimes(tagm.TAGMRegressor(), array)  # type: ignore[arg-type]
    model.fit("data.csv")  # type: ignore[arg-type]
    model.fit([1.0, 2.0])  # type: ignore[list-item]
    model.predict(array, lengths=10)  # type: ignore[arg-type]
    model.forecast(array, "1h")  # type: ignore[arg-type]
    model.forecast(array).meen()  # type: ignore[attr-defined]
    model.update(array[0])  # type: ignore[attr-defined]
    model.means_ = array  # type: ignore[misc]
