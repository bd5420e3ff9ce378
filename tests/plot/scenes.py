"""Models and data of every kind that the pictures and the report must cope with."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import tagm

HOSTILE_NAMES = [
    "$x$",
    r"a\b $\frac$",
    "_hidden",
    "<img src=x onerror=alert(1)>",
    "</svg>&{{7*7}}",
    "温度センサー",
    "W" * 400 + "a" + "W" * 400,
    "W" * 801,
    "two\nlines\x00",
]


def planted(n_rows=300, n_variables=4, n_states=2, names=None, **options):
    """The true model, its rows by day, and their states. No fit, so no tuning can change it."""
    truth = tagm.datasets.make_regimes(n_rows, n_variables, n_states, random_state=0, **options)
    names = names or [f"v{number}" for number in range(n_variables)]
    days = pd.date_range("2020-01-01", periods=n_rows, freq="D" if n_rows < 10_000 else "min")
    means = pd.DataFrame(truth.means, columns=names)
    model = tagm.TAGM.from_params(truth.startprob, truth.transmat, means, truth.precisions)
    return model, pd.DataFrame(truth.X, days, names), truth.states


def fitted(model, X):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tagm.TAGMWarning)
        return model.set_params(n_init=1, random_state=0).fit(X), X


def _rows():
    return planted(separation=2.0)[1]


def _with_gaps():
    X = _rows()
    X = X.mask(np.random.default_rng(0).random(X.shape) < 0.3)
    model, X = fitted(tagm.TAGM(2, dof=4), X)
    return model, X.assign(v3=np.nan)


def _with_lags():
    X = _rows()
    return fitted(tagm.TAGM(2, lags=2, alpha=1.0), X.assign(v1=X["v1"] + X["v0"].shift().bfill()))


def _without_edges():
    model = tagm.TAGM.from_params([0.5, 0.5], np.full((2, 2), 0.5), np.eye(2), [np.eye(2)] * 2)
    return model, model.sample(50, random_state=0)[0]


def _with_names():
    known = np.repeat([r"_$\frac$ 温度", "<b>hot</b>"], [50, 150])
    noise = np.random.default_rng(0).normal(size=(2, 200, 2))
    X = [
        pd.DataFrame(rows + 10 * (known == known[-1])[:, None] + offset, columns=["v0", "v1"])
        for rows, offset in zip(noise, (0, 100), strict=True)
    ]
    for frame, name in zip(X, ("<i>north", "$south$"), strict=True):
        frame.attrs["tagm_sequence"] = name
    model = tagm.TAGM(2, baseline="sequence", min_duration=5, n_init=1, random_state=0)
    return model.fit(X, known=[known, known]), X


def with_inputs(n_rows=400):
    """By the hour, with a daily cycle, an input that is a number and one that is a category."""
    X = planted(n_rows, 2, separation=3.0)[1]
    X.index = pd.date_range("2020-01-01", periods=n_rows, freq="h")
    X.insert(0, "<u>wind", np.random.default_rng(0).normal(size=n_rows))
    X["shift"] = np.resize(["early", "late", "late"], n_rows)
    return X.assign(v0=X["v0"] + 3 * X["<u>wind"] + 5 * np.sin(X.index.hour / 24 * 2 * np.pi))


def _scaled():
    return fitted(tagm.TAGM(2, baseline="scaled"), [_rows(), 3 * _rows() + 50])


_SCENES = {
    "selected": lambda: fitted(tagm.TAGM([1, 2, 3]), _rows()),
    "histories": lambda: fitted(tagm.MemTAGM(2, 2, 2), _rows()),
    "incremental, several sequences": lambda: fitted(tagm.IncTAGM(2), [_rows(), _rows()[:50]]),
    "lags": _with_lags,
    "named states and sequences": _with_names,
    "inputs and a season": lambda: fitted(
        tagm.TAGM(2, inputs=["<u>wind", "shift"], seasons=["1D"]), with_inputs()
    ),
    "inputs without names": lambda: fitted(tagm.TAGM(2, inputs=[1]), _rows().to_numpy()),
    "gains": _scaled,
    "gaps and heavy tails": _with_gaps,
    "one state, one variable": lambda: fitted(tagm.TAGM(1), _rows().to_numpy()[:, :1]),
    "no edges, no names": _without_edges,
    "hostile names": lambda: planted(n_variables=len(HOSTILE_NAMES), names=HOSTILE_NAMES)[:2],
}
SCENES = list(_SCENES)


@cache
def scene(name):
    return _SCENES[name]()
