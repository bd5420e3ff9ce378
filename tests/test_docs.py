"""The code in the docs runs, and their links lead somewhere."""

import io
import re
import shlex
import sys
from pathlib import Path

import matplotlib
import pandas as pd
import pytest

from tagm._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
METHODS = sorted((ROOT / "benchmarks").glob("*.md"))


def code_of(page, language):
    text = (ROOT / f"{page}.md").read_text()
    return "".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))


def run_python(page):
    """The variables that the page's code leaves."""
    matplotlib.use("Agg")
    code, names = code_of(page, "python"), {}
    exec(code, names)
    if "tagm.plot" in code:
        matplotlib.pyplot.close("all")
    return names


def run_shell(page, monkeypatch, capsys):
    for line in code_of(page, "sh").splitlines():
        command, source, target = re.fullmatch(
            r"tagm (.*?)(?: < (\S+))?(?: > (\S+))?", line
        ).groups()
        given = Path(source).read_bytes() if source else b""
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(given))))
        capsys.readouterr()
        assert main(shlex.split(command)) == 0
        if target:
            Path(target).write_text(capsys.readouterr().out)


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize(
    "page",
    [
        "README",
        "docs/tutorial",
        "docs/migrating",
        "docs/demand",
        "docs/market-risk",
        "docs/plots",
        "docs/streams",
    ],
)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_python(page)["model"].converged_


def test_the_sensor_tutorial_gives_one_alarm_in_python_and_in_the_shell(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    names = run_python("docs/tutorial-sensors")
    run_shell("docs/tutorial-sensors", monkeypatch, capsys)
    assert (pd.read_csv("pump/states.csv")["state_name"] == names["found"]).all()
    assert "flushing" in Path("pump/report.html").read_text()
    for file in "alarms.csv", "live.csv":
        assert pd.read_csv(file)["alarm"].tolist() == names["alarms"]["alarm"].tolist()


def test_the_machine_has_three_events_in_python_and_in_the_shell(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    events = run_python("docs/alarms")["events"]
    run_shell("docs/alarms", monkeypatch, capsys)
    for found in events, pd.read_csv("events.csv"), pd.read_csv("live.csv")[1::2]:
        assert found["kind"].tolist() == ["hour", "range", "frozen"]
        assert found["variable"].tolist() == ["power", "supply", "supply"]


def test_the_group_study_finds_what_was_planted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_python("docs/group-study")
    assert names["checks"]["passed"].tolist() == [True] * 4
    assert names["changes"]["source"][:2].tolist() == ["temporal", "frontal"]
    results = pd.read_csv("results.csv")
    assert set(results["measure"]) == {"share", "mean_stay", "switch_rate", "edge"}
    edges = results.dropna(subset="source")[["state_name", "source", "target"]]
    assert edges.values.tolist() == [["alert", "frontal", "parietal"]]


@pytest.mark.parametrize("page", [*PAGES, *METHODS], ids=lambda page: page.name)
def test_links_and_tables(page):
    text = page.read_text()
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
    for name, block in re.findall(r"<!-- (.*) -->((?s:.*?))<!-- /\1 -->", text):
        assert page in METHODS or re.search(r"\d", block), (
            f"the benchmark's table {name!r} has no figures"
        )
