"""The classical Toda chain in generalized Gibbs ensembles: predict, measure, compare."""

from ._core import VERSION as __version__
from ._errors import AccuracyWarning, ConvergenceError, FileFormatError

__all__ = ["AccuracyWarning", "ConvergenceError", "FileFormatError", "__version__"]
