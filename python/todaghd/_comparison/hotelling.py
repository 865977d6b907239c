"""Hotelling's test that correlated averages, with an estimated covariance, have given means."""

from dataclasses import dataclass

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.estimate import degrees_of_freedom, is_even, mean_and_scatter

# In units of the error bars: a direction that scatters less is fixed by a sum rule.
_NO_SCATTER = 1e-5
# So many groups of full weight carry a test with the greatest number of cells.
_ENOUGH_GROUPS = 80
FEWEST_GROUPS = 8


def group_weights(counts: FloatArray) -> FloatArray:
    """The weight of each group's mean in the test: its size, unless a few groups would dominate.

    Those few would leave no degrees of freedom for a covariance, so the weights are capped at a
    size that half of the groups reach.
    """
    if is_even(counts):
        return counts
    full = min(max(counts.size // 2, FEWEST_GROUPS), _ENOUGH_GROUPS)
    return np.asarray(np.minimum(counts, np.sort(counts)[-full]))


@dataclass(frozen=True)
class Verdict:
    """``statistic`` is T^2, which tends to a chi-square with ``rank`` degrees of freedom."""

    statistic: float
    rank: int
    p_value: float


def hotelling(sums: FloatArray, counts: FloatArray, expected: FloatArray) -> Verdict:
    """``sums`` is (groups, features), with more groups than features; ``counts`` are samples."""
    from scipy.special import fdtrc

    weights = group_weights(counts)
    mean, scatter = mean_and_scatter(sums * (weights / counts)[:, None], weights)
    unit = np.hypot.reduce(scatter, axis=0) + 1e-12 * (np.abs(mean) + np.abs(expected))
    unit[unit == 0] = 1
    residual = (mean - expected) / unit
    _, spread, directions = np.linalg.svd(scatter / unit, full_matrices=False)
    along = directions @ residual
    free = spread > _NO_SCATTER
    rank, groups = int(free.sum()), degrees_of_freedom(weights) + 1
    # What every sample obeys exactly, the prediction must obey too.
    if np.linalg.norm(along[~free]) > 1:
        return Verdict(np.inf, rank, 0.0)
    if rank == 0:
        return Verdict(0.0, 0, 1.0)
    statistic = float(np.sum((along[free] / spread[free]) ** 2))
    f_ratio = statistic * (groups - rank) / (rank * (groups - 1))
    return Verdict(statistic, rank, float(fdtrc(rank, groups - rank, f_ratio)))
