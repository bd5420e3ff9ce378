"""What a stream takes off each row before the model sees it: `FittedModel.adjusted`, row by row."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from datetime import UTC, datetime, timezone
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._data.dataset import Dataset
from tagm._effects.model import CLOCK
from tagm._fitted.model import FittedModel
from tagm._inference.baseline import RunningOffsets
from tagm._series.offsets import removed
from tagm._series.times.schedule import MONDAY
from tagm._types import Floats


class Circumstances(NamedTuple):
    """What is known of a row besides its variables. NaN is not known."""

    context: Floats  # [local time, *inputs]
    instant: float = math.nan  # in seconds, which daylight saving does not move

    @classmethod
    def at(cls, model: FittedModel, time: datetime | None, inputs: Floats) -> "Circumstances":
        if time is None or not model.is_timed:
            return cls(np.r_[np.nan, inputs])
        instant = (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
        has_own_offset = isinstance(time.tzinfo, timezone) and time.utcoffset()
        if time.tzinfo and model.columns.zone and not has_own_offset:
            time = pd.Timestamp(time).tz_convert(model.columns.zone)
        local = (time.replace(tzinfo=None) - MONDAY).total_seconds()
        return cls(np.array([local, *inputs]), instant)

    @classmethod
    def of_rows(cls, model: FittedModel, data: Dataset) -> "list[Circumstances] | None":
        """None if the model has no use for them."""
        if not (model.is_timed or data.columns.inputs):
            return None
        return [*map(cls, data.context(model.is_timed), data.instants().tolist())]


class Taken(NamedTuple):
    row: Floats  # as the model sees it
    is_start: bool  # of a sequence, or after a hole in time
    intake: "Intake"  # after the row
    gains: Floats | None = None  # that were taken off, if any were


@dataclass(frozen=True)
class Intake:
    running: RunningOffsets | None = None  # the levels of the current sequence
    context: Floats | None = None  # of the last row
    instant: float | None = None

    @classmethod
    def after(cls, model: FittedModel, data: Dataset) -> "Intake":
        """At the last of the fitted rows."""
        running = RunningOffsets(model.baseline.offsets[-1]) if model.baseline else None
        context = data.context(model.is_timed)[-1]
        if np.isnan(context[CLOCK]):
            context[CLOCK] = data.lengths[-1] - 1
        instant = float(data.instants()[-1])
        return cls(running, context, None if math.isnan(instant) else instant)

    def take(
        self,
        model: FittedModel,
        row: Floats,
        is_start: bool,
        given: Circumstances | None,
        sequence_name: Hashable,
    ) -> Taken:
        if given is None and not (model.effects or model.baseline or self.instant is not None):
            return Taken(row, is_start, self)
        context = self._next_context(model, is_start, given)
        instant = None if given is None or math.isnan(given.instant) else given.instant
        if model.effects is not None:
            row = row - model.effects(context[None])[0]
        running, gains = self.running, None
        if (baseline := model.baseline) is not None:
            if is_start or running is None:
                running = RunningOffsets.starting_with(baseline, row, sequence_name)
            if baseline.pivot is not None:
                gains = np.exp(running.offsets[len(row) :])
            row, running = (
                removed(row, running.offsets, baseline.pivot),
                running.after(baseline, row),
            )
        if model.clock is not None and instant is not None and self.instant is not None:
            is_start |= instant - self.instant > model.clock.hole
        return Taken(row, is_start, Intake(running, context, instant), gains)

    def _next_context(
        self, model: FittedModel, is_start: bool, given: Circumstances | None
    ) -> Floats:
        """A missing input keeps its last value, and a missing time is one step on."""
        expected = np.r_[0.0, np.full(len(model.columns.inputs), np.nan)]
        if self.context is not None and not is_start:
            expected = self.context.copy()
            expected[CLOCK] += model.clock.step if model.clock else 1.0
        return (
            expected
            if given is None
            else np.where(np.isnan(given.context), expected, given.context)
        )
