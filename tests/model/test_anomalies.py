"""Alarms come at the rate asked for, stay through a fault, and name its variable."""

import pickle
import warnings
from copy import deepcopy
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import tagm
from tagm import TAGM, IncTAGM, MemTAGM
from tagm._alarms.residuals import Gaussians
from tagm._estimators.base import stream_of

NAMES = list("abcde")
MEANS = np.array([[0.0, 0, 0, 0, 0], [7, 7, -6, 6, 0]])
COVARIANCE = np.eye(5)
COVARIANCE[0, 1] = COVARIANCE[1, 0] = 0.99


def draw(n_rows, seed, kind="independent"):
    """Two states that take turns every 100 rows. In both, b follows a closely."""
    rng = np.random.default_rng(seed)
    noise = rng.multivariate_normal(np.zeros(5), COVARIANCE, n_rows)
    if kind == "autocorrelated":
        noise = lfilter([0.6], [1, -0.8], noise, axis=0)
    if kind == "heavy":
        noise /= np.sqrt(rng.chisquare(4, (n_rows, 1)) / 4)
    if kind == "gaps":
        noise[rng.random(noise.shape) < 0.1] = np.nan
    return pd.DataFrame(MEANS[np.arange(n_rows) // 100 % 2] + noise, columns=NAMES)


def fit(X, kind=TAGM, **parameters):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tagm.TAGMWarning)
        return kind(**{"n_states": 2, "n_init": 2, **parameters}, random_state=0, n_jobs=1).fit(X)


@cache
def fitted(kind="independent"):
    return fit(draw(4_000, 0, kind))


def given(kind=TAGM, **parameters):
    means, precisions = pd.DataFrame(MEANS, columns=NAMES), [np.linalg.inv(COVARIANCE)] * 2
    return kind.from_params(
        [0.5] * 2, [[0.99, 0.01], [0.01, 0.99]], means, precisions, **parameters
    )


def follow(model, X, learn=False):
    rows = X.to_numpy()
    return pd.DataFrame([stream_of(model).watch(row, False, learn, 2.0)[1] for row in rows])


@pytest.mark.parametrize("kind", ["independent", "autocorrelated", "heavy", "gaps"])
def test_false_alarms_come_at_the_rate_asked_for(kind):
    X = draw(100_000, 1, kind)
    scores = fitted(kind).anomalies(X)["score"]
    for rate, least, most in (0.1, 0.3, 1.1), (0.01, 0.35, 1.4), (0.001, 0.2, 3):
        assert least < (scores > -np.log10(rate)).mean() / rate < most


@pytest.mark.parametrize(("kind", "dof"), [("independent", None), ("gaps", None), ("heavy", 4)])
def test_given_parameters_have_a_theoretical_threshold(kind, dof):
    alarms = given(dof=dof).anomalies(draw(50_000, 2, kind))["alarm"]
    assert alarms.mean() == pytest.approx(0.01, rel=0.25)


def test_a_theoretical_score_is_the_chi_squared_tail_however_far():
    X = pd.DataFrame(np.outer([1, 5, 30, 36, 1e3, 1e200], [0, 0, 0, 0, 1]), columns=NAMES)
    scores = given().anomalies(X)["score"]
    assert scores[:4].tolist() == pytest.approx(-np.log10(stats.chi2.sf(X.e[:4] ** 2, 5)), 1e-3)
    assert np.isfinite(scores).all() and scores.is_monotonic_increasing


def test_gaps_are_marginalised_exactly():
    rng = np.random.default_rng(0)
    roots, rows = rng.normal(size=(2, 5, 9)) * np.logspace(-6, 6, 5)[:, None], draw(40, 0).values
    covariances = roots @ roots.mT
    rows = np.where(rng.random(rows.shape) < 0.4, np.nan, rows * np.logspace(-6, 6, 5))
    found = Gaussians(np.zeros((2, 5)), np.linalg.inv(covariances)).residuals(rows)
    for k, t in np.ndindex(2, 40):
        seen = ~np.isnan(rows[t])
        precision, row = np.linalg.inv(covariances[k][np.ix_(seen, seen)]), rows[t, seen]
        assert found.distances[k, t] == pytest.approx(row @ precision @ row)
        assert found.log_dets[k, t] == pytest.approx(np.linalg.slogdet(precision)[1], abs=1e-6)
        expected = precision @ row / np.sqrt(precision.diagonal())
        assert found.conditional[k, t, seen] == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["independent", "autocorrelated"])
