"""How much of each field has crossed every bond of a ring, from snapshots alone.

By continuity the amounts at two bonds differ by what the sites between them gained. That leaves
one number a ring, the amount at one bond. To find it, a piece round that bond is cut out and moved
with open ends. All that its right half gains has then come through the bond, and until the bond
feels the cut it moves as it does in the ring. So no current is ever integrated over time.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

import numpy as np

from todaghd import _core
from todaghd._base.checks import FloatArray
from todaghd._simulation.dynamics.lattice_fields import Fields
from todaghd._simulation.dynamics.motion import Motion

#: A fresh piece is cut after so many steps, so that its length does not grow with the time.
_STEPS_PER_LEG = 256
#: A stretch that no motion can close.
_BROKEN = 1e300
#: Sites on each side of a piece, beyond the pilot's front.
_SPARE_SITES = 16
#: The bond has felt the cut if a particle near it would move this much farther in a step.
_FELT = 1e-9
#: No trace of the cut goes farther in a step, which has six stages and an opening kick.
_MOST_SITES_PER_STEP = 7


def stops(times: FloatArray, step: float) -> Iterator[Fraction]:
    """Zero, the ``times``, and the ends of equal legs between them."""
    yield Fraction(0)
    for start, end in pairwise(map(Fraction, [0.0, *times.tolist()])):
        legs = math.ceil((end - start) / (_STEPS_PER_LEG * step))
        yield from (start + (end - start) * leg / legs for leg in range(1, legs + 1))


class Crossings:
    """Follows one ring through its `stops`. Signals travel at about ``speed``."""

    def __init__(
        self, names: tuple[str, ...], step: float, speed: float, flag: _core.StopFlag | None
    ) -> None:
        self._fields, self._is_stretch = Fields(names), np.array(names) == "stretch"
        self._motion, self._speed, self._flag = Motion(step), speed, flag
        self._time, self._through_first = Fraction(0), np.zeros(len(names))

    def look(self, time: Fraction, r: FloatArray, p: FloatArray) -> None:
        if time == 0:
            self._initial = self._fields.densities(r, p)
        elif not self._is_stretch.all():
            self._through_first += self._through_first_bond(time - self._time, p)
        self._time, self._r, self._p = time, r, p

    def _through_first_bond(self, leg: Fraction, later_p: FloatArray) -> FloatArray:
        """The charges that entered site 0 from the left since the last look."""
        step, reach = self._motion.step, self._fields.degree
        half, near = math.ceil(self._speed * leg) + reach + _SPARE_SITES, np.arange(-reach, reach)
        while True:
            r, p = (x.take(np.arange(-half, half), mode="wrap") for x in (self._r, self._p))
            r[-1] = _BROKEN
            ((_, piece),) = self._motion.follow(r, p, [leg], self._flag)
            felt = step * np.abs(piece.p[half + near] - later_p[near]).max() > _FELT
            if not felt or half > _MOST_SITES_PER_STEP * (leg / step + 1) + 2 * reach:
                break
            half *= 2
        gain = self._fields.densities(piece.r, piece.p) - self._fields.densities(r, p)
        return np.asarray((gain[:, half:].sum(axis=1) - gain[:, :half].sum(axis=1)) / 2)

    def amounts(self, ray: float) -> FloatArray:
        """What has crossed the line of this ``ray`` from each site, in shape (fields, sites)."""
        time, now = float(self._time), self._fields.densities(self._r, self._p)
        # The ring's mean gain is the integrator's error, which must not pile up along it.
        entered = -_sums_before(now - self._initial)
        entered += self._through_first[:, None]
        # The stretch that passes a particle is minus its displacement, whose mean is known.
        stretch = entered[self._is_stretch]
        entered[self._is_stretch] = stretch - (
            stretch.mean(axis=1)[:, None] + time * self._p.mean()
        )
        return entered - _swept(now, ray * time) if ray else entered


def _sums_before(densities: FloatArray) -> FloatArray:
    """Over the sites below each site, of the densities less their mean."""
    centred = densities - densities.mean(axis=1, keepdims=True)
    return np.asarray(centred.cumsum(axis=1) - centred)


def _swept(densities: FloatArray, distance: float) -> FloatArray:
    """What lies within ``distance`` to the right of each bond.

    A part of a site would fluctuate less than its share. So the lines cover whole sites, and as
    many of them cover one more as makes the mean distance right.
    """
    sites, sums = np.arange(densities.shape[1]), _sums_before(densities)
    ends = sites + np.floor(distance + (sites + 0.5) / sites.size).astype(np.intp)
    mean = distance * densities.mean(axis=1, keepdims=True)
    return np.asarray(sums.take(ends % sites.size, axis=1) - sums + mean)
