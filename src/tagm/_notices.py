"""How the library tells its user something that is not an error."""

import sys
import warnings
from types import FrameType


class TAGMWarning(UserWarning):
    """Something about the data or the fit that the user should know."""

    __module__ = "tagm"


def warn(message: str, category: type[Warning] = TAGMWarning) -> None:
    """Warn at the first line outside this package, which is the line the user wrote."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("tagm."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
