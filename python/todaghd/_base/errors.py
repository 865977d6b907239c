"""What the package raises and warns of, beside ``ValueError`` and ``TypeError`` for bad input."""

import contextlib
import sys
import warnings
from types import FrameType


class ConvergenceError(RuntimeError):
    """An iteration did not reach its tolerance, so there is no result."""


class FileFormatError(ValueError):
    """A file is damaged, is in an unknown or newer format, or belongs to another run."""


class AccuracyWarning(UserWarning):
    """There is a result, but it may be less accurate than its error bar says."""


def warn_accuracy(*messages: str) -> None:
    """Issue an `AccuracyWarning` for each, which points at the user's line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("todaghd."):
        frame, level = frame.f_back, level + 1
    # Writing to a closed stderr raises, which would cost the user the result.
    with contextlib.suppress(ValueError):
        for message in messages:
            warnings.warn(message, AccuracyWarning, stacklevel=level)
