"""Where the eigenvalues of an ensemble can lie: first from V alone, and then from sampled ones."""

import math
from dataclasses import dataclass, replace

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE, potential_of
from todaghd._base.matching.wells import heights, zoomed_wells

#: Beyond this depth lies under one eigenvalue in 10^15.
REACH = 36
#: Distances 4% apart, from 1e-18 to 1e12, on both sides of zero.
_RUNGS = np.exp2(np.arange(-60, 40, 1 / 16))
_LADDER = np.r_[-_RUNGS[::-1], 0, _RUNGS]
#: The share of the eigenvalues that are not counted to the tails.
_BULK = 0.9


def values(gge: GGE, x: FloatArray) -> FloatArray:
    return heights(potential_of(gge), x)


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
    return zoomed_wells(potential_of(gge), _LADDER, v)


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
        levels = self._height(eigenvalues, values(self.gge, eigenvalues))
        levels = levels[np.isfinite(levels)]
        edge = np.quantile(levels, _BULK)
        excess = np.maximum(levels - edge, 0).mean() / (1 - _BULK)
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
