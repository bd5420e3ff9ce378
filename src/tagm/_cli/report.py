"""The report of `tagm fit`."""

from pathlib import Path

import numpy as np
import pandas as pd

from tagm._cli.outputs import OUTPUTS
from tagm._cli.sources import name_of
from tagm._cli.training import Training
from tagm._estimators.base import fitted_model
from tagm._estimators.series_model import SeriesModel


def fit_report(
    model: SeriesModel,
    data: Training,
    tables: dict[str, pd.DataFrame],
    *,
    files: list[str],
    out: Path,
    command: str,
    notices: list[str],
) -> str:
    """`tables` holds what the fit has worked out already, by the name of its output."""
    from tagm._report import render_report

    frames, rows = data.sample()
    names = [Path(name_of(file)).absolute().name for file in files]
    n_rows = sum(data.lengths)
    return render_report(
        model,
        frames,
        title=", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} more",
        notices=notices,
        command=command,
        states=fitted_model(model).record.labels[rows].astype(np.int64),
        stability=tables.get("stability"),
        validation=tables.get("validation"),
        rows=rows,
        n_rows_total=n_rows if len(rows) < n_rows else None,
        visits=tables["visits"],
        model_path=str(out / OUTPUTS["model"]),
        takes_examples=data.in_memory,
    )
