"""The segmenter: the model that assigns a state to each row."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from tagm._chain.durations import decode_long_stays
from tagm._inference.inference import Inference
from tagm._inference.model import Model
from tagm._series.features import NO_FEATURES, Features
from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers

_PerRow = TypeVar("_PerRow", Floats, Integers)


@dataclass(frozen=True)
class Segmenter:
    """A hidden Markov model of features of the rows, which may be the rows themselves.

    It is tempered: log-densities are divided by `timescale`, the number of rows per independent
    observation, so that autocorrelated rows are not counted as fresh evidence.
    """

    model: Model
    timescale: float = 1.0
    features: Features = NO_FEATURES
    min_duration: int = 1  # the shortest stay in a path, in rows

    @property
    def inference(self) -> Inference:
        return Inference(self.model, self.timescale)

    @property
    def n_past(self) -> int:
        """How many earlier rows the density of a row depends on."""
        return self.features.n_past + self.model.emissions.lags

    def view(self, series: TimeSeries) -> TimeSeries:
        """The series as this model sees it: its features, with their lags."""
        return series.viewed(self.features, self.model.emissions.lags)

    def path(self, series: TimeSeries) -> Integers:
        """The Viterbi path, among the paths whose stays are long enough."""
        viewed, known = self.view(series), series.known
        if known is not None:
            viewed = viewed.with_known(known, self.features.delay)
        if self.min_duration > 1 and self.model.shape.n_states > 1:
            densities = self.inference.log_densities(viewed)
            path = decode_long_stays(self.model.chain, densities, series.lengths, self.min_duration)
        else:
            path = self.inference.path(viewed)
        path = self._without_delay(path, series)
        # Delayed features miss known states in a sequence's last rows.
        if known is not None and self.min_duration == 1:
            path[known >= 0] = known[known >= 0]
        return path

    def smoothed(self, series: TimeSeries) -> Floats:
        return self._without_delay(self.inference.smoothed(self.view(series)), series)

    def filtered(self, series: TimeSeries) -> Floats:
        return self.inference.filtered(self.view(series))

    def _without_delay(self, per_row: _PerRow, series: TimeSeries) -> _PerRow:
        """Shift per-row results back in time, since features of a trailing window lag a change."""
        if not self.features.delay:
            return per_row
        last = np.repeat(np.cumsum(series.lengths) - 1, series.lengths)
        return per_row[np.minimum(np.arange(series.n_rows) + self.features.delay, last)]
