"""Warnings."""

import os
import sys
import warnings
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep


class DipfWarning(UserWarning):
    """Something that a result's user should know, such as that the data is unlike the training data.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", dipf.DipfWarning)
    """


def warn(text: str) -> None:
    """Warns at the user's own call."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(text, DipfWarning, stacklevel=level)
