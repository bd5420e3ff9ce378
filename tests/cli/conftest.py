import io
import json
import subprocess
import sys
from typing import NamedTuple

import pandas as pd
import pytest

import tagm
from tagm._cli import main


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def table(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out))

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def error(self):
        """The one line that a failure ends with."""
        *notices, last = self.err.splitlines()
        assert self.status != 0
        assert last.startswith("tagm: error: ")
        assert "Unexpected" not in last
        assert all(line.startswith("tagm: ") and "error:" not in line for line in notices)
        return last


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys, monkeypatch):
    """Run a command, given as words with spaces between, in this process."""

    def run(command, stdin=""):
        data = stdin.encode() if isinstance(stdin, str) else stdin
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(data))))
        capsys.readouterr()
        status = main(command.split())
        return Result(status, *capsys.readouterr())

    return run


@pytest.fixture
def start():
    """Start a command in a process of its own, with pipes unless told otherwise."""
    started = []

    def start(command, **streams):
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        arguments = [sys.executable, "-m", "tagm", *command.split()]
        started.append(subprocess.Popen(arguments, **pipes | streams))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def reports(monkeypatch):
    """The calls for a report, which is slow to draw and has tests of its own."""
    calls = []

    def record(model, sequences, **keywords):
        calls.append({"sequences": sequences, **keywords})
        return f"report {len(calls)}"

    monkeypatch.setattr("tagm._cli.report.render_report", record)
    return calls


@pytest.fixture(scope="session")
def frame():
    planted = tagm.datasets.make_regimes(300, 3, 2, separation=2.5, degree=2, random_state=1)
    days = pd.date_range("2024-01-01", periods=300, name="day")
    return pd.DataFrame(planted.X.round(4), days, ["a", "b", "c"])


@pytest.fixture
def data(frame, _in_scratch_folder):
    frame.to_csv("data.csv")
    return frame


@pytest.fixture
def model(data):
    """Saved as m.tagm, and remembering how data.csv was read."""
    with pytest.warns(tagm.TAGMWarning):
        table = tagm.read_table("data.csv")
    fitted = tagm.TAGM(2, n_init=1, random_state=0).fit(table)
    fitted.save("m.tagm")
    return fitted
