"""Locked files and folders as Windows has them, by mocks, and a terminal that closes."""

import os
import signal
from pathlib import Path

import pytest

import tagm
from tagm._cli.interrupts import Interrupts
from tagm._cli.outputs import OUTPUTS

FIT = "fit data.csv --states 1 --out out"


def write_earlier(names):
    Path("out").mkdir()
    for name in names:
        Path("out", name).write_text("earlier")


def deny(*_, **__):
    raise PermissionError(13, "Access is denied")


@pytest.mark.parametrize("is_windows", [False, True])
@pytest.mark.parametrize("locked", ["states.csv", "edges.csv", "report.html"])
def test_an_open_output_keeps_both_sets_whole(run, data, reports, monkeypatch, locked, is_windows):
    earlier, real = set(OUTPUTS.values()) - {"segments.csv"}, os.replace
    write_earlier(earlier)
    monkeypatch.setattr("tagm._cli.outputs._IS_WINDOWS", is_windows)
    monkeypatch.setattr(
        os, "replace", lambda *paths: deny() if Path("out", locked) in paths else real(*paths)
    )
    error = run(FIT).error
    [new] = [path for path in Path("out").iterdir() if path.name not in earlier]
    assert all(Path("out", name).read_text() == "earlier" for name in earlier)
    assert sorted(path.name for path in new.iterdir()) == sorted(OUTPUTS.values())
    assert len(tagm.load(new / "model.tagm").labels_) == len(data)
    assert all(words in error for words in (locked, "Close it", str(new)))


def test_an_output_that_is_open_is_found_before_the_fit(run, monkeypatch):
    write_earlier(["edges.csv"])
    monkeypatch.setattr("tagm._cli.outputs._IS_WINDOWS", True)
    real = Path.open
    monkeypatch.setattr(
        Path, "open", lambda path, mode: (deny if path.name == "edges.csv" else real)(path, mode)
    )
    assert "edges.csv: Access is denied. Close it" in run(FIT).error


def test_drafts_are_made_in_a_folder_that_inherits_its_permissions(run, data, reports, monkeypatch):
    """Windows turns the mode 0o700 into a list of users, which files keep when they are moved."""
    modes, real = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode: modes.append(mode) or real(path, mode))
    assert run(FIT).status == 0
    assert set(modes) == {0o777}
    assert sorted(os.listdir("out")) == sorted(OUTPUTS.values())


def test_an_unwritable_folder_is_tried_once(run, monkeypatch):
    tries = []
    monkeypatch.setattr(os, "mkdir", lambda *arguments: tries.append(arguments) or deny())
    assert "Cannot write in out: Access is denied" in run(FIT).error
    assert len(tries) == 1


needs_hangups = pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="POSIX only")


@pytest.fixture
def on_hangup():
    handler = signal.getsignal(signal.SIGHUP)
    yield lambda action: signal.signal(signal.SIGHUP, action)
    signal.signal(signal.SIGHUP, handler)


@needs_hangups
def test_a_hangup_writes_the_checkpoint(start, model, on_hangup):
    on_hangup(signal.SIG_DFL)
    process = start("stream m.tagm --learn --checkpoint saved.tagm")
    process.stdin.write(b"1,2,3\n")
    process.stdin.flush()
    assert all(process.stdout.readline() for _ in range(2))
    process.send_signal(signal.SIGHUP)
    assert process.wait() == 128 + signal.SIGHUP
    assert tagm.load("saved.tagm").n_states_ == 2


@needs_hangups
def test_a_hangup_stays_ignored_under_nohup(on_hangup):
    on_hangup(signal.SIG_IGN)
    with Interrupts():
        assert signal.getsignal(signal.SIGHUP) is signal.SIG_IGN


def test_patterns_are_expanded_where_the_shell_leaves_them(run, data, model, reports):
    Path("runs[1]").mkdir()
    data[100:].to_csv("runs[1]/b.csv")
    data[:100].to_csv("runs[1]/a.csv")
    named = run("predict m.tagm runs[1]/a.csv runs[1]/b.csv").table
    assert run("predict m.tagm runs[1]/*.csv").table.equals(named)
    assert run("fit runs[1]/?.csv --states 1").status == 0
    assert [len(each) for each in reports[0]["sequences"]] == [100, 200]
    assert "*.xlsx: No such file" in run("fit *.xlsx").error


@pytest.mark.parametrize("flag", ["--lags 200", "--timescale 1e300"])
def test_a_setting_out_of_all_proportion_is_refused(run, data, flag):
    assert flag.split()[0] in run(f"{FIT} {flag}").error
