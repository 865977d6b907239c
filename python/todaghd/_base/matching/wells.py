"""The wells of a potential that is known only by its values."""

from collections.abc import Callable

import numpy as np

from todaghd._base.checks import FloatArray

_MAX_WELLS = 32
_LEAST_DIP = 1e-6  # Dips at the level of rounding are no wells.
_ZOOMS, _ZOOM_CELLS = 14, 16  # Each zoom narrows a well's bracket eightfold: 4e12 in all.


def heights(potential: Callable[[FloatArray], FloatArray], x: FloatArray) -> FloatArray:
    """V, with infinity for NaN, which is what terms that overflow far out give."""
    v = potential(x)
    return np.where(np.isnan(v), np.inf, v)


def zoomed_wells(
    potential: Callable[[FloatArray], FloatArray], x: FloatArray, v: FloatArray
) -> FloatArray:
    """The minima that show in the heights ``v`` at ``x``, lowest first. None may lie at an end."""
    below, above = np.minimum(v[:-2], v[2:]), np.maximum(v[:-2], v[2:])
    dips = 1 + np.flatnonzero((v[1:-1] <= below) & (v[1:-1] + _LEAST_DIP < above))
    dips = np.append(dips[np.argsort(v[dips])][:_MAX_WELLS], np.argmin(v))
    low, high, rows = x[dips - 1], x[dips + 1], np.arange(dips.size)
    for _ in range(_ZOOMS):
        points = np.linspace(low, high, _ZOOM_CELLS + 1, axis=1)
        best = np.argmin(heights(potential, points), axis=1)
        wells, spacing = points[rows, best], (high - low) / _ZOOM_CELLS
        low, high = wells - spacing, wells + spacing
    return np.asarray(wells[np.argsort(heights(potential, wells))])
