"""Predicted weights of the bins, and the merging of bins into cells that can be tested."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from todaghd._base.checks import FloatArray
from todaghd._base.estimate import degrees_of_freedom
from todaghd._comparison.bins import bin_integrals
from todaghd._comparison.hotelling import FEWEST_GROUPS, group_weights
from todaghd._runs.result import group_sums
from todaghd._simulation.spectral.densities import Measurement

_MOST_CELLS = 20
# Enough eigenvalues in a cell, for each group, to make the groups' sums nearly normal.
_EIGENVALUES_PER_GROUP = 5


def predicted_weights(density: Callable[[FloatArray], FloatArray], m: Measurement) -> FloatArray:
    """Integrals of a density below the first edge, over each bin, and above the last edge."""
    low, high = m.interval
    # The spectrum of a few short rings may fall far short of the density's range.
    wings = (high - low) * np.geomspace(1, 33, 8) / 8 - (high - low) / 8
    knots = np.concatenate([low - wings, np.linspace(low, high, 33), high + wings, m.edges])
    weights = bin_integrals(density, m.edges, np.unique(knots), order=6, tol=1e-11)
    if not np.isfinite(weights).all():
        raise ValueError("prediction has a density that is not finite")
    return weights


def _resolved_steps(edges: FloatArray, m: Measurement) -> FloatArray:
    """The edges, in units of the finest detail that the series of ``m`` resolves."""
    low, high = m.interval
    angles = np.arccos(np.clip((low + high - 2 * edges) / (high - low), -1, 1))
    return np.asarray(angles * m.moments / np.pi)


def cell_starts(weights: FloatArray, *runs: Measurement, share: float = 1) -> NDArray[np.intp]:
    """Where each cell begins, among the regions of `predicted_weights`, for the first run's bins.

    The noise of ``weights`` must be independent of what is tested, so one run's own will not do.
    Only a ``share`` of the eigenvalues counts towards filling the cells.
    """
    below, edges = np.cumsum(weights)[:-1], runs[0].edges
    least, most_cuts = 0.0, _MOST_CELLS - 1
    for m in runs:
        counted = group_weights(group_sums(m)["samples"])
        groups = max(int(degrees_of_freedom(counted)) + 1, FEWEST_GROUPS)
        least = max(least, _EIGENVALUES_PER_GROUP * groups / (share * counted.sum() * m.sites))
        most_cuts = min(most_cuts, groups // 4 - 1)
    candidates = np.flatnonzero((below >= least) & (weights.sum() - below >= least))
    if candidates.size == 0:
        return np.zeros(1, dtype=np.intp)

    # Cells finer than a series resolves would test little but its truncation.
    series = [_resolved_steps(edges, m) for m in runs if m.moments]
    least_width = (edges[candidates[-1]] - edges[candidates[0]]) / most_cuts * (1 + 1e-9)
    if most_cuts == 1:
        candidates = candidates[[np.abs(below[candidates] - 0.5).argmin()]]
    cuts = [candidates[0]]
    for edge in candidates[1:]:
        last = cuts[-1]
        if (
            below[edge] - below[last] >= least
            and edges[edge] - edges[last] >= least_width
            and all(steps[edge] - steps[last] >= 1 for steps in series)
        ):
            cuts.append(edge)
    return np.array([0, *(cut + 1 for cut in cuts)], dtype=np.intp)
