"""Every form of X gives the same answer, and tables carry the user's names and times."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_same_model, params_of, random_params, with_gaps

from tagm import TAGM, TAGMWarning


@pytest.fixture(scope="module")
def named(planted):
    return TAGM(3, random_state=0).fit(pd.DataFrame(planted.X, columns=list("abcde")))


FORMS = {
    "pandas": lambda frame: frame,
    "pandas without names": lambda frame: pd.DataFrame(frame.to_numpy()),
    "a column of times": lambda frame: frame.reset_index(),
    "nullable": lambda frame: frame.astype("Float64"),
    "arrow": lambda frame: frame.astype("float64[pyarrow]"),
    "objects": lambda frame: frame.astype(object),
    "polars": lambda frame: pl.from_pandas(frame.reset_index(), nan_to_null=True),
    "rows": lambda frame: frame.to_numpy().tolist(),
    "rows as arrays": lambda frame: list(frame.to_numpy()),
    "a list of one": lambda frame: [frame],
    "column major": lambda frame: np.asfortranarray(frame),
    "strided": lambda frame: np.repeat(frame.to_numpy(), 2, axis=1)[:, ::2],
    "masked": lambda frame: np.ma.array(frame.fillna(99).to_numpy(), mask=frame.isna()),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_sequence(frame, form):
    frame.iloc[[3, 500], 1] = np.nan
    X, data = frame.to_numpy().copy(), FORMS[form](frame)
    model, expected = (TAGM(3, n_init=1, random_state=0).fit(each) for each in (data, X))
    assert_same_model(model, expected)
    assert_array_equal(model.score_samples(data), expected.score_samples(X))
    assert_array_equal(frame, X)


def test_forms_of_several_sequences(X, frame):
    lengths, parts = [300, 1, 599], np.split(X, [300, 301])
    expected = TAGM(3, n_init=1, random_state=0).fit(X, lengths=lengths)
    frames = [frame[:300], frame[300:301].iloc[:, ::-1], pl.from_pandas(frame[301:])]
    for data in (parts, tuple(parts), [part.tolist() for part in parts], frames):
        model = TAGM(3, n_init=1, random_state=0).fit(data)
        assert_same_model(model, expected)
        assert_array_equal(model.filter(data), expected.filter(X, lengths))
    assert_same_model(TAGM(3, n_init=1, random_state=0).fit(X, lengths), expected)


def test_long_sequences_in_a_list():
    X = np.random.default_rng(0).standard_normal((70_000, 2)).astype(np.float32)
    model, parts = TAGM.from_params(*random_params(3, 2)), np.split(X, [9_000, 9_001, 50_000])
    apart = np.concatenate([model.predict_proba(part) for part in parts])
    assert_allclose(model.predict_proba(parts), apart, atol=1e-10)


@pytest.mark.parametrize(
    ("lengths", "message"),
    [
        ([400, 400], "800.*900"),
        ([900, 0], "at least 1"),
        ([1000, -100], "at least 1"),
        ([450.5, 449.5], "whole"),
        (900, "list"),
        ([], "900"),
    ],
)
def test_bad_lengths(X, fitted, lengths, message):
    with pytest.raises(ValueError, match=message):
        fitted.predict(X, lengths)


def test_lengths_with_a_list_of_sequences_are_refused(X, fitted):
    with pytest.raises(ValueError, match="Leave out lengths"):
        fitted.predict([X, X], [900, 900])


@pytest.mark.parametrize("data", [pd.Series, pl.Series])
def test_a_series_is_one_column(X, data):
    model = TAGM(2, random_state=0).fit(data(X[:, 0]))
    assert_same_model(model, TAGM(2, random_state=0).fit(X[:, :1]))
    assert model.edges().empty


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_memory_map_is_never_copied_whole(tmp_path, dtype):
    X = np.random.default_rng(0).standard_normal(
        (400_000 * 8 // np.dtype(dtype).itemsize, 24), dtype
    )
    np.save(tmp_path / "rows.npy", X)
    mapped = np.load(tmp_path / "rows.npy", mmap_mode="r")
    options = {"alpha": 1, "timescale": 1, "warm_start": True, "max_iter": 1, "tol": 0, "n_jobs": 1}
    expected = TAGM.from_params(*random_params(2, 24), **options).fit(X)
    tracemalloc.start()
    try:
        model = TAGM.from_params(*random_params(2, 24), **options).fit(mapped)
        model.score(mapped)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < X.nbytes / 2
    assert_same_model(model, expected)


def test_columns_are_matched_by_name(frame, named):
    expected = named.score_samples(frame.to_numpy())
    shuffled = frame[list("dbeac")]
    assert named.feature_names_in_.tolist() == list("abcde")
    assert_array_equal(named.score_samples(shuffled), expected)
    assert_array_equal(named.score_samples(pl.from_pandas(shuffled)), expected)
    with pytest.warns(TAGMWarning, match="'note'"):
        assert_array_equal(named.score_samples(shuffled.assign(note="text")), expected)
    with pytest.raises(ValueError, match=r"lacks.*'b'.*'B'"):
        named.predict(frame.rename(columns={"b": "B"}))


@pytest.mark.parametrize(
    "names", [[10, 20, 30, 40, 50], [0, 1, 2, 3, 4], list(zip("aabbc", "xyxyx", strict=True))]
)
def test_names_that_are_not_text_are_matched_too(frame, names):
    frame.columns = pd.Index(names)
    model = TAGM(3, n_init=1, random_state=0).fit(frame)
    assert set(model.edges()["source"]) <= set(names)
    assert_array_equal(model.score_samples(frame.iloc[:, ::-1]), model.score_samples(frame))


def test_a_model_fitted_on_an_array_takes_a_frame_by_position(frame, fitted):
    assert not hasattr(fitted, "feature_names_in_")
    assert_array_equal(fitted.predict(frame), fitted.labels_)


def test_segments_are_the_runs_of_the_path(X, fitted):
    lengths = [2, 448, 450]
    table, path = fitted.segments(X, lengths), fitted.predict(X, lengths)
    assert_array_equal(np.repeat(table["state"], table["n_rows"]), path)
    assert_array_equal(np.repeat(table["sequence"], table["n_rows"]), np.repeat([0, 1, 2], lengths))
    assert_array_equal(table["end"], table["n_rows"].cumsum() - 1)
    assert_array_equal(table["start"], table["end"] - table["n_rows"] + 1)
    assert table[["state", "sequence"]].diff()[1:].any(axis=1).all()


@pytest.mark.parametrize("form", ["pandas", "a column of times", "polars"])
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_segments_carry_times(frame, named, form, zone):
    frame = frame.tz_localize(zone)
    rows = named.segments(frame.to_numpy(), [400, 500])
    table = named.segments([FORMS[form](part) for part in (frame[:400], frame[400:])])
    assert table["start"].tolist() == frame.index[rows["start"]].tolist()
    assert table["end"].tolist() == frame.index[rows["end"]].tolist()


def test_impute_returns_what_it_was_given(frame, named):
    X = with_gaps(frame.to_numpy(), 0.1)
    gappy = frame.mask(np.isnan(X))[list("edcba")]
    expected = pd.DataFrame(named.impute(X), frame.index, frame.columns)[list("edcba")]
    pd.testing.assert_frame_equal(named.impute(gappy), expected)
    filled = named.impute(pl.from_pandas(gappy.reset_index()))
    assert filled.columns == ["time", *"edcba"]
    assert_array_equal(filled.drop("time").to_numpy(), expected)
    assert np.isnan(X).any()
    assert_array_equal(gappy.isna(), np.isnan(X)[:, ::-1])


def test_impute_on_frames_whose_columns_differ_in_order(frame, named):
    frame.iloc[::7, 1] = np.nan
    filled = named.impute([frame[:400], frame[400:].iloc[:, ::-1]])
    assert_array_equal(filled, named.impute(frame.to_numpy(), [400, 500]))


def test_given_means_can_name_the_columns(frame, planted):
    params = params_of(planted)
    model = TAGM.from_params(*params._replace(means=pd.DataFrame(params.means, columns=[*"abcde"])))
    assert model.score(frame[list("edcba")]) == TAGM.from_params(*params).score(planted.X)


@pytest.mark.parametrize("lengths", [[300, 600], (300.0, 600.0)], ids=str)
@pytest.mark.parametrize("form", [np.ndarray.tolist, list, tuple, pd.DataFrame, lambda X: [X]])
def test_lengths_in_second_place(fitted, X, form, lengths):
    right = fitted.score(X, lengths=[300, 600])
    assert fitted.score(form(X), lengths) == right != fitted.score(X)
