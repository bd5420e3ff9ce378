"""A saved model comes back the same, and a bad file gets a clear error."""

import errno
import io
import json
import os
import pickle
import struct
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from oracles import assert_same_model, params_of, with_gaps

import tagm
from tagm import TAGM, IncTAGM, MemTAGM, TAGMRegressor


@pytest.fixture
def path(tmp_path, fitted):
    fitted.save(tmp_path / "model.tagm")
    return tmp_path / "model.tagm"


def reloaded(model, path):
    model.save(path)
    return tagm.load(path)


def entries_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write(path, entries):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in entries.items():
            archive.writestr(name, content)


def edited(entries, **changes):
    return entries | {"model.json": json.dumps(json.loads(entries["model.json"]) | changes)}


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (TAGM, {"n_states": range(2, 5)}),
        (TAGM, {"n_states": np.int64(3), "alpha": [0, 5.5, 500], "dof": 4, "timescale": 2}),
        (TAGM, {"n_states": 3, "lags": 2}),
        (MemTAGM, {"n_states": 2, "emission_order": 2}),
        (IncTAGM, {"n_states": 3, "window": 100}),
    ],
)
def test_results_are_identical(frame, path, kind, options):
    model = kind(**options, n_init=1, random_state=0).fit(frame)
    loaded = reloaded(model, path)
    assert (type(loaded), loaded.get_params()) == (kind, model.get_params())
    assert_same_model(loaded, model)
    for name in (name for name in dir(kind) if name.endswith("_") and name[0] != "_"):
        assert_array_equal(getattr(loaded, name), getattr(model, name), name, strict=True)
    for ask in (
        lambda each: each.predict_proba(frame.iloc[:, ::-1]),
        lambda each: each.score_samples(frame),
        lambda each: each.segments(frame),
        lambda each: each.edge_stability(frame, 2),
        lambda each: each.forecast(frame, 3).quantile(0.9),
        lambda each: each.sample(9)[0],
        lambda each: each.set_params(warm_start=True).fit(frame[:600]).precisions_,
    ):
        assert_array_equal(ask(loaded), ask(model))


@pytest.mark.parametrize("targets", ["e", ["e"], ["d", "e"]], ids=str)
def test_the_regressor(frame, path, targets):
    X, y = frame[list("abc")], frame[targets]
    model = TAGMRegressor(3, n_init=1, random_state=0).fit(X, y)
    loaded = reloaded(model, path)
    assert_array_equal(loaded.coef_, model.coef_, strict=True)
    assert_array_equal(loaded.predict(X, y), model.predict(X, y), strict=True)


def test_a_given_model(planted, path):
    model = TAGM.from_params(*params_of(planted), random_state=np.random.default_rng(0))
    assert reloaded(model, path).score(planted.X) == model.score(planted.X)


@pytest.mark.parametrize(
    "names",
    [
        ["Größe", "=1+1", "温度", 'a"b', ""],
        [10, 20, 30, 40, 50],
        [0.5, 1.5, 2.5, 3.5, 4.5],
        list(zip("aabbc", "xyxyx", strict=True)),
    ],
    ids=["text", "integers", "floats", "tuples"],
)
def test_column_names_come_back(frame, path, names):
    frame.columns = pd.Index(names)
    model = TAGM(2, n_init=1, random_state=0).fit(frame)
    loaded = reloaded(model, path)
    assert loaded.score(frame.iloc[:, ::-1]) == model.score(frame)
    assert_array_equal(loaded.edges().map(str), model.edges().map(str))


@pytest.mark.parametrize("window", [None, 70])
@pytest.mark.parametrize(
    ("options", "share"), [({}, 0), ({"dof": 4, "timescale": 2}, 0.2), ({"lags": 2}, 0)], ids=str
)
def test_a_loaded_stream_continues_exactly(X, path, window, options, share):
    X = with_gaps(X, share)
    X[433:440] += 100
    model = IncTAGM(3, window, **options, n_init=1, random_state=0).fit(X[:400])
    loaded = reloaded(model, path)
    for part in np.split(X[400:650], [35, 140]):
        assert_array_equal([*map(loaded.update, part)], [*map(model.update, part)])
        loaded = reloaded(loaded, path)
    assert_same_model(loaded, model)


