"""Where the eigenvalues of an ensemble can lie: first from V alone, and then from sampled ones."""

import math
from dataclasses import dataclass, replace

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE, potential_of

#: Beyond this depth lies under one eigenvalue in 10^15.
REACH = 36
#: Distances 4% apart, from 1e-18 to 1e12, on both sides of zero.
_RUNGS = np.exp2(np.arange(-60, 40, 1 / 16))
_LADDER = np.r_[-_RUNGS[::-1], 0, _RUNGS]
_MOST_WELLS, _ZOOMS = 16, 14
#: A shallower dip is put down to rounding.
_LEAST_DIP = 1e-6
#: The share of the eigenvalues that are not counted to the tails.
_BULK = 0.9


def values(gge: GGE, x: FloatArray) -> FloatArray:
    """V, with infinity for NaN, which is what terms that overflow far out give."""
    v = potential_of(gge)(x)
    return np.where(np.isnan(v), np.inf, v)


def round_ends(low: float, high: float) -> tuple[float, float]:
    """A slightly wider interval, whose ends have so few bits that all machines find the same."""
    unit = 2.0 ** math.floor(math.log2((high - low) / 16))
    return unit * math.floor(low / unit), unit * math.ceil(high / unit)


def _coarse(value: float) -> float:
    """Rounded up to a power of the fourth root of two, and at least one."""
    return float(2 ** (math.ceil(4 * math.log2(max(value, 1))) / 4))


def _hull(gge: GGE, x: FloatArray, chosen: np.ndarray) -> tuple[float, float]:
    """An interval around the chosen ones of the ascending points."""
    if chosen[0] or chosen[-1]:
        raise ValueError(
            f"potential {gge.formula} does not confine at pressure {gge.pressure:g}: on both sides "
            "it must grow well beyond 2 P log|x|, and it must be bounded below"
        )
    first, last = np.flatnonzero(chosen)[[0, -1]]
    return round_ends(x[first - 1], x[last + 1])


def _wells(gge: GGE) -> FloatArray:
    """The lowest minima that show on the ladder, each zoomed in on."""
    v = values(gge, _LADDER)
    if not np.isfinite(v.min()):
        where = "nowhere finite" if v.min() > 0 else f"-inf at x = {_LADDER[v.argmin()]:.3g}"
        raise ValueError(
            f"potential {gge.formula} must be finite and confine, but is {where}; if it overflows, "
            "shift or rescale x"
        )
    _hull(gge, _LADDER, v == v.min())
    below, above = np.minimum(v[:-2], v[2:]), np.maximum(v[:-2], v[2:])
    dips = 1 + np.flatnonzero((v[1:-1] <= below) & (v[1:-1] + _LEAST_DIP < above))
    dips = np.append(dips[np.argsort(v[dips])][:_MOST_WELLS], v.argmin())
    wells, width = _LADDER[dips], _LADDER[dips + 1] - _LADDER[dips - 1]
    for _ in range(_ZOOMS):
        points = wells[:, None] + width[:, None] * np.linspace(-1, 1, 17)
        wells, width = points[np.arange(dips.size), values(gge, points).argmin(axis=1)], width / 8
    return np.asarray(wells)


@dataclass(frozen=True)
class Envelope:
    """``exp(-depth(x))`` is roughly the shape of the density of eigenvalues, with wider tails.

    Far from the rest an eigenvalue has the weight ``exp(-V) |x|^(2P)``. The envelope is flat where
    the exponent is within ``level`` of its best. Beyond that it falls as the weight does, but
    ``slowness`` times as slowly.
    """

    gge: GGE
    wells: FloatArray
    #: The least value of V.
    bottom: float
    #: Of the bulk of the spectrum.
    centre: float
    radius: float
    level: float
    slowness: float = 1.0

    @classmethod
    def guess(cls, gge: GGE) -> "Envelope":
        """From V alone. The mean of ``x V'(x)`` is 1 + 2P, which sets the height of the bulk."""
        wells = _wells(gge)
        x = np.unique(wells[:, None] + _LADDER)
        v = values(gge, x)
        low, high = _hull(gge, x, v <= v.min() + 1 + 2 * gge.pressure)
        return cls(gge, wells, v.min(), (low + high) / 2, (high - low) / 4, 1 + gge.pressure)

    def fitted(self, eigenvalues: FloatArray) -> "Envelope":
        """With the level and the tail of sampled eigenvalues."""
        heights = self._height(eigenvalues, values(self.gge, eigenvalues))
        heights = heights[np.isfinite(heights)]
        edge = np.quantile(heights, _BULK)
        excess = np.maximum(heights - edge, 0).mean() / (1 - _BULK)
        # A margin, since the density can peak at the edge of the spectrum.
        return replace(self, level=_coarse(edge + 2 * excess), slowness=_coarse(excess))

    def _height(self, x: FloatArray, v: FloatArray) -> FloatArray:
        repulsion = 2 * self.gge.pressure * np.log(np.hypot(1, (x - self.centre) / self.radius))
        return np.asarray(v - self.bottom - repulsion)

    def depth(self, x: FloatArray, v: FloatArray) -> FloatArray:
        """At points where the potential has the values ``v``."""
        return np.maximum(self._height(x, v) - self.level, 0) / self.slowness

    def ends(self) -> tuple[float, float]:
        """Of the interval that is within reach."""
        x = np.unique(self.wells[:, None] + _LADDER)
        return _hull(self.gge, x, self.depth(x, values(self.gge, x)) < REACH)
