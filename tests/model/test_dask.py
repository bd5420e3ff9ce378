"""Dask arrays and frames, cut anywhere, give the answer of memory."""

import sys

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_same_model, random_params, with_gaps
from sklearn.metrics import adjusted_rand_score

from tagm import TAGM, IncTAGM, MemTAGM, TAGMRegressor
from tagm._notices import listening
from tagm.datasets import make_regimes

pytestmark = pytest.mark.filterwarnings("ignore::tagm.TAGMWarning")

CUTS = (1, 2, 0, 147, 3, 246, 1)
LENGTHS = [2, 1, 147, 1, 100, 149]
CASES = {
    "gaps": ({"dof": 4, "timescale": 3}, 0.2),
    "lags": ({"lags": 3}, 0),
    "higher order": ({"transition_order": 3, "emission_order": 2}, 0.1),
    "everything": ({"transition_order": 2, "lags": 2, "dof": 4}, 0),
}


def rows(share=0):
    """Overlapping states, so that what crosses a cut matters; and one outlier at a cut."""
    X = with_gaps(make_regimes(400, 3, 2, separation=0.5, stay=0.9, random_state=0).X, share)
    X[152] = 1e4 if share else 60
    return X


def chunked(X, cuts=CUTS):
    return da.from_array(X, chunks=(cuts, -1))


def carried_on(X, data, lengths=None, **options):
    """Two steps of EM on the data, from a start that was made in memory."""
    options = {"transition_order": 1, "timescale": 1, "stickiness": 1} | options
    model = MemTAGM(2, **options, alpha=4, n_init=1, max_iter=1, tol=0, random_state=0).fit(X)
    return model.set_params(warm_start=True, max_iter=2).fit(data, lengths=lengths)


def check(X, data, lengths=None, **options):
    expected, model = (carried_on(X, each, lengths, **options) for each in (X, data))
    assert model.n_states_ == 2
    assert_same_model(model, expected, 1e-8)
    assert_allclose(model.objective_history_, expected.objective_history_, rtol=1e-8)
    assert_array_equal(model.labels_, expected.labels_)
    assert_array_equal(model.predict(data, lengths), expected.labels_)
    assert model.score(data, lengths=lengths) == pytest.approx(
        expected.score(X, lengths=lengths), rel=1e-8
    )
    return model


@pytest.mark.parametrize(
    ("name", "lengths"),
    [(name, None) for name in CASES] + [("lags", LENGTHS), ("higher order", LENGTHS)],
)
def test_cut_anywhere(name, lengths):
    options, share = CASES[name]
    X = rows(share)
    data = chunked(X)
    model = check(X, data, lengths, **options)
    for method in (model.predict_proba, model.filter, model.score_samples, model.impute):
        assert_allclose(method(data, lengths), method(X, lengths), 1e-8, 1e-8)
    assert_allclose(model.forecast(data, 2, lengths).mean, model.forecast(X, 2, lengths).mean)


@pytest.mark.parametrize("r", [1, 2])
def test_every_row_on_its_own_with_zeros_in_the_transitions(r):
    params = random_params(3, 3, r)
    transmat = np.tile([[0.8, 0.2, 0], [0, 0.8, 0.2], [0, 0, 1]], (3 ** (r - 1), 1))
    model = MemTAGM.from_params(*params._replace(transmat=transmat, means=30 * params.means))
    X = model.means_[[2, 2, 0, 1, 0, 0, 2, 1, 1, 0, 2, 0]] + rows()[:12]
    data = da.from_array(X, chunks=1)
    for method in (model.predict, model.predict_proba, model.score_samples):
        assert_allclose(method(data), method(X), 1e-8, 1e-8)


def test_a_tie_between_paths_is_settled_the_same_way_on_both_sides_of_a_cut():
    model = TAGM.from_params([0.5, 0.5], [[0, 1], [1, 0]], [[-1], [1]], np.ones((2, 1, 1)))
    path = model.predict(da.zeros((12, 1), chunks=3))
    assert np.diff(path).all()