def test_the_file_is_json_and_plain_arrays(path, fitted):
    with np.load(path, allow_pickle=False) as arrays:
        assert_array_equal(arrays["means"], fitted.means_)
        assert json.loads(arrays["model.json"])["version"] == 3
    first = path.read_bytes()
    tagm.load(str(path)).save(path)
    assert path.read_bytes() == first


def test_truncated_anywhere(path):
    whole = path.read_bytes()
    for size in [2, *range(9, len(whole), 211), len(whole) - 1]:
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"model\.tagm is truncated"):
            tagm.load(path)


def test_a_flipped_byte_is_noticed_or_harmless(path, fitted):
    whole = path.read_bytes()
    for position in range(0, len(whole), 47):
        content = bytearray(whole)
        content[position] ^= 0x55
        path.write_bytes(content)
        try:
            loaded = tagm.load(path)
        except ValueError as error:
            assert "model.tagm" in str(error)
        else:
            assert_same_model(loaded, fitted)


@pytest.mark.parametrize("content", [b"", b"a,b\n1,2\n", pickle.dumps({}), npy(np.ones(3))])
def test_a_foreign_file(path, content):
    path.write_bytes(content)
    with pytest.raises(ValueError, match="not a tagm model"):
        tagm.load(path)


@pytest.mark.parametrize(
    "entries", [{}, {"a.txt": "a"}, {"model.json": "[]"}, {"model.json": "{}"}]
)
def test_a_foreign_archive(path, entries):
    write(path, entries)
    with pytest.raises(ValueError, match="not a tagm model"):
        tagm.load(path)


def test_a_newer_file(path):
    write(path, edited(entries_of(path), version=4))
    with pytest.raises(ValueError, match=r"version 4.*Upgrade"):
        tagm.load(path)


def test_an_oversized_file_is_refused_before_it_is_unpacked(path):
    content = bytearray(path.read_bytes())
    for find in (content.find, content.rfind):  # Two entries of the directory claim 3 GiB each.
        struct.pack_into("<I", content, find(b"PK\x01\x02") + 24, 3 * 2**30)
    path.write_bytes(content)
    with pytest.raises(ValueError, match="over 4 GiB"):
        tagm.load(path)


def test_an_array_that_claims_more_than_it_holds(path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    write(path, entries_of(path) | {"means.npy": buffer.getvalue()})
    with pytest.raises(ValueError, match=r"damaged.*means"):
        tagm.load(path)


def test_a_pickled_array_is_refused(path):
    write(path, entries_of(path) | {"means.npy": npy(np.ones((3, 5), object))})
    with pytest.raises(ValueError, match=r"damaged.*means"):
        tagm.load(path)


def test_any_array_missing_or_misshapen(path):
    entries = entries_of(path)
    for name in sorted(set(entries) - {"model.json", "labels.npy", "objective_history.npy"}):
        rest = {key: content for key, content in entries.items() if key != name}
        short = np.load(io.BytesIO(entries[name]))[..., :-1]
        for changed in (rest, rest | {name: npy(short)}):
            write(path, changed)
            with pytest.raises(ValueError, match="damaged"):
                tagm.load(path)


@pytest.mark.parametrize(
    "change",
    [
        {"estimator": "Other"},
        {"estimator": "TAGMRegressor"},
        {"n_states": 4},
        {"transition_order": 1_000},
        {"lags": 10**9},
        {"columns": ["a"]},
        {"columns": None},
        {"timescale": 0},
        {"dof": "4"},
        {"parameters": {"unknown": 1}},
        {"selection": {}},
    ],
    ids=str,
)
def test_a_document_that_contradicts_its_arrays(path, change):
    write(path, edited(entries_of(path), **change))
    with pytest.raises(ValueError, match="damaged"):
        tagm.load(path)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
@pytest.mark.parametrize("step", [(np.lib.format, "write_array"), (os, "fsync"), (os, "replace")])
def test_a_failed_write_leaves_the_earlier_file_whole(path, planted, monkeypatch, failure, step):
    def fail(*_, **__):
        assert path.read_bytes() == earlier
        raise failure

    earlier = path.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(*step, fail)
        with pytest.raises(type(failure)):
            TAGM.from_params(*params_of(planted)).save(path)
    assert path.read_bytes() == earlier
    assert list(path.parent.iterdir()) == [path]


def test_missing_places_are_named(tmp_path, fitted):
    for call in (fitted.save, tagm.load):
        with pytest.raises(FileNotFoundError, match=r"nowhere.model\.tagm"):
            call(tmp_path / "nowhere" / "model.tagm")
