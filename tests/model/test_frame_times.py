"""A frame's index orders its rows and tells its sequences apart, as a file's time does."""

import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tagm import TAGM, TAGMRegressor, TAGMWarning
from tagm._data.dataset import as_dataset

DAYS = pd.date_range("2024", periods=120, name="day")
STATES = np.arange(120) // 30 % 2
VALUES = np.random.default_rng(0).normal(size=(120, 2)) + 6 * STATES[:, None]
FRAME = pd.DataFrame(VALUES, DAYS, ["a", "b"])
SHUFFLE = np.random.default_rng(1).permutation(120)
QUICK = {"lags": 0, "timescale": 1, "n_init": 1, "random_state": 0}

pytestmark = pytest.mark.filterwarnings("error::tagm.TAGMWarning")


@pytest.fixture(scope="module")
def model():
    return TAGM(2, **QUICK).fit(FRAME)


TIMES = {
    "index": lambda frame: frame,
    "column": lambda frame: frame.reset_index(),
    "zoned": lambda frame: frame.tz_localize("Asia/Tokyo"),
    "periods": lambda frame: frame.set_axis(frame.index.to_period("D")),
    "dates": lambda frame: frame.set_axis(frame.index.date),
    "text": lambda frame: frame.set_axis(frame.index.strftime("%Y-%m-%d")),
    "durations": lambda frame: frame.set_axis(frame.index - DAYS[0]),
    "years": lambda frame: frame.set_axis(frame.index.day_of_year.rename("year")),
}


@pytest.mark.parametrize("form", TIMES)
@pytest.mark.parametrize("order", [np.arange(120)[::-1], SHUFFLE], ids=["reversed", "shuffled"])
def test_rows_are_modelled_in_time_order_and_answered_in_the_callers(model, form, order):
    X = TIMES[form](FRAME.iloc[order])
    with pytest.warns(TAGMWarning, match="put in time order"):
        assert_array_equal(model.filter(X), model.filter(FRAME)[order])
        assert_array_equal(model.forecast(X).mean, model.forecast(FRAME).mean)


def test_labels_imputations_and_targets_follow_their_rows(model):
    X, gappy = FRAME.iloc[SHUFFLE], FRAME.mask(FRAME > 7)
    regressor = TAGMRegressor(2, **QUICK).fit(FRAME[["a"]], FRAME["b"])
    with pytest.warns(TAGMWarning, match="put in time order"):
        assert_array_equal(TAGM(2, **QUICK).fit(X).labels_, model.labels_[SHUFFLE])
        assert model.impute(gappy.iloc[SHUFFLE]).equals(model.impute(gappy).iloc[SHUFFLE])
        shuffled = TAGMRegressor(2, **QUICK).fit(X[["a"]], X["b"])
        assert_allclose(shuffled.predict(X[["a"]]), regressor.predict(FRAME[["a"]])[SHUFFLE])


def test_row_labels_and_weekends_say_nothing(model):
    assert_array_equal(model.filter(FRAME.set_axis(SHUFFLE)), model.filter(VALUES))
    weekdays = FRAME.set_axis(pd.bdate_range("2024", periods=121).delete(40))
    assert len(TAGM(2, **QUICK).fit(weekdays).segments(weekdays)) == 4


def test_no_segment_claims_a_hole(model):
    X = FRAME.set_axis(DAYS[:45].append(DAYS[45:] + pd.Timedelta(days=900)))
    with pytest.warns(TAGMWarning, match=r"hole.*resample\('1D'\)"):
        assert model.segments(X)["n_rows"].tolist() == [30, 15, 15, 30, 30]


