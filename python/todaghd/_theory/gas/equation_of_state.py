"""The force and the sound speed as functions of the stretch and the energy at rest."""

import numpy as np
from numpy.polynomial import chebyshev

from todaghd._base.any_chain.gibbs_weights import states_with
from todaghd._base.any_chain.potential import Potential
from todaghd._base.checks import FloatArray

_DEGREES = 16, 32, 64
#: A table reaches this share of its width beyond the states that it was made for.
_MARGIN = 0.3
#: A cold state that a shock runs into may undershoot. So often the table follows it down.
_COOLINGS = 4


class EquationOfState:
    """Chebyshev series on a box of states, which grows whenever the flow leaves it.

    Its coordinates are the stretch and the logarithm of the heat: the energy above that at the
    ``coldest`` temperature, plus that temperature. So all of the box holds true states.
    """

    def __init__(self, bond: Potential, coldest: float, tol: float) -> None:
        self._bond, self._coldest, self._tol, self._coolings = bond, coldest, tol, 0
        self._low, self._high, self._hottest = np.inf, -np.inf, 0.0
        self._floor, self._series = np.zeros(1), np.zeros((2, 1, 1))
        #: An estimate of the relative error in the force.
        self.error = 0.0

    def force(self, stretch: FloatArray, energy: FloatArray) -> FloatArray:
        return self._evaluate(0, stretch, energy)

    def speed(self, stretch: FloatArray, energy: FloatArray) -> FloatArray:
        """Of unit masses."""
        return np.exp(self._evaluate(1, stretch, energy))

    def _evaluate(self, which: int, stretch: FloatArray, energy: FloatArray) -> FloatArray:
        if self._low <= stretch.min() and stretch.max() <= self._high:
            across = (2 * stretch - self._low - self._high) / (self._high - self._low)
            terms = chebyshev.chebvander(across, self._floor.size - 1)
            heat = energy - terms @ self._floor + self._coldest
            if heat.min() < self._coldest and self._coolings < _COOLINGS:
                self._coldest, self._coolings = self._coldest / 4, self._coolings + 1
            elif heat.max() <= self._hottest:
                up = np.log(np.maximum(heat / self._coldest, 1)) / np.log(
                    self._hottest / self._coldest
                )
                others = chebyshev.chebvander(2 * up - 1, self._floor.size - 1)
                return np.asarray(np.einsum("ij,ij->i", terms @ self._series[which], others))
        with np.errstate(all="ignore"):
            self._cover(stretch, energy)
        return self._evaluate(which, stretch, energy)

    def _cover(self, stretch: FloatArray, energy: FloatArray) -> None:
        low, high = min(self._low, stretch.min()), max(self._high, stretch.max())
        ends = np.array([stretch.min(), stretch.max()])
        cold = states_with(self._bond, ends, None, np.full(2, 1 / self._coldest))[2]
        margins = np.maximum(_MARGIN * (high - low), 0.1 * np.sqrt(cold.rr)) * [-1, 1]
        # The margin must not climb far up a steep wall.
        stiffest = 10 * (np.abs(self._bond(ends, 2)) + cold.speed**2)
        while (steep := ~(np.abs(self._bond(ends + margins, 2)) <= stiffest)).any():
            margins[steep] /= 2
        self._low, self._high = min(low, ends[0] + margins[0]), max(high, ends[1] + margins[1])
        for count in _DEGREES:
            nodes = chebyshev.chebpts1(count)
            fit = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
            middle, half = (self._high + self._low) / 2, (self._high - self._low) / 2
            nu, beta = middle + half * nodes, np.full(count, 1 / self._coldest)
            floor = states_with(self._bond, nu, None, beta)[2].energy
            self._floor = fit @ floor
            above = energy - chebyshev.chebval((stretch - middle) / half, self._floor)
            hottest = max(self._hottest, (1 + 2 * _MARGIN) * (max(above.max(), 0) + self._coldest))
            heat = np.tile(self._coldest * (hottest / self._coldest) ** ((nodes + 1) / 2), count)
            energies = np.repeat(floor, count) + heat - self._coldest
            pressure, beta, means = states_with(
                self._bond, np.repeat(nu, count), energies, 1 / heat
            )
            values = np.reshape([pressure / beta, np.log(means.speed)], (2, count, count))
            self._series = fit @ values @ fit.T
            tails = np.abs([self._series[0, -2:], self._series[0, :, -2:].T]).max()
            if (error := tails / np.ptp(values[0])) <= self._tol / 10:
                break
        self._hottest, self.error = hottest, max(self.error, error)
