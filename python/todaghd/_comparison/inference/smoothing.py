"""From the masses of bins to a smooth density, by a spline through their running sum.

Nothing is fitted or filtered: the density has exactly those masses, and is linear in them.
"""

from typing import Any

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._theory.dressing.dressing import Curve
from todaghd._theory.hydro.conserved_state import DenseGrid

#: Finer bins are joined. They would add noise and work, and no accuracy.
MOST_BINS = 256
#: Of the spline, and of a second one whose difference from it is about the error of the first.
DEGREE, HIGHER_DEGREE = 7, 11
#: Empty bins on each side, in which the spline comes to rest.
_PADDING = 6
_POINTS_PER_BIN = 2
#: A series leaves this much in a bin beyond its interval.
_ROUNDING = 1e-14


def _kept_edges(edges: FloatArray, masses: FloatArray) -> np.ndarray:
    """Those round the filled bins, less any that lie too close to the last."""
    filled = np.flatnonzero(np.abs(masses) > _ROUNDING)
    first, last = filled[0], filled[-1] + 1
    least = (edges[last] - edges[first]) / MOST_BINS * (1 - 1e-9)
    kept = [first]
    for k in range(first + 1, last):
        if min(edges[k] - edges[kept[-1]], edges[last] - edges[k]) >= least:
            kept.append(k)
    return np.array([*kept, last])


class _Spline:
    """The slope of a spline through the running sum, and zero beyond its ends."""

    def __init__(self, edges: FloatArray, below: FloatArray, degree: int) -> None:
        from scipy.interpolate import make_interp_spline

        # In units of the range, since powers of a width in x could overflow.
        self._origin, self._length = edges[0], edges[-1] - edges[0]
        flat: Any = [(order, 0.0) for order in range(1, degree // 2 + 1)]
        places = (edges - self._origin) / self._length
        self._spline = make_interp_spline(places, below, degree, bc_type=(flat, flat))

    def __call__(self, x: FloatArray) -> FloatArray:
        places = (x - self._origin) / self._length
        slope = self._spline(places.clip(0, 1), 1)
        return np.where((places > 0) & (places < 1), slope / self._length, 0)


class Smoothing:
    """For one set of ``edges``. Masses also have an entry for each side beyond them."""

    def __init__(self, edges: FloatArray, masses: FloatArray) -> None:
        self._kept = _kept_edges(edges, masses[1:-1])
        #: Of the bins that count.
        self.edges = inner = edges[self._kept]
        widths, steps = np.diff(inner), np.arange(1, _PADDING + 1)
        below, above = inner[0] - widths[0] * steps[::-1], inner[-1] + widths[-1] * steps
        self._padded = np.concatenate([below, inner, above])
        step = max(widths.min(), (above[-1] - below[0]) / 2 / MOST_BINS) / _POINTS_PER_BIN
        self.grid = DenseGrid.covering(below[0], above[-1], step)

    def density(self, masses: FloatArray, degree: int = DEGREE, joined: int = 1) -> Curve:
        """With so many bins ``joined`` into one. What lies beyond the edges is put just beyond."""
        below = np.cumsum(masses)[self._kept]
        below = np.pad(below, _PADDING, constant_values=(0, masses.sum()))
        return _Spline(self._padded[::joined], below[::joined], degree)