@pytest.mark.parametrize("lags", [0, 2])
def test_the_chain_and_the_lags_start_afresh_at_a_hole(lags):
    warnings.filterwarnings("ignore", "Time has 1 gap")
    X = FRAME.set_axis(DAYS[:45].append(DAYS[45:] + pd.Timedelta(days=900)))
    parts, settings = [X[:45], X[45:]], QUICK | {"lags": lags, "seasons": None}
    holed, apart = (TAGM(2, **settings).fit(each) for each in (X, parts))
    for name in ("startprob_", "transmat_", "means_", "precisions_"):
        assert_allclose(getattr(holed, name), getattr(apart, name), atol=1e-9)
    for method in (holed.score_samples, holed.filter, holed.predict_proba):
        assert_allclose(method(X), method(parts))
    assert holed.score_samples(X)[45] != pytest.approx(holed.score_samples(FRAME)[45])
    assert holed.segments([X, FRAME])["sequence"].tolist() == [0] * 5 + [1] * 4


class ArrowStream:
    """A table of some other library."""

    def __arrow_c_stream__(self, requested_schema=None):
        return pa.table(FRAME.reset_index()).__arrow_c_stream__(requested_schema)


@pytest.mark.parametrize("table", [ArrowStream(), pa.table(FRAME.reset_index())])
def test_any_arrow_stream_is_a_frame(model, table):
    fitted = TAGM(2, **QUICK).fit(table)
    assert_allclose(fitted.means_, model.means_)
    assert list(fitted.feature_names_in_) == ["a", "b"]
    assert fitted.forecast(table).to_frame().index[0] == DAYS.shift(1)[-1]
    assert_allclose(model.score([table, table]), model.score([FRAME, FRAME]))


def test_a_lazy_frame_is_refused_with_its_remedy(model):
    for method in (TAGM(2).fit, model.predict):
        with pytest.raises(TypeError, match=r"X\.collect\(\)"):
            method(pl.from_pandas(FRAME).lazy())


@pytest.mark.parametrize("levels", [["day", "unit"], ["unit", "day"]])
def test_a_panel_is_several_sequences(model, levels):
    units = {"p": FRAME, "q": FRAME[20:] + 0.5}
    panel = pd.concat(units, names=["unit"]).reorder_levels(levels).sort_index()
    apart = pd.concat(
        {k: pd.Series(model.score_samples(X), X.index) for k, X in units.items()}, names=["unit"]
    )
    assert_array_equal(model.score_samples(panel), apart.reorder_levels(levels)[panel.index])
    expected = model.segments(list(units.values()))
    assert model.segments(panel)[expected.columns].equals(expected)
    assert as_dataset(panel, None).sequence_names == ["p", "q"]


def test_a_time_in_two_levels_is_one_sequence():
    index = pd.MultiIndex.from_product([DAYS[:5], range(24)], names=["date", "hour"])
    assert as_dataset(FRAME.set_axis(index), None).lengths.tolist() == [120]


def test_a_list_of_series_is_sequences_unless_they_are_rows():
    data = as_dataset([FRAME["a"], FRAME["b"][:50]], None)
    assert (data.lengths.tolist(), data.sequence_names) == ([120, 50], ["a", "b"])
    assert as_dataset([FRAME["a"], FRAME["a"]], None).columns.names == ["a"]
    for frame in (FRAME, pd.DataFrame(VALUES)):
        [table] = as_dataset([row for _, row in frame.iterrows()], None).tables
        assert_array_equal(table.values, VALUES)


def test_a_forecast_has_future_times(model):
    assert list(model.forecast(FRAME, 2).to_frame().index) == list(DAYS[-2:].shift(2))


def test_a_dask_frame_out_of_order_is_reported():
    as_dataset(dd.from_pandas(FRAME, 3), None)
    with pytest.warns(TAGMWarning, match="oldest first"):
        as_dataset(dd.from_pandas(FRAME[::-1], 3, sort=False), None)


def test_examples_and_targets_in_another_order_are_matched_by_their_times(planted, frame):
    backwards, known = frame[::-1], pd.Series(planted.states, frame.index)
    X, y = backwards.iloc[:, 1:], frame.iloc[:, 0]
    with pytest.warns(TAGMWarning, match="newest first"):
        model = TAGM(random_state=0).fit(backwards, known=known)
        one, other = (TAGMRegressor(2, random_state=0).fit(X, each) for each in (y, y[::-1]))
        assert one.score(X, y) == other.score(X, y[::-1])
    assert (model.labels_ == planted.states[::-1]).all()