def test_frames_lists_and_unknown_sizes(tmp_path):
    X = rows(0.1)
    frame = pd.DataFrame(X, columns=list("abc"))
    dd.from_pandas(frame, npartitions=3).to_parquet(tmp_path)
    model = check(frame, dd.read_parquet(tmp_path)[list("cab")])
    assert set(model.edges()["source"]) <= set("abc")

    parts = [chunked(X[:100], 60), X[100:130], dd.from_pandas(frame[130:], npartitions=2)]
    assert_allclose(model.predict_proba(parts), model.predict_proba(X, [100, 30, 270]), atol=1e-8)
    data = chunked(X, 100)
    assert model.score(data[data[:, 0] > 0]) == pytest.approx(model.score(X[X[:, 0] > 0]))


def test_segments_of_a_frame_carry_its_times(frame, fitted):
    found = fitted.segments(dd.from_pandas(frame, npartitions=3))
    pd.testing.assert_frame_equal(found, fitted.segments(frame))


def test_a_cold_fit(X, planted):
    X = X.astype(np.float32)
    model = TAGM([2, 3, 4], n_init=2, random_state=0).fit(chunked(X, 350))
    assert adjusted_rand_score(planted.states, model.labels_) > 0.95
    assert_same_model(model, TAGM([2, 3, 4], n_init=2, random_state=0).fit(X), 1e-8)


def test_the_other_estimators(X):
    def answers(data):
        stream = IncTAGM(3, 100, n_init=1, random_state=0).fit(data[:800]).partial_fit(data[800:])
        regressor = TAGMRegressor(3, n_init=1, random_state=0).fit(data[:, :4], data[:, 4])
        stability = stream.edge_stability(data, 2)["stability"]
        return stream.means_, regressor.predict(data[:, :4], data[:, 4]), stability

    for found, expected in zip(answers(chunked(X, 430)), answers(X), strict=True):
        assert_allclose(found, expected, atol=1e-8)


def test_a_bad_cell_is_named_by_its_row_in_the_whole(frame):
    frame = frame.reset_index(drop=True)
    frame.loc[700, "c"] = np.inf
    with pytest.raises(ValueError, match="Row 700, column 'c'"):
        TAGM(2).fit(dd.from_pandas(frame, npartitions=3))
    frame["c"] = frame["c"].astype(str).replace("inf", "oops")
    with pytest.raises(ValueError, match="Row 700, column 'c'"):
        TAGM(2).fit(dd.from_pandas(frame, npartitions=3))


def test_without_dask_the_error_says_how_to_install_it(X, monkeypatch):
    data = chunked(X, 300)
    monkeypatch.setitem(sys.modules, "dask.array", None)
    with pytest.raises(ImportError, match=r"pip install.*\[distributed\]"):
        TAGM(2).fit(data)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path_factory.mktemp("workers")),
    )
    with cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        yield client


def tasks_run(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


@pytest.mark.parametrize("name", ["gaps", "everything"])
def test_the_workers_give_the_answer_of_memory(client, name):
    options, share = CASES[name]
    X, before = rows(share), tasks_run(client)
    check(X, chunked(X, (1, 151, 100, 148)), **options)
    assert all(count > before[worker] for worker, count in tasks_run(client).items())


def test_a_frame_on_the_workers(client):
    frame = pd.DataFrame(rows(), columns=list("abc"))
    check(frame, dd.from_pandas(frame, npartitions=3), lags=1)


def test_a_worker_that_is_killed_changes_nothing(client):
    X, killed = rows(), []
    data = client.persist(chunked(X, 70) + 0.0)
    expected = carried_on(X, data, lags=1)
    holder = next(worker for workers in client.who_has(data).values() for worker in workers)
    [nanny] = [n for n in client.cluster.workers.values() if n.worker_address == holder]

    def kill_once(message):
        if message.startswith("iteration 1") and not killed:
            killed.append(nanny.pid)
            psutil.Process(nanny.pid).kill()

    with listening(kill_once):
        model = carried_on(X, data, lags=1)
    assert killed
    assert holder not in client.nthreads()
    assert_same_model(model, expected)
    assert_array_equal(model.labels_, expected.labels_)
