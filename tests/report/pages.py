import base64
import html
import json
import re
import warnings

import numpy as np
import pandas as pd

import tagm
from tagm._estimators.base import amend
from tagm._report import render_new_data, render_report

DEFAULTS = {"title": "data.csv", "notices": [], "command": "tagm fit data.csv"}


def frames_of(X):
    given = X if isinstance(X, list) else [X]
    return [each if isinstance(each, pd.DataFrame) else pd.DataFrame(each) for each in given]


def page_of(model, X, **options):
    return render_report(model, frames_of(X), **(DEFAULTS | options))


def new_data_page(model, X, horizon=5, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tagm.TAGMWarning)
        found = {"event_table": model.events(X), "forecast": model.forecast(X, horizon)}
    return render_new_data(model, frames_of(X), false_alarm=0.01, **(DEFAULTS | found | options))


def event(X, first, last, variable, **others):
    """A table of `events` with one row."""
    when = {"start": X.index[first], "end": X.index[last], "n_rows": last - first + 1}
    what = {"score": 9.0, "kind": "range", "variable": variable, "expected": 10.0, "actual": 17.5}
    return pd.DataFrame([when | what | {"sequence": 0} | others])


def words_of(page, section=None):
    """The text of the page or of one section, with single spaces."""
    start, end = (f'<section id="{section}"', "</section>") if section else ("<body", "</main>")
    body = page.partition(start)[2].partition(">")[2].partition(end)[0]
    text = re.sub(r"<(script|svg)\b.*?</\1>|<[^>]*>", "", body, flags=re.DOTALL)
    return " ".join(html.unescape(text).split())


def payload_of(page):
    return json.loads(re.search(r'id="timeline-data">(.*?)</script>', page)[1])


def unpacked(text, kind):
    return np.frombuffer(base64.b64decode(text), kind)


def noting(model, **notes):
    amend(model, lambda fitted: fitted.noting(notes))
    return model


def alternative(n_states, runs=None, is_close=False):
    note = {"found_by": "levels", "n_states": n_states, "mean_stay": 100.0, "agreement": 0.5}
    return note | {"is_close": is_close} | ({} if runs is None else {"runs": runs})


def story():
    """State 1 is hotter, its flow swings, and it alone ties left to right."""
    names = ["heat", "flow", "left", "right"]
    precisions = np.array([np.eye(4), np.diag([1, 1 / 16, 1, 1])])
    precisions[1, 2:, 2:] = np.linalg.inv([[1, 0.8], [0.8, 1]])
    means = pd.DataFrame([[10.0, 0, 0, 0], [30, 0, 0, 0]], columns=names)
    model = tagm.TAGM.from_params([0.5, 0.5], [[0.99, 0.01], [0.01, 0.99]], means, precisions)
    rng, states = np.random.default_rng(0), np.repeat([0, 1, 0], [200, 100, 200])
    rows = [rng.multivariate_normal(means.iloc[k], model.covariances_[k]) for k in states]
    return model, pd.DataFrame(rows, pd.date_range("2021-01-01", periods=500), names)
