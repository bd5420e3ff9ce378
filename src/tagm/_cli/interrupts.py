"""Signals to stop, as a KeyboardInterrupt that can be put off until a step is complete."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Self

_RETRY_SECONDS = 0.05


class Interrupts:
    def __init__(self) -> None:
        self.received: int | None = None
        self._armed = True
        self._pending = False

    def __enter__(self) -> Self:
        stops = [signal.SIGINT, signal.SIGTERM]
        # Windows has no SIGHUP, and nohup asks that it be ignored.
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
            stops.append(signal.SIGHUP)
        self._handlers = {number: signal.signal(number, self._handle) for number in stops}
        self._hook, sys.unraisablehook = sys.unraisablehook, self._retry
        return self

    def __exit__(self, *_: object) -> None:
        sys.unraisablehook = self._hook
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def disarm(self) -> None:
        self._armed = False

    def held(self) -> AbstractContextManager[None]:
        """Let the block finish before any interrupt takes effect."""
        return self._arming(False)

    def allowed(self) -> AbstractContextManager[None]:
        """Within `held`, a block that may be interrupted."""
        return self._arming(True)

    @contextmanager
    def _arming(self, armed: bool) -> Iterator[None]:
        was_armed = self._armed
        try:
            self._armed = armed
            self._raise_if_due()
            yield
        finally:
            self._armed = was_armed
        self._raise_if_due()

    def _handle(self, number: int, _: object) -> None:
        self.received, self._pending = number, True
        self._raise_if_due()

    def _raise_if_due(self) -> None:
        if self._armed and self._pending:
            self._pending = False
            raise KeyboardInterrupt

    def _retry(self, unraisable: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception raised in a finaliser or a C callback, and Numba has many."""
        if unraisable.exc_type is KeyboardInterrupt:
            threading.Timer(_RETRY_SECONDS, signal.raise_signal, [self.received]).start()
        else:
            self._hook(unraisable)
