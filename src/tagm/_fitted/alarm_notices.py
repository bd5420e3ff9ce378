"""What a user must know before trusting the alarms."""

import numpy as np

from tagm._alarms.monitor import Monitor
from tagm._alarms.sensitivity import are_noticed
from tagm._effects.model import CLOCK
from tagm._fitted.model import FittedModel
from tagm._notices import listed, warn
from tagm._types import Floats

_LEAST_WIDTH = 1e-6  # Over the scale: a narrower range is that of a constant.


def on_monitor(fitted: FittedModel, threshold: float) -> None:
    monitor, names = fitted.monitor, fitted.columns.names
    if not isinstance(monitor, Monitor):
        if monitor.drift is not None:
            warn(
                "This model was saved by tagm 0.2, and keeps that release's alarms, which can miss "
                "even a large fault. Fit it again for better alarms."
            )
        return
    is_deaf = np.zeros(len(names), bool)
    for mean in map(monitor.home_of, fitted.described.emissions.means[:, : len(names)]):
        for offsets in monitor.widths, -monitor.widths:
            is_deaf |= ~are_noticed(monitor.lasting, mean, offsets, threshold)
    if len(deaf := np.flatnonzero(is_deaf & (monitor.widths > _LEAST_WIDTH * monitor.scale))):
        warn(
            f"In some state, {listed('variable', [names[j] for j in deaf])} could move by the "
            "whole fitted range and raise no alarm. See sensitivity() for the least offset that "
            "does. Fit a longer normal period, or raise false_alarm."
        )


def on_context(fitted: FittedModel, context: Floats) -> None:
    """The words are the same for any rows, so that a stream says each once."""
    if not isinstance(monitor := fitted.monitor, Monitor):
        return
    if monitor.norms.seasons and np.isnan(context[:, CLOCK]).any():
        warn(
            "Rows without a time raise no alarm for a value at the wrong hour. To have those, "
            "give a frame with a time index."
        )
    if monitor.inputs is None:
        return
    for at in np.flatnonzero(monitor.inputs.strays(context).any(axis=0)):
        warn(
            f"The input {fitted.columns.inputs[at].name!r} goes far outside its fitted range. In "
            "those rows, the variables that it drives raise no alarm. Check the input, or fit on "
            "rows that cover such values."
        )
