"""Tells which eigenvector of a ring is which from one look to the next.

Eigenvalues are conserved, so their order would do, were it not for the error of integration. That
lets close ones cross, and their owners are as a rule far apart. So both are used: the match makes
``sum (change of eigenvalue / its error)^2 + (change of centre / a few widths)^2`` least. Two close
eigenvalues have the same velocity, and a shift that they share does not alter which match is best.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from todaghd import _core
from todaghd._base.checks import FloatArray

#: The error of integration is this quantile of the changes of the eigenvalues.
_ERROR_QUANTILE = 0.99
_ROUNDING = 1e-14
#: Neighbours in the spectrum that lie within about so many widths may truly change places.
_WIDTHS, _DOUBTFUL_WIDTHS = 4.0, 12.0
#: The most places in the order of eigenvalues between two that are exchanged.
_MOST_APART = 32


class Look(NamedTuple):
    """What one diagonalisation finds, in ascending order of the eigenvalues."""

    eigenvalues: FloatArray
    centres: FloatArray
    widths: FloatArray

    @property
    def width(self) -> float:
        """The root mean square, and at least that of one site."""
        return float(np.sqrt(np.mean(self.widths**2) + 1 / 12))


def look_at(r: FloatArray, p: FloatArray, flag: _core.StopFlag | None = None) -> Look:
    return Look(**vars(_core.spectrum.lax_centres(a=np.exp(-r / 2), b=p, stop=flag)))


def _shortest_way(steps: FloatArray, sites: int) -> FloatArray:
    return np.asarray(steps - sites * np.round(steps / sites))


def match(before: Look, after: Look) -> NDArray[np.intp]:
    """For each eigenvector ``before``, its place in ``after``."""
    sites, x = before.eigenvalues.size, before.eigenvalues
    error = np.quantile(np.abs(after.eigenvalues - x), _ERROR_QUANTILE)
    error += _ROUNDING * np.abs(x).max() + np.finfo(float).tiny
    reach = _WIDTHS * before.width

    def cost(old: NDArray[np.intp], new: NDArray[np.intp]) -> FloatArray:
        moved = _shortest_way(after.centres[new] - before.centres[old], sites)
        return np.asarray(((after.eigenvalues[new] - x[old]) / error) ** 2 + (moved / reach) ** 2)

    places, apart, quiet = np.arange(sites), 1, True
    # Across a wider gap, an exchange would cost more than any two matches do together.
    widest = 3 * error * np.sqrt(cost(places, places).max())
    while apart < min(sites, _MOST_APART) and (x[apart:] - x[:-apart]).min() < widest:
        # Two rounds, so that no eigenvector is in two pairs at once.
        for parity in (0, 1):
            one = np.flatnonzero(np.arange(sites - apart) // apart % 2 == parity)
            other = one + apart
            kept = cost(one, places[one]) + cost(other, places[other])
            better = cost(one, places[other]) + cost(other, places[one]) < kept
            one, other = one[better], other[better]
            places[one], places[other] = places[other], places[one]
            quiet &= not better.any()
        apart, quiet = (apart + 1 if quiet else 1), True
    return places


class Tracker:
    """The quasiparticles of one ring, in the order of their first ``eigenvalues``.

    Between looks they must move by less than half the ring.
    """

    def __init__(self, first: Look) -> None:
        self.eigenvalues, self.starts, self.last = first.eigenvalues, first.centres, first
        self.displacements = np.zeros(first.centres.size)
        #: The sum of the squares of steps that may be wrong.
        self.doubt = 0.0
        self._places = np.arange(first.centres.size)

    def follow(self, look: Look, farthest: float = np.inf) -> None:
        """No signal has gone beyond ``farthest`` sites since the last look."""
        sites, places = look.centres.size, match(self.last, look)
        steps = _shortest_way(look.centres[places] - self.last.centres, sites)
        self.displacements = self.displacements + steps[self._places]
        # Where the plain order gave a place nearby, it may have been right.
        near = _DOUBTFUL_WIDTHS * look.width
        overruled = np.abs(_shortest_way(look.centres[places] - look.centres, sites))
        self.doubt += float(np.sum(overruled**2, where=overruled < near))
        self.doubt += float(np.sum(steps**2, where=np.abs(steps) > farthest + 2 * near))
        self.last, self._places = look, places[self._places]
