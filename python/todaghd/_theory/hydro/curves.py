"""For each x, the curve of the height Phi against K, which the kinetic equation never changes.

It is traced by the foot y, with ``Phi = int_0^y rho_Q`` and ``K = int_0^y sigma`` at time zero, and
its slope is the occupation. The ring is cut into cells, in each of which both are polynomials.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import polynomial

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._base.profiles.periodic import amplitudes, resample
from todaghd._theory.hydro.initial_states import InitialStates
from todaghd._theory.hydro.resolution import round_size

#: Values of x times cells. The tables then take half a gigabyte.
MAX_TABLE = 2**24

#: A density in the cell from 0 to 1 is interpolated through its values at these places.
_STENCIL = np.arange(-3, 5)
_TO_POWERS = np.array(
    [
        polynomial.polyfromroots(others) / np.prod(node - others)
        for node in _STENCIL
        for others in [_STENCIL[node != _STENCIL]]
    ]
).T
_TO_INTEGRAL = _TO_POWERS / np.arange(1, _STENCIL.size + 1)[:, None]
#: Lagrange's bound for a wave of one radian a cell.
_WAVE_ERROR = float(np.abs(np.prod(0.5 - _STENCIL))) / math.factorial(_STENCIL.size)
_MAX_INVERSIONS = 30
#: After a Newton step this short, in cells, the next would be lost in rounding.
_LAST_STEP = 1e-7


def cell_count(initial: InitialStates) -> int:
    """So many that the polynomials meet the tolerance."""
    grid, count = initial.grid, len(initial.occupation)
    log_n, sigma = (resample(values, 2 * count) for values in initial.at(grid.x))
    n = np.exp(log_n)
    waves = amplitudes(n * sigma) + n.max(axis=1, keepdims=True) * amplitudes(sigma)
    waves, harmonics = grid.integral(waves.T), np.arange(count + 1)
    cells = count
    while True:
        errors = np.minimum(_WAVE_ERROR * (2 * np.pi * harmonics / cells) ** _STENCIL.size, 1)
        if waves @ errors <= initial.tol / 4:
            return cells
        cells = round_size(1.25 * cells)


class _Integral:
    """Of a periodic density, given in shape (x, cells)."""

    def __init__(self, density: FloatArray) -> None:
        rows, cells = density.shape
        wrapped = np.pad(density / cells, [(0, 0), (-_STENCIL[0], _STENCIL[-1])], mode="wrap")
        self._windows = sliding_window_view(wrapped, _STENCIL.size, axis=1)
        #: At the ends of the cells.
        self.knots = np.zeros((rows, cells + 1))
        masses = np.einsum("ijk,k->ij", self._windows[:, :cells], _TO_INTEGRAL.sum(axis=0))
        np.cumsum(masses, axis=1, out=self.knots[:, 1:])
        self.total = self.knots[:, -1].copy()

    def terms(self, row: np.ndarray, cell: np.ndarray) -> FloatArray:
        """Of the powers 1, 2, ... of the place within each cell."""
        return np.asarray(_TO_INTEGRAL @ self._windows[row, cell].T)


def _rise_and_slope(terms: FloatArray, z: FloatArray) -> tuple[FloatArray, FloatArray]:
    value, slope = terms[-1] * z, terms[-1].copy()
    for term in terms[-2::-1]:
        value += term
        slope *= z
        slope += value
        value *= z
    return value, slope


class Curves:
    """The curves at the points ``x``. Calling it with K, in shape (rows, x), gives Phi and n."""

    def __init__(self, initial: InitialStates, x: FloatArray, cells: int) -> None:
        log_n, sigma = (resample(values, cells) for values in initial.at(x))
        self._phi, self._k = _Integral(np.exp(log_n) * sigma), _Integral(sigma)
        #: The means over the ring of rho_Q and of sigma.
        self.rho_q, self.sigma = self._phi.total, self._k.total
        if not (np.diff(self._k.knots) > 0).all():
            raise ConvergenceError("the states of the profile are not resolved; lower tol")
        self._cells = cells
        # One ascending list lets one search serve every x.
        self._keys = (self._k.knots / self.sigma[:, None] + 2 * np.arange(x.size)[:, None]).ravel()

    def offsets(self) -> tuple[FloatArray, FloatArray]:
        """The means over the ring of ``Phi - y rho_q`` and ``K - y sigma``."""
        phi, k = (
            part.knots[:, 1:].mean(axis=1) - part.total * (1 + 1 / self._cells) / 2
            for part in (self._phi, self._k)
        )
        return phi, k

    def __call__(self, k: FloatArray) -> tuple[FloatArray, FloatArray]:
        # With x as the slow axis, neighbours read the same part of the tables.
        size, count = k.shape[::-1]
        laps = k.T / self.sigma[:, None]
        turns = np.floor(laps)
        rest, row = (laps - turns).ravel(), np.repeat(np.arange(size), count)
        cell = np.searchsorted(self._keys, rest + 2 * row, side="right") - 1
        cell = np.minimum(cell - row * (self._cells + 1), self._cells - 1)
        wanted = rest * self.sigma[row] - self._k.knots[row, cell]
        terms = self._k.terms(row, cell)
        z = wanted / terms.sum(axis=0)
        for _ in range(_MAX_INVERSIONS):
            rise, sigma = _rise_and_slope(terms, z)
            step = (wanted - rise) / sigma
            z += step
            if np.abs(step).max() <= _LAST_STEP:
                break
        else:
            raise ConvergenceError("the states of the profile are not resolved; lower tol")
        rise, rho_q = _rise_and_slope(self._phi.terms(row, cell), z)
        phi = (self._phi.knots[row, cell] + rise).reshape(size, count) + turns * self.rho_q[:, None]
        # The slope of the last step, moved along with it.
        n = np.maximum(rho_q / (sigma + 2 * terms[1] * step), 0).reshape(size, count)
        return np.ascontiguousarray(phi.T), np.ascontiguousarray(n.T)
