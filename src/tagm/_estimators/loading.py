"""Opening a saved model."""

import os

from tagm._estimators.batch import TAGM, MemTAGM
from tagm._estimators.incremental import IncTAGM
from tagm._estimators.regressor import TAGMRegressor
from tagm._saving.container import reporting_damage
from tagm._saving.schema import open_model

_CLASSES: dict[str, type[TAGM | MemTAGM | IncTAGM | TAGMRegressor]] = {
    each.__name__: each for each in (TAGM, MemTAGM, IncTAGM, TAGMRegressor)
}


def load(path: str | os.PathLike[str]) -> TAGM | MemTAGM | IncTAGM | TAGMRegressor:
    """Open a model that `save` or the `tagm` command wrote. No code in the file is run.

    Parameters
    ----------
    path : str or path
        A model file, or a checkpoint of `tagm stream`.

    Returns
    -------
    TAGM, MemTAGM, IncTAGM or TAGMRegressor
        Of the class that was saved. `isinstance` tells a type checker which.

    Raises
    ------
    ValueError
        If the file is not a model, is damaged, comes from a newer tagm, or unpacks to over 4 GiB.
    OSError
        If the file cannot be opened.
    """
    kind, parameters, state = open_model(path)
    with reporting_damage(path):
        estimator = _CLASSES[kind](**parameters)
        estimator._state = state
        _ = estimator.n_features_in_, estimator.selection_  # Damage in these shows now.
    return estimator
