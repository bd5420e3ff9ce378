"""Opening a saved model."""

import os
from typing import Any

from tagm._estimators.batch import TAGM, MemTAGM
from tagm._estimators.incremental import IncTAGM
from tagm._estimators.regressor import TAGMRegressor
from tagm._estimators.saving import restore_fitted, restore_parameters
from tagm._files.model_file import damaged, read_model_file

_KINDS = {kind.__name__: kind for kind in (TAGM, MemTAGM, IncTAGM, TAGMRegressor)}


def load(path: str | os.PathLike[str]) -> Any:
    """Open a model that `save` wrote, as the same kind of estimator. No code in the file is run."""
    document, arrays = read_model_file(path)
    try:
        estimator = _KINDS[document["estimator"]](**restore_parameters(document))
        estimator._fitted_model = restore_fitted(document, arrays)
        _ = estimator.n_features_in_, estimator.selection_  # Read here, so as to fail here.
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise damaged(path, error) from None
    return estimator
