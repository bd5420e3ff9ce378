import json
import signal
from pathlib import Path

import numpy as np
import pytest

import tagm
from tagm._estimators.base import stream_of
from tagm._online.stream import Stream


def n_learned(path="live.tagm"):
    return stream_of(tagm.load(path)).learner.n_rows


def test_answers_are_the_filter(run, data, model):
    replies = [
        json.loads(line) for line in run("stream m.tagm --json", data.to_csv()).out.splitlines()
    ]
    np.testing.assert_allclose([r["probabilities"] for r in replies], model.filter(data), atol=1e-9)
    np.testing.assert_allclose([r["surprise"] for r in replies], -model.score_samples(data))


def test_bad_lines_are_reported_and_change_nothing(run, data, model):
    header, *lines = data[:6].to_csv().splitlines(keepends=True)
    bad = ["2024-01-02,1,oops,3\n", "1,2\n", "9" * 2**21 + "\n"]
    clean = run("stream m.tagm --learn", data[:6].to_csv())  # First, as it may have to compile.
    result = run("stream m.tagm --learn", "".join([header, lines[0], *bad, *lines[1:]]))
    assert result.out == clean.out
    assert [line[:21] for line in result.err.splitlines()] == [
        f"tagm: Skipped line {number}:" for number in (3, 4, 5)
    ]
    assert "No row could be read" in run("stream m.tagm", "1,2\n").error


@pytest.mark.parametrize("noise", [b"\xff\n", b"\xfe\n", b"\xff", b"\xff\xff\x00\x13\n"])
def test_noise_at_the_start_is_no_byte_order_mark(run, data, model, noise):
    text = data[:4].to_csv().encode()
    assert run("stream m.tagm", noise + text).table.equals(run("stream m.tagm", text).table)


def test_a_row_of_units_is_not_answered(run, data, model):
    header, rows = data[:4].to_csv().split("\n", 1)
    for units in (",-,-,-", "d,m/s,kg,%", "[],[V],[1],[-]"):
        assert len(run("stream m.tagm", f"{header}\n{units}\n{rows}").table) == 4


def test_other_encodings_and_line_ends(run, data, model):
    text = data[:4].to_csv(lineterminator="\n")
    marked = [f"\ufeff{text}".encode(name) for name in ("utf-16-le", "utf-16-be", "utf-8")]
    for variant in (*marked, text.replace("\n", "\r")):
        assert run("stream m.tagm", variant).out == run("stream m.tagm", text).out


@pytest.mark.parametrize("learn", ["", "--learn"])
def test_a_restart_continues_exactly(run, data, model, learn):
    text = data[["c", "b", "a"]].cumsum()[:40].to_csv(index=False, sep=";", decimal=",")
    lines, flags = text.splitlines(keepends=True), f"{learn} --json --checkpoint"
    whole = run(f"stream m.tagm --transform difference {flags} whole.tagm", text)
    first = run(f"stream m.tagm --transform difference {flags} live.tagm", "".join(lines[:17]))
    second = run(f"stream live.tagm {flags} live.tagm", "".join(lines[17:]))
    assert first.out + second.out == whole.out
    assert len(whole.out.splitlines()) == 39
    assert Path("live.tagm").read_bytes() == Path("whole.tagm").read_bytes()


def test_a_signal_waits_for_the_row_and_checkpoints_are_periodic(run, data, model, monkeypatch):
    answer, saved = Stream.advance, []

    def interrupted_in_the_fifth(*arguments):
        saved.append(Path("live.tagm").exists() and n_learned())
        if len(saved) == 5:
            signal.raise_signal(signal.SIGINT)
        return answer(*arguments)

    monkeypatch.setattr(Stream, "advance", interrupted_in_the_fifth)
    result = run("stream m.tagm --learn --checkpoint live.tagm --checkpoint-every 2", data.to_csv())
    assert saved == [0, 0, 2, 2, 4]
    assert (result.status, len(result.out.splitlines()), n_learned()) == (130, 1 + 5, 5)


@pytest.mark.parametrize("ending", ["SIGTERM", "closed pipe"])
def test_rows_are_answered_as_they_arrive_and_saved_at_any_ending(start, model, ending):
    process = start("stream m.tagm --learn --json --checkpoint live.tagm", bufsize=0)
    for row in range(3):
        process.stdin.write(b"1,2,3\n")
        assert json.loads(process.stdout.readline())["time"] == row
    if ending == "SIGTERM":
        process.terminate()
        expected = 143, b"tagm: interrupted.\n", 3
    else:
        process.stdout.close()
        process.stdin.write(b"1,2,3\n")
        expected = 141, b"", 4
    assert (process.wait(), process.stderr.read(), n_learned()) == expected


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--checkpoint data.csv", "data.csv exists and is not a model"),
        ("--checkpoint absent/live.tagm", "no folder absent"),
        ("--checkpoint-every 5", "needs --checkpoint"),
    ],
)
def test_a_checkpoint_is_checked_before_any_row(run, model, flags, message):
    result = run(f"stream m.tagm {flags}", "1,2,3\n")
    assert message in result.error
    assert not result.out


@pytest.mark.parametrize("spelling", [None, "%m/%d/%Y", "%d.%m.%Y %H:%M", "%d %b %Y", "%Y%m%d"])
def test_rows_that_arrive_newest_first_get_a_notice(run, data, model, spelling):
    newest_first, in_order = (X.to_csv(date_format=spelling) for X in (data[19::-1], data[:9]))
    assert run("stream m.tagm", newest_first).err.count("newest first") == 1
    assert "newest first" not in run("stream m.tagm", in_order).err
