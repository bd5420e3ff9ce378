"""The events of `tagm stream`, as they open and close."""

from collections.abc import Callable

from tagm._alarms.events import Change, Event, Hit, Label, Tracker
from tagm._online.stream import Watched

FIELDS = ["status", *Event._fields]


class EventLog:
    """Keeps the changes until they are taken."""

    def __init__(
        self, threshold: float, saved: dict[str, object] | None, name_of: Callable[[int], str]
    ) -> None:
        self._tracker, self._name_of = Tracker.restored(threshold, saved), name_of
        self._changes: list[Change] = []

    @property
    def state(self) -> dict[str, object]:
        return self._tracker.state

    def add(self, watched: Watched, row: int, time: Label) -> None:
        if watched.is_start:
            self.close()
        if watched.findings.hits(self._tracker.threshold)[0]:
            self._changes += self._tracker.add(Hit.of(watched.findings, 0, row, time))
        self._changes += self._tracker.reach(row + 1)

    def close(self) -> None:
        self._changes += self._tracker.close()

    def taken(self) -> list[dict[str, object]]:
        changes, self._changes = self._changes, []
        return [
            {"status": "open" if is_open else "closed"}
            | event._asdict()
            | {"variable": self._name_of(event.variable)}
            for is_open, event in changes
        ]
