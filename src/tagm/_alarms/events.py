"""Rows that raise alarms, joined into events. A batch and a stream go through the same steps."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tagm._alarms.findings import Findings, Kind

_DECISIVE = 2.0  # A row that scores so much over the threshold makes an event by itself,
_ENOUGH_ROWS = 6  # and so do so many rows that raise alarms.
_QUIET_ROWS = 20, 60  # An event ends after a quiet half as long as itself, within these bounds.
_TAKEOVER_ROWS = 20  # A new variable that is blamed so often in a row has an event of its own.
_FULL_VOTE = 20.0  # The score beyond which a row has no more say in what an event is.

Label = str | int | float


class Hit(NamedTuple):
    """A row that raised an alarm."""

    row: int
    time: Label
    score: float
    kind: int
    variable: int
    expected: float
    actual: float

    @classmethod
    def of(cls, found: Findings, at: int, row: int, time: Label) -> "Hit":
        score, kind, variable, expected, _, actual, _ = (each[at].item() for each in found)
        return cls(row, time, score, kind, variable, expected, actual)


class Event(NamedTuple):
    start: Label
    end: Label
    n_rows: int
    score: float  # the highest
    kind: str
    variable: int
    expected: float
    actual: float


class Cause(NamedTuple):
    """The hits of one kind on one variable, with their mean values or those of the worst."""

    kind: int
    variable: int
    n_hits: int
    votes: float
    expected: float
    actual: float

    def plus(self, hit: Hit) -> "Cause":
        count, expected, actual = self.n_hits + 1, self.expected, self.actual
        if self.kind == Kind.OFFSET:
            expected += (hit.expected - expected) / count
            actual += (hit.actual - actual) / count
        elif abs(hit.actual - hit.expected) >= abs(actual - expected):
            expected, actual = hit.expected, hit.actual
        votes = self.votes + min(hit.score, _FULL_VOTE)
        return Cause(self.kind, self.variable, count, votes, expected, actual)


@dataclass
class Incident:
    """Hits that are close together. It is an event once it is open."""

    first: Hit
    last: Hit
    score: float = 0.0
    causes: dict[tuple[int, int], Cause] = field(default_factory=dict)
    is_open: bool = False

    def add(self, hit: Hit) -> None:
        key = hit.kind, hit.variable
        self.causes[key] = self.causes.get(key, Cause(*key, 0, 0.0, 0.0, 0.0)).plus(hit)
        self.last, self.score = hit, max(self.score, hit.score)

    def n_hits(self, variable: int | None = None) -> int:
        return sum(c.n_hits for c in self.causes.values() if variable in (None, c.variable))

    @property
    def event(self) -> Event:
        votes: dict[int, float] = {}
        for each in self.causes.values():
            votes[each.variable] = votes.get(each.variable, 0.0) + each.votes
        cause = max(self.causes.values(), key=lambda each: (votes[each.variable], each.votes))
        return Event(
            self.first.time, self.last.time, self.last.row - self.first.row + 1, self.score,
            Kind(cause.kind).name.lower(), cause.variable, cause.expected, cause.actual,
        )  # fmt: skip


class Change(NamedTuple):
    is_open: bool
    event: Event  # as far as it has come


@dataclass
class Tracker:
    """Call `reach` and then `add` for each hit, in order. `reach` may also be called between."""

    threshold: float
    incident: Incident | None = None
    newcomer: list[Hit] = field(default_factory=list)  # the last hits, if on a new variable

    @classmethod
    def restored(cls, threshold: float, state: Any) -> "Tracker":
        if not state:
            return cls(threshold)
        try:
            first, last, *newcomer = map(Hit._make, state["hits"])
            causes = {
                (each.kind, each.variable): each for each in map(Cause._make, state["causes"])
            }
            incident = Incident(first, last, float(state["score"]), causes, bool(state["is_open"]))
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(
                "The checkpoint's open event is damaged. Start from the model."
            ) from error
        return cls(threshold, incident, newcomer)

    @property
    def state(self) -> dict[str, object]:
        """As plain JSON."""
        if (own := self.incident) is None:
            return {}
        hits, causes = [own.first, own.last, *self.newcomer], list(own.causes.values())
        return {"hits": hits, "causes": causes, "score": own.score, "is_open": own.is_open}

    def reach(self, row: int) -> Iterator[Change]:
        """Every row before this one has been seen."""
        if self.incident is not None:
            last = (self.newcomer or [self.incident.last])[-1].row
            wait = min(max((last - self.incident.first.row) // 2, _QUIET_ROWS[0]), _QUIET_ROWS[1])
            if row - last > wait:
                yield from self.close()

    def add(self, hit: Hit) -> Iterator[Change]:
        if self.newcomer and hit.variable != self.newcomer[0].variable:
            self._absorb()
        incident, is_decisive = self.incident, hit.score > self.threshold + _DECISIVE
        if incident and is_decisive and not incident.is_open and hit.row > incident.last.row + 1:
            self.incident = None  # A stray alarm shortly before is no part of a sudden fault.
        if incident and incident.is_open and incident.n_hits(hit.variable) < _ENOUGH_ROWS:
            self.newcomer.append(hit)
            if len(self.newcomer) < _TAKEOVER_ROWS:
                return
            hits, self.newcomer = self.newcomer, []
            # A fault's first few rows often blame another variable than the rest do.
            if incident.n_hits() >= _TAKEOVER_ROWS:
                yield from self.close()
        else:
            hits = [hit]
        self.incident = incident = self.incident or Incident(hits[0], hits[0])
        for each in hits:
            incident.add(each)
        if not incident.is_open and (
            incident.score > self.threshold + _DECISIVE or incident.n_hits() >= _ENOUGH_ROWS
        ):
            incident.is_open = True
            yield Change(True, incident.event)

    def close(self) -> Iterator[Change]:
        self._absorb()
        incident, self.incident = self.incident, None
        if incident is not None and incident.is_open:
            yield Change(False, incident.event)

    def _absorb(self) -> None:
        while self.incident is not None and self.newcomer:
            self.incident.add(self.newcomer.pop(0))
