import os
import subprocess
import sys
from contextlib import suppress

import pytest

import tagm


@pytest.mark.parametrize("command", ["", "fit -h", "predict -h", "forecast -h", "stream --help"])
def test_help_has_examples(run, command):
    result = run(command)
    assert result.status == 0
    assert "Examples:" in result.out


def test_version(run):
    assert run("--version").out == f"tagm {tagm.__version__}\n"


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from tagm._cli import main; main(['fit', '--help']);"
        "assert not {'numpy', 'pandas', 'numba', 'sklearn'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


@pytest.mark.parametrize("command", ["fit", "data.csv", "predict m.tagm", "fit a --lags x", "--no"])
def test_a_usage_error_is_one_line(run, command):
    result = run(command)
    assert "--help" in result.error
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)


def test_names_cannot_drive_the_terminal(run, data, reports):
    data.rename(columns=lambda name: f"{name}\x1b[2J").to_parquet("odd.parquet")
    result = run("fit odd.parquet --states 1")
    assert "a\\x1b[2J" in result.out
    assert "\x1b" not in result.out + result.err


@pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal and /dev/full")
def test_progress_on_a_terminal_and_a_full_disk(start, model):
    ours, theirs = os.openpty()
    with open("/dev/full", "wb") as full:
        environment = os.environ | {"TERM": "xterm"}
        process = start("predict m.tagm data.csv", stdout=full, stderr=theirs, env=environment)
    os.close(theirs)
    shown = b""
    with open(ours, "rb", buffering=0) as terminal, suppress(OSError):
        while chunk := terminal.read(4096):
            shown += chunk
    assert process.wait() == 1
    assert b"Predicting" in shown
    assert shown.endswith(b"tagm: error: No space left on device.\r\n")
