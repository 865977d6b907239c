"""What the package raises and warns of, beside ``ValueError`` and ``TypeError`` for bad input."""

import contextlib
import sys
import textwrap
import warnings
from collections.abc import Iterable
from types import FrameType


class ConvergenceError(RuntimeError):
    """An iteration did not reach its tolerance, so there is no result."""


class FileFormatError(ValueError):
    """A file is damaged, foreign, too new, or belongs to another run."""


class AccuracyWarning(UserWarning):
    """There is a result, but it may be less accurate than its error bar says."""


def warn_accuracy(message: str) -> None:
    """Issue an `AccuracyWarning` that points at the user's line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("todaghd."):
        frame, level = frame.f_back, level + 1
    # Writing to a closed stderr raises, which would cost the user the result.
    with contextlib.suppress(ValueError):
        warnings.warn(message, AccuracyWarning, stacklevel=level)


def caveat_lines(caveats: Iterable[str]) -> list[str]:
    """Caveats as the end of a printed report."""
    return [textwrap.fill(f"Caveat: {text}", 100, subsequent_indent="  ") for text in caveats]