def test_a_switch_raises_no_alarm(kind):
    alarms = fitted(kind).anomalies(draw(50_000, 3, kind))["alarm"]
    assert max(alarms[age::100].mean() for age in range(3)) < 0.03


def test_the_way_between_states_is_normal_only_if_switches_are_gradual():
    def gradual(n_rows, seed):
        means = MEANS[np.arange(n_rows) // 100 % 2]
        return draw(n_rows, seed) - means + lfilter([0.4], [1, -0.6], means, axis=0)

    model, X = fit(gradual(3_000, 0)), gradual(20_000, 1)
    alarms = model.anomalies(X)["alarm"]
    assert max(alarms[age::100].mean() for age in range(5)) < 0.05
    assert 0.004 < alarms.mean() < 0.02
    assert fitted().anomalies(X)["alarm"][100::100].mean() > 0.7


@pytest.mark.parametrize("kind", ["independent", "autocorrelated", "gaps"])
@pytest.mark.parametrize("name", NAMES)
def test_a_lasting_fault_keeps_its_alarm_and_is_named(kind, name):
    X = draw(1_200, 4, kind)
    X.loc[200:999, name] += 8
    found = fitted(kind).anomalies(X)
    during = found[200:1000][X[name][200:1000].notna()]
    assert during["alarm"].mean() > 0.98
    assert during["variable"].isin({"a", "b"} if name in "ab" else {name}).mean() > 0.95
    assert found["alarm"][1000:].mean() < 0.1


def test_a_broken_relation_is_named_though_each_value_is_ordinary():
    X = draw(1_000, 5).assign(b=draw(1_000, 6).b)
    found = fitted().anomalies(X)
    assert found["alarm"].mean() > 0.65
    assert found["variable"][found["alarm"]].isin(["a", "b"]).mean() > 0.95


def test_a_small_offset_is_found_in_time_and_forgotten():
    X = draw(1_000, 7)
    X.loc[:599, "e"] += 1
    found = fitted().anomalies(X)
    assert found["alarm"][100:600].all() and (found["variable"][100:600] == "e").mean() > 0.98
    assert found["alarm"][750:].mean() < 0.05


def test_glitches_in_the_fitted_rows_hide_no_fault():
    X, faulty = draw(2_000, 8), draw(500, 9)
    X.loc[::40, "c"] = 1e4
    assert fit(X).anomalies(faulty.assign(e=faulty.e + 8))["alarm"].mean() > 0.98


def test_a_rare_state_of_a_long_series_is_known():
    X = np.random.default_rng(0).normal(size=(60_000, 5))
    X[2_500:2_900] += 5
    model = fit(X, timescale=1)
    assert model.anomalies(X[2_500:2_900])["alarm"].mean() < 0.05


def test_more_columns_than_rows():
    X = np.random.default_rng(0).normal(size=(3_060, 80))
    assert 0.01 < fit(X[:60], n_states=1).anomalies(X[60:], 0.1)["alarm"].mean() < 0.25


@pytest.mark.parametrize("n_rows", [3, 12, 200])
def test_constant_copied_and_rare_columns(n_rows):
    X = draw(n_rows, 0).assign(c=4.0, d=lambda X: X.a, e=lambda X: X.index == 1).astype(float)
    model = fit(X, n_states=1)
    assert np.isfinite(model.anomalies(X)["score"]).all()
    found = model.anomalies(X.assign(c=50.0))
    assert found["alarm"].all() and (found["variable"].drop(1) == "c").all()


@pytest.mark.parametrize(
    "parameters", [{"lags": 1}, {"dof": 5}, {"kind": MemTAGM, "emission_order": 2}], ids=str
)
def test_other_models(parameters):
    model, X = fit(draw(2_000, 0), **parameters), draw(10_000, 1)
    assert 0.003 < model.anomalies(X)["alarm"].mean() < 0.025
    assert model.anomalies(X.assign(e=X.e + 8))["alarm"].mean() > 0.98


def test_it_is_causal_and_each_sequence_begins_anew():
    X = draw(600, 1, "gaps")
    X["e"] += 1
    apart = pd.concat([fitted().anomalies(X[:250]), fitted().anomalies(X[250:])])
    pd.testing.assert_frame_equal(fitted().anomalies(X)[:250], apart[:250])
    pd.testing.assert_frame_equal(fitted().anomalies(X, lengths=[250, 350]), apart)
    pd.testing.assert_frame_equal(fitted().anomalies([X[:250], X[250:]]), apart)


def test_the_frame_keeps_the_order_and_the_index():
    X = draw(300, 1).set_axis(pd.date_range("2020", periods=300, freq="h"))
    X.iloc[5] = np.nan
    found = fitted().anomalies(X)
    assert list(found) == ["score", "alarm", "variable"] and found.index.equals(X.index)
    assert found["score"].iloc[5] == 0 and found["variable"].isna().sum() == 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tagm.TAGMWarning)
        pd.testing.assert_frame_equal(fitted().anomalies(X[::-1]), found[::-1])


