"""Warnings and progress messages."""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


_is_muted: ContextVar[bool] = ContextVar("is_muted", default=False)


class TAGMWarning(UserWarning):
    """Something about the data or the fit that the user should know."""

    __module__ = "tagm"


def warn(message: str, category: type[Warning] = TAGMWarning) -> None:
    """Warn at the first line outside this package, which is the line the user wrote."""
    if _is_muted.get():
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("tagm."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def muted() -> Iterator[None]:
    """Drop this thread's warnings. Python's own filters would drop those of every thread."""
    token = _is_muted.set(True)
    try:
        yield
    finally:
        _is_muted.reset(token)


def listed(noun: str, items: Sequence[object], most: int = 6) -> str:
    """The items after their noun, shortened for a message: "rows 3, 8 and 2 more"."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return f"{noun}{'s' * (len(items) > 1)} {', '.join(map(repr, items[:most]))}{more}"


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """Within this context, pass each `progress` message to the listener."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def has_listener() -> bool:
    return _listener.get() is not None


def progress(message: str) -> None:
    """Report one line of progress to the listener, if there is one."""
    if (listener := _listener.get()) is not None:
        listener(message)
