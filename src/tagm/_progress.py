"""A line of progress for slow work, where a person is watching."""

import multiprocessing
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from tagm._notices import has_listener, listening

_QUIET_SECONDS = 3.0
_REFRESH_SECONDS = 0.5

_Display = Callable[[str], None]  # Replaces the line with this text. Empty text erases it.


@contextmanager
def showing_progress() -> Iterator[None]:
    """Once the block has run for a few seconds, show its latest message until it ends.

    Nothing is shown outside a terminal or a notebook, or if the messages already have a listener.
    """
    display = None if has_listener() else _find_display()
    if display is None:
        yield
        return
    latest, started, finished = "working", time.monotonic(), threading.Event()

    def remember(message: str) -> None:
        nonlocal latest
        latest = message

    def refresh() -> None:
        if finished.wait(_QUIET_SECONDS):
            return
        with suppress(OSError, ValueError):  # The terminal may have closed.
            while not finished.is_set():
                display(f"tagm, {time.monotonic() - started:.0f} s: {latest}")
                finished.wait(_REFRESH_SECONDS)
            display("")

    # A thread keeps the clock running through steps that send no message, such as compiling.
    thread = threading.Thread(target=refresh, name="tagm progress", daemon=True)
    thread.start()
    try:
        with listening(remember):
            yield
    finally:
        finished.set()
        thread.join()


def _find_display() -> _Display | None:
    # The parallel fits of a grid search would write over each other.
    if threading.current_thread() is not threading.main_thread():
        return None
    if multiprocessing.parent_process() is not None:
        return None
    get_ipython = getattr(sys.modules.get("IPython"), "get_ipython", None)
    if get_ipython and hasattr(get_ipython(), "kernel"):
        return _notebook_display()
    with suppress(AttributeError, ValueError):  # Standard error may be None, replaced or closed.
        if sys.stderr.isatty():
            return _write_to_terminal
    return None


def _write_to_terminal(text: str) -> None:
    """The cursor goes back to the start of the line, so that a warning writes over it."""
    width = shutil.get_terminal_size().columns - 1
    print(f"\r{text[:width]:<{width}}\r", end="", file=sys.stderr, flush=True)


def _notebook_display() -> _Display:
    handle = None

    def display(text: str) -> None:
        nonlocal handle
        content = {"text/plain": text}
        if handle is None:
            handle = sys.modules["IPython.display"].display(content, raw=True, display_id=True)
        else:
            handle.update(content, raw=True)

    return display
