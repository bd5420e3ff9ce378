"""Damaged bytes give a result, or a ValueError in the project's own words."""

import io
import traceback
import warnings
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from writers import CLOCKS, CONTAINERS, SHAPES, files, recording, saved, tables

import tagm
from tagm._files.reading import LineParser

PIECES = [b"", b"\0", b"\xff", b'"', b"\n", b"\r", b",", b";", b" ", b"-", b":", b".", b"#", b"x"]
PIECES += [b"0", b"9", b"99999999999999999999", b"1e999", b"nan", b"null", b"[]", b"\n\n", b",,,"]
EDITS = st.lists(
    st.tuples(
        st.one_of(st.integers(0, 200), st.integers(0, 10**5)),
        st.sampled_from([0, 1, 1, 2, 9, 60, 10**6]),
        st.one_of(st.sampled_from(PIECES), st.binary(max_size=4)),
        st.booleans(),
    ),
    min_size=1,
    max_size=4,
)
SAMPLES = np.arange(24) * 37 % 101
BINARIES = [
    recording({"EEG": (SAMPLES, 8), "Breath": (SAMPLES[:6], 2)}, annotations=[]),
    recording({"EEG": (SAMPLES, 8)}, "Bdf"),
    saved(lambda file: np.save(file, SAMPLES.reshape(-1, 2) / 4)),
]


def edited(data, edits):
    """Each edit puts a piece in place of so many bytes, or of as many as it has itself."""
    for place, length, piece, overwrites in edits:
        at = place % (len(data) + 1)
        data = data[:at] + piece + data[at + (len(piece) if overwrites else length) :]
    return data


def damaged(data, edits, member):
    """A zip's checksums would catch most damage, so some is done to a member instead."""
    if member is None or not data.startswith(b"PK"):
        return edited(data, edits)
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w") as new:
        names = sorted(old.namelist(), key=lambda name: not name.endswith(("json", "sheet1.xml")))
        for name in names:
            content = old.read(name)
            is_hit = name == names[member % len(names)]
            new.writestr(name, edited(content, edits) if is_hit else content)
    return file.getvalue()


MEMBERS = st.one_of(st.none(), st.just(0), st.integers(0, 30))


@contextmanager
def explained():
    """A ValueError that escapes from a library names no cause that a user could act on."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", tagm.TAGMWarning)
            warnings.simplefilter("error", RuntimeWarning)
            yield
    except ValueError as error:
        origin = traceback.extract_tb(error.__traceback__)[-1]
        is_ours = Path(tagm.__file__).parent in Path(origin.filename).parents
        if not (is_ours and origin.line.startswith("raise")):
            raise


@given(
    st.one_of(files().map(lambda file: file[0]), st.sampled_from(BINARIES)),
    EDITS,
    MEMBERS,
    st.sampled_from([{}, {}, {}, {"resample": "1h"}, {"transform": "difference"}]),
)
def test_a_damaged_table(read, data, edits, member, options):
    with explained():
        frame, _ = read(damaged(data, edits, member), **options)
        assert frame.size
        assert not frame.index.hasnans


@given(tables(), st.sampled_from(list(SHAPES)), EDITS)
def test_a_damaged_stream(remember, frame, shape, edits):
    data = CONTAINERS["CSV"](SHAPES[shape](frame, CLOCKS["ISO"]))
    options = remember(data)
    parser = LineParser(options.columns, options)
    for line in edited(data, edits).splitlines():
        with explained():
            row = parser.parse(line)
            assert row is None or len(row.values) == frame.shape[1]


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("damage") / "model.tagm"
    X = tagm.datasets.make_regimes(200, 2, 2, random_state=0).X
    tagm.IncTAGM(2, 20, n_init=1, random_state=0).fit(X).save(path)
    return path, path.read_bytes(), X[:20]


@given(EDITS, MEMBERS)
def test_a_damaged_model(model_file, edits, member):
    path, data, X = model_file
    path.write_bytes(damaged(data, edits, member))
    with explained():
        assert len(tagm.load(path).predict(X)) == len(X)
