"""The monitor that raises alarms, and its position in a stream."""

import numpy as np

from tagm._estimators.saving.contents import Contents
from tagm._inference.monitor import DriftChart, Monitor, Tail
from tagm._inference.residuals import Gaussians
from tagm._types import Floats


def write_monitor(contents: Contents, monitor: Monitor, position: Floats | None) -> None:
    contents.put({"means": monitor.states.means, "precisions": monitor.states.precisions})
    contents.put({**vars(monitor.tail), "position": position})
    if monitor.drift is not None:
        contents.section("drift").put(vars(monitor.drift))


def read_monitor(contents: Contents, d: int) -> tuple[Monitor, Floats | None]:
    means = contents.array("means", None, d)
    precisions = contents.array("precisions", len(means), d, d)
    if not len(means) or np.einsum("kii->ki", precisions).min() <= 0:
        raise ValueError("the monitor's precisions are not positive")
    nominal = contents.array("nominal", None)
    actual = contents.array("actual", len(nominal))
    if len(nominal) < 2 or np.diff([nominal, actual]).min() <= 0:
        raise ValueError("the monitor's quantiles do not rise")
    tail = Tail(contents.number("dof", 0.1), nominal, actual)
    drift = _read_drift(contents.section("drift"), len(means), d) if "drift" in contents else None
    return Monitor(Gaussians(means, precisions), tail, drift), contents.optional_array(
        "position", d
    )


def _read_drift(contents: Contents, n_states: int, d: int) -> DriftChart:
    rate, share, clip, ceiling, gross = (
        contents.number(name, 1e-12) for name in ("rate", "share", "clip", "ceiling", "gross")
    )
    if max(rate, share, gross) >= 1:
        raise ValueError("a share of the drift chart is not under 1")
    centre, spread = contents.array("centre", d), contents.positive("spread", d)
    weights = contents.array("weights", n_states)
    return DriftChart(rate, share, clip, ceiling, gross, centre, spread, weights)
