"""A stream in long form, whose lines are gathered into rows."""

import math
from dataclasses import dataclass, field


@dataclass
class Round:
    """The readings since the last row. Plain JSON, so that a checkpoint can hold them."""

    readings: dict[str, float | None] = field(default_factory=dict)
    time: str | None = None

    def add(
        self, readings: dict[str, float], time: str | None, columns: list[str]
    ) -> tuple[list[float], str | None] | None:
        """A row and its time, once every column has a reading or one of them has a second."""
        done = self.take(columns) if readings.keys() & self.readings.keys() else None
        if not self.readings:
            self.time = time
        self.readings |= {name: None if math.isnan(n) else n for name, n in readings.items()}
        return done or (self.take(columns) if len(self.readings) == len(columns) else None)

    def take(self, columns: list[str]) -> tuple[list[float], str | None]:
        found, self.readings = [self.readings.get(name) for name in columns], {}
        return [math.nan if number is None else number for number in found], self.time
