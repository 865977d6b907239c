"""Hotelling's test that correlated averages, with an estimated covariance, have given means,
or those of a second sample.
"""

from collections.abc import Sequence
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
    mean, scatter, freedom = _weighted(sums, counts)
    return _test(mean, expected, [scatter], [freedom])


def two_sample_hotelling(sums: Sequence[FloatArray], counts: Sequence[FloatArray]) -> Verdict:
    """Whether two independent samples have equal means. Their covariances may differ."""
    means, scatters, freedoms = zip(*map(_weighted, sums, counts), strict=True)
    return _test(means[0], means[1], scatters, freedoms)


def _weighted(sums: FloatArray, counts: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    """The mean, its scatter and the degrees of freedom of that."""
    weights = group_weights(counts)
    mean, scatter = mean_and_scatter(sums * (weights / counts)[:, None], weights)
    return mean, scatter, degrees_of_freedom(weights)


def _joint_freedom(scatters: Sequence[FloatArray], freedoms: Sequence[float]) -> float:
    """Of a sum of covariances, from scatters in units in which that sum is the identity.

    This is Welch's rule in many dimensions, after Krishnamoorthy and Yu (2004). For one covariance
    it gives that one's degrees of freedom.
    """
    rank, shares = scatters[0].shape[1], [scatter.T @ scatter for scatter in scatters]
    noise = [np.sum(share**2) + np.trace(share) ** 2 for share in shares]
    return float(rank * (rank + 1) / np.divide(noise, freedoms).sum())


def _test(
    mean: FloatArray,
    expected: FloatArray,
    scatters: Sequence[FloatArray],
    freedoms: Sequence[float],
) -> Verdict:
    from scipy.special import fdtrc

    scatter = np.vstack(scatters)
    unit = np.hypot.reduce(scatter, axis=0) + 1e-12 * (np.abs(mean) + np.abs(expected))
    unit[unit == 0] = 1
    residual = (mean - expected) / unit
    whitened, spread, directions = np.linalg.svd(scatter / unit, full_matrices=False)
    along = directions @ residual
    free = spread > _NO_SCATTER
    rank = int(free.sum())
    # What every sample obeys exactly, the prediction must obey too.
    if np.linalg.norm(along[~free]) > 1:
        return Verdict(np.inf, rank, 0.0)
    if rank == 0:
        return Verdict(0.0, 0, 1.0)
    parts = np.split(whitened[:, free], np.cumsum([len(own) for own in scatters[:-1]], dtype=int))
    freedom = _joint_freedom(parts, freedoms)
    statistic = float(np.sum((along[free] / spread[free]) ** 2))
    f_ratio = statistic * (freedom + 1 - rank) / (rank * freedom)
    return Verdict(statistic, rank, float(fdtrc(rank, freedom + 1 - rank, f_ratio)))
