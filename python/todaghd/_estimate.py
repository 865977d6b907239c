"""Averages and their standard errors, from sums over independent groups of samples."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._checks import FloatArray


@dataclass(frozen=True)
class Estimate:
    """A sampled number: its ``value`` and standard ``error``.

    >>> import todaghd as tg
    >>> print(tg.Estimate(1.352389, 0.00042))
    1.35239 +- 0.00042
    """

    value: float
    error: float

    def __str__(self) -> str:
        if not (0 < self.error < math.inf and math.isfinite(self.value)):
            return f"{self.value:.6g} +- {self.error:.2g}"
        decimals = 1 - math.floor(math.log10(self.error))
        if 0 <= decimals <= 9:
            return f"{self.value:.{decimals}f} +- {self.error:.{decimals}f}"
        leading = math.floor(math.log10(max(abs(self.value), self.error)))
        return f"{self.value:.{min(leading + decimals, 16)}e} +- {self.error:.1e}"


def mean_and_scatter(sums: ArrayLike, counts: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """The mean per sample, and deviations ``d`` such that ``d.T @ d`` is its covariance.

    ``sums`` has a row for each of at least two groups; ``counts`` are their numbers of samples.
    """
    sums = np.asarray(sums, dtype=np.float64)
    sizes = np.asarray(counts, dtype=np.float64).reshape(-1, *[1] * (sums.ndim - 1))
    mean = sums.sum(axis=0) / sizes.sum()
    return mean, (sums - sizes * mean) / np.sqrt(sizes * sizes.sum() * (len(sizes) - 1))


def mean_and_error(sums: ArrayLike, counts: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """The mean per sample and its standard error, which is infinite for a single group."""
    sums = np.asarray(sums, dtype=np.float64)
    if len(sums) == 1:
        return sums[0] / np.sum(counts), np.full(sums.shape[1:], np.inf)
    mean, scatter = mean_and_scatter(sums, counts)
    return mean, np.hypot.reduce(scatter, axis=0)


def estimate(sums: ArrayLike, counts: ArrayLike) -> Estimate:
    """`mean_and_error` for one number."""
    mean, error = mean_and_error(sums, counts)
    return Estimate(float(mean), float(error))
