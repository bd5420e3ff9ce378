"""A regressor's own part of the model."""

from tagm._estimators.saving.contents import Contents
from tagm._inference.regression import PooledRegression

# The names in the file, in the order of the fields that they stand for.
_ARRAYS = "centre", "scale", "pooled", "recent", "local", "leverage"


def write_regression(contents: Contents, regression: PooledRegression) -> None:
    contents.put(dict(zip(_ARRAYS, vars(regression).values(), strict=True)))


def read_regression(contents: Contents, n_emitters: int, d: int) -> PooledRegression:
    n = len(contents.array("centre", None))
    shapes = (
        (n,), (3 * n,), (n + 1, d - n), (2 * n, d - n),
        (n_emitters, n + 1, d - n), (n_emitters, n + 1, n + 1),
    )  # fmt: skip
    parts = zip(_ARRAYS, shapes, strict=True)
    return PooledRegression(*(contents.array(name, *shape) for name, shape in parts))
