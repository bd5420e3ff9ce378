"""The offsets of the fitted sequences, and what estimates those of a new one."""

import numpy as np

from tagm._estimators.saving.contents import Contents
from tagm._inference.baseline import Baseline, RunningOffsets
from tagm._inference.model import Model, Shape
from tagm._limits import MAX_STATES


def write_baseline(contents: Contents, baseline: Baseline, running: RunningOffsets | None) -> None:
    contents.put_chain(baseline.model.chain)
    contents.put_emissions(baseline.model.emissions)
    contents.put(
        {
            "n_states": baseline.model.shape.n_states,
            "timescale": baseline.timescale,
            "spread": baseline.spread,
            "offsets": baseline.offsets,
            "names": list(baseline.names),
            "fingerprints": list(baseline.fingerprints),
        }
    )
    if running is not None:
        contents.put({"running": running.offsets})
        if running.rows is not None:
            contents.put({"rows": np.reshape(running.rows, (-1, len(running.offsets)))})


def read_baseline(contents: Contents, d: int) -> tuple[Baseline, RunningOffsets | None]:
    shape = Shape(contents.integer("n_states", 1, MAX_STATES))
    names = list(contents.document["names"])
    model = Model(shape, contents.chain(shape), contents.emissions(shape, d))
    fingerprints = list(contents.document["fingerprints"])
    if model.emissions.lags or len(names) != len(fingerprints):
        raise ValueError("the baseline contradicts itself")
    baseline = Baseline(
        model, contents.number("timescale", 1), contents.positive("spread", d),
        contents.array("offsets", len(names), d), names, fingerprints,
    )  # fmt: skip
    if "running" not in contents:
        return baseline, None
    rows = list(contents.array("rows", None, d, finite=False)) if "rows" in contents else None
    return baseline, RunningOffsets(contents.array("running", d), rows)