def test_dask():
    array, X = pytest.importorskip("dask.array"), draw(900, 1, "gaps").to_numpy() + 0.5
    model, blocks = fit(X), array.from_array(X, chunks=(200, 5))
    pd.testing.assert_frame_equal(model.anomalies(blocks + 0.5), model.anomalies(X + 0.5))
    pd.testing.assert_frame_equal(fit(blocks).anomalies(X), model.anomalies(X))


@pytest.mark.parametrize("kind", ["batch", "learning", "given"])
def test_a_stream_agrees_with_the_batch_and_resumes_exactly(kind, tmp_path):
    makers = {"batch": fitted, "learning": lambda: fit(draw(1_000, 0), IncTAGM)}
    model = deepcopy(makers[kind]()) if kind in makers else given(IncTAGM)
    X, learn = draw(300, 1, "gaps"), kind != "batch"
    X["e"] += 1.5
    expected, first = model.anomalies(X), follow(model, X[:150], learn)
    model.save(tmp_path / "checkpoint.tagm")
    rest, resumed = follow(model, X[150:], learn), tagm.load(tmp_path / "checkpoint.tagm")
    pd.testing.assert_frame_equal(follow(resumed, X[150:], learn), rest, check_exact=True)
    pd.testing.assert_frame_equal(pd.concat([first, rest], ignore_index=True), expected)


def test_a_new_regime_raises_alarms_until_its_state_opens():
    rates = []  # One run's rate depends on the few rows that open the state, so take several.
    for seed in range(0, 10, 2):
        model, X = fit(draw(1_000, seed), IncTAGM, max_states=3), draw(1_000, seed + 1)
        X -= MEANS[np.arange(1_000) // 100 % 2] + 9
        with pytest.warns(tagm.TAGMWarning):
            alarms = follow(model, X, learn=True)["alarm"]
        assert alarms[:5].all()
        assert model.anomalies(X.assign(e=X.e + 8))["alarm"].mean() > 0.98
        rates.append(alarms[200:].mean())
    assert np.mean(rates) < 0.025


def test_the_monitor_outlives_the_rows_and_a_pickle_holds_none():
    X, new = draw(2_000, 0).to_numpy(copy=True), draw(200, 1).to_numpy()
    expected, model, cell = fit(X).anomalies(new), fit(X), X[700, 2].tobytes()
    X[:] = 0.0
    pickled = pickle.dumps(model)
    assert cell not in pickled
    pd.testing.assert_frame_equal(pickle.loads(pickled).anomalies(new), expected, check_exact=True)


@pytest.mark.parametrize("rate", [0, 1, 5, -0.1, np.nan, "0.01", None, True])
def test_a_bad_rate_is_refused(rate):
    with pytest.raises(ValueError, match="false_alarm must be a number between 0 and 1"):
        fitted().anomalies(draw(10, 0), rate)


def test_a_sequence_with_its_own_baseline():
    model = fit([draw(800, seed) + 20 * seed for seed in range(3)], baseline="sequence")
    X = draw(1_000, 5) - 30
    X.loc[900:, "e"] += 8
    found = model.anomalies(X)
    assert found["alarm"][300:900].mean() < 0.05 and found["alarm"][900:].mean() > 0.95
    pd.testing.assert_frame_equal(follow(model, X), found)
