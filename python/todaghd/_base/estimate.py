"""Averages and their standard errors, from sums over independent groups of samples."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from todaghd._base.checks import FloatArray

#: The parts of a format specification: those for the whole text, the value, and both numbers.
_FORMAT = re.compile(r"(?P<align>.?[<>^])?(?P<sign>[-+ ]?)(?P<width>[1-9]\d*|)(?P<digits>.*)", re.S)


def _exact(number: object) -> float:
    if not isinstance(number, numbers.Real):
        raise TypeError(
            f"an Estimate can only be combined with an exact number, not {type(number).__name__}; "
            "work with its value and error, which allows for any correlation that you know of"
        )
    return float(number)


@dataclass(frozen=True)
class Estimate:
    """A measured number: its ``value`` and its standard ``error``.

    ``float(estimate)`` gives the value, and ``value, error = estimate`` gives both. You can add,
    subtract, multiply by or divide by an exact number. Two estimates cannot be combined, since
    their errors may be correlated.

    In a format specification, the precision and the type apply to both numbers, the sign applies to
    the value, and the width applies to the whole text.

    Examples
    --------
    >>> import todaghd as tg
    >>> stretch = tg.Estimate(1.352389, 0.00042)
    >>> print(stretch)
    1.35239 +- 0.00042
    >>> f"{stretch:.4f}", float(stretch)
    ('1.3524 +- 0.0004', 1.352389)
    >>> value, error = stretch
    >>> print(1 - 2 * stretch)
    -1.70478 +- 0.00084
    """

    value: float
    error: float

    def __float__(self) -> float:
        return float(self.value)

    # With a length and items too, NumPy would take a list of estimates for a matrix.
    def __iter__(self) -> Iterator[float]:
        return iter((self.value, self.error))

    def __add__(self, number: float) -> Estimate:
        return Estimate(self.value + _exact(number), self.error)

    def __mul__(self, number: float) -> Estimate:
        return Estimate(self.value * _exact(number), self.error * abs(_exact(number)))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Estimate:
        return self * -1

    def __sub__(self, number: float) -> Estimate:
        return self + -_exact(number)

    def __rsub__(self, number: float) -> Estimate:
        return -self + number

    def __truediv__(self, number: float) -> Estimate:
        return Estimate(self.value / _exact(number), self.error / abs(_exact(number)))

    def __format__(self, specification: str) -> str:
        parts = _FORMAT.fullmatch(specification)
        assert parts is not None  # The last part takes anything.
        align, sign, width, digits = parts.groups(">")
        if digits in ("", "s"):
            text = str(self)
            text = text if text.startswith("-") else sign.strip("-") + text
        else:
            text = f"{self.value:{sign}{digits}} +- {self.error:{digits}}"
        return format(text, align + width)

    def __str__(self) -> str:
        if not (0 < self.error < math.inf and math.isfinite(self.value)):
            return f"{self.value:.6g} +- {self.error:.2g}"
        decimals = 1 - math.floor(math.log10(self.error))
        if 0 <= decimals <= 9:
            return f"{self.value:.{decimals}f} +- {self.error:.{decimals}f}"
        leading = math.floor(math.log10(max(abs(self.value), self.error)))
        return f"{self.value:.{min(leading + decimals, 16)}e} +- {self.error:.1e}"


def is_even(counts: ArrayLike) -> bool:
    """Whether groups of these sizes could have been dealt their samples in turn."""
    return bool(np.ptp(np.asarray(counts)) <= 1)


def degrees_of_freedom(counts: ArrayLike) -> float:
    """Those of an error bar from groups of these sizes: one less than the groups, if they are even.

    Otherwise it is Satterthwaite's number for the worst case, in which the samples of a group are
    all alike and its variance goes as the square of its size.
    """
    squares = np.asarray(counts, dtype=np.float64) ** 2
    if is_even(counts):
        return squares.size - 1.0
    return max(float(squares.sum() ** 2 / (squares**2).sum()) - 1, 1.0)


def mean_and_scatter(sums: ArrayLike, counts: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """The mean per sample, and deviations ``d`` such that ``d.T @ d`` is its covariance.

    ``sums`` has a row for each of at least two groups; ``counts`` are their numbers of samples.
    Even groups have variances in proportion to their sizes. Of any others nothing is assumed: the
    covariance is that of the jackknife, which leaves out one group at a time.
    """
    sums = np.asarray(sums, dtype=np.float64)
    sizes = np.asarray(counts, dtype=np.float64).reshape(-1, *[1] * (sums.ndim - 1))
    groups, samples = len(sizes), sizes.sum()
    mean = sums.sum(axis=0) / samples
    if is_even(sizes):
        return mean, (sums - sizes * mean) / np.sqrt(sizes * samples * (groups - 1))
    return mean, (sums - sizes * mean) / (samples - sizes) * np.sqrt((groups - 1) / groups)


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


def jackknife_error(replicas: ArrayLike) -> FloatArray:
    """The standard error of any function of means, from its values with each group left out."""
    values = np.asarray(replicas, dtype=np.float64)
    return np.asarray(np.sqrt(len(values) - 1) * values.std(axis=0))


def one_eigenvalue(sites: Any, edges: FloatArray | None = None, momentum: Any = 0.0) -> Any:
    """What one eigenvalue adds to the mass of rho_Q, or to that of rho_J between ``edges``.

    An empty bin has no scatter, yet is not known to be empty, so no error bar is below this.
    """
    if edges is None:
        return 1 / sites
    # w = (lambda - <b>) / 2, with <b> in that eigenvector; far out, the momentum stands in.
    reach = np.abs(edges - momentum)
    return np.maximum(reach[..., 1:], reach[..., :-1]) / 2 / sites
