from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from report.pages import payload_of, unpacked, words_of

pytestmark = pytest.mark.filterwarnings("ignore::tagm.TAGMWarning")


def page_in(path):
    return Path(path).read_text("utf-8")


def test_new_data_gets_the_events_and_the_forecast_of_the_other_commands(run, model, data):
    faulty = data.copy()
    faulty.iloc[100:120, 1] += 30
    faulty.to_csv("new.csv")
    result = run("report m.tagm new.csv --horizon 4 --false-alarm 0.1%")
    events, page = model.events(faulty, 0.001), page_in("tagm-report.html")
    assert result.out.startswith(f"{len(events)} event")
    assert result.out.endswith(" in 300 rows.\nOpen the report: tagm-report.html\n")
    assert "go off on 0.1% of normal rows" in words_of(page, "events")
    payload = payload_of(page)
    assert (payload["marks"][0]["first"], payload["marks"][0]["column"]) == (100, 1)
    low = unpacked(payload["band"]["low"], "<f4")[:4] * payload["scales"][0] + payload["offsets"][0]
    written = run("forecast m.tagm new.csv --horizon 4").table
    assert low == pytest.approx(written["a_q05"].to_numpy(), abs=1e-4)
    states = unpacked(payload["strips"][0]["states"], "<i2")[:300]
    assert states.tolist() == run("predict m.tagm new.csv").table["state"].tolist()


def test_out_is_a_file_or_a_folder_and_never_an_input(run, model, data):
    run("report m.tagm data.csv --out a/b.html")
    run("report m.tagm - --out c", stdin=data[:3].to_csv())
    assert "<h1>data.csv</h1>" in page_in("a/b.html")
    assert "<h1>standard input</h1>" in page_in("c/tagm-report.html")
    for name in "data.csv", "m.tagm":
        assert "would overwrite the input" in run(f"report m.tagm data.csv --out {name}").error


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--horizon 0", "--horizon must be"),
        ("--future data.csv", "the model has none"),
        ("--covariates a", "give --groups too"),
        ("--groups arm", "no column 'arm'"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(run, model, flags, message):
    assert message in run(f"report m.tagm data.csv {flags}").error
    assert not Path("tagm-report.html").exists()


def test_both_reports_compare_the_groups(run, data):
    subjects = np.arange(300) // 25
    study = data.assign(subject=subjects, arm=np.where(subjects % 2, "drug", "placebo"))
    study.to_csv("study.csv")
    run("fit study.csv --split-by subject --groups arm --states 2 --starts 1")
    result = run("report tagm-output/model.tagm study.csv --groups arm")
    assert "Groups by arm: drug (6), placebo (6)." in result.out
    n_tested = pd.read_csv("tagm-output/groups.csv")["p_value"].notna().sum()
    for path in "tagm-output/report.html", "tagm-report.html":
        words = words_of(page_in(path), "groups")
        assert "drug (6 sequences) and placebo (6 sequences)" in words
        assert f" of {n_tested} measures" in words
