"""Slow work shows its progress to a person, and to nobody else."""

import io
import sys
import threading
from types import SimpleNamespace

import pytest

from tagm import _progress as module
from tagm._notices import listening, progress
from tagm._progress import showing_progress


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.has_message = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        written = super().write(text)
        if "iteration 7" in text:
            self.has_message.set()
        return written


@pytest.fixture
def _all_work_is_slow(monkeypatch):
    monkeypatch.setattr(module, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(module, "_REFRESH_SECONDS", 0.01)


@pytest.mark.usefixtures("_all_work_is_slow")
def test_a_terminal_gets_one_line_that_is_erased_even_after_an_error(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with pytest.raises(KeyError), showing_progress():
        progress("iteration 7")
        assert terminal.has_message.wait(60)
        raise KeyError
    assert "\n" not in terminal.getvalue()
    assert terminal.getvalue().split("\r")[-2].isspace()


@pytest.mark.usefixtures("_all_work_is_slow")
def test_a_notebook_gets_one_output_that_is_updated(monkeypatch):
    cell, made = Terminal(), []

    def update(content, raw):
        cell.write(content["text/plain"] + "\n")

    def display(content, raw, display_id):
        made.append(content)
        return SimpleNamespace(update=update)

    shell = SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    with showing_progress():
        progress("iteration 7")
        assert cell.has_message.wait(60)
    assert len(made) == 1
    assert cell.getvalue().splitlines()[-1] == ""


def test_quick_work_is_silent(monkeypatch):
    monkeypatch.setattr(module, "_QUIET_SECONDS", 600)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with showing_progress():
        progress("iteration 7")
    assert terminal.getvalue() == ""


@pytest.mark.usefixtures("_all_work_is_slow")
def test_a_log_file_and_another_listener_are_left_alone(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    assert module._find_display() is None
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    heard = []
    with listening(heard.append), showing_progress():
        progress("iteration 7")
    assert (heard, terminal.getvalue()) == (["iteration 7"], "")
