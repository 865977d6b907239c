"""For each x, the curve of the height Phi against K, which the kinetic equation never changes.

It is traced by the foot y, with ``Phi = int_0^y rho_Q`` and ``K = int_0^y sigma`` at time zero, and
its slope is the occupation. The ring is cut into cells, in each of which both are polynomials.
"""

import math

import numpy as np
from numpy.polynomial import polynomial

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._base.profiles.periodic import amplitudes, resample
from todaghd._theory.dressing.batch import row_blocks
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
#: Entries of a table that are made at once, so that the work stays in the cache.
_TABLE_BLOCK = 2**15
_MAX_INVERSIONS = 30
#: After a Newton step this short, in cells, the next would be lost in rounding.
_LAST_STEP = 1e-7
_UNRESOLVED = "the initial states are not resolved finely enough along the ring; lower tol"


def cell_count(initial: InitialStates) -> int:
    """So many that the polynomials meet the tolerance."""
    grid, count = initial.grid, len(initial.occupation)
    log_n, sigma = (resample(rows.T, 2 * count) for rows in (initial.log_n, initial.sigma))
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
    """Of a periodic density, with a row for each x and a column for each cell."""

    def __init__(self, rows: int, cells: int) -> None:
        self._cells, self._wrapped = cells, np.empty((rows, cells + _STENCIL.size - 1))
        #: At the ends of the cells.
        self.knots = np.zeros((rows, cells + 1))

    def fill(self, rows: slice, density: FloatArray) -> FloatArray:
        """Enter some rows of the density, and return its integral over each of their cells."""
        cells = self._cells
        around = np.arange(_STENCIL[0], cells + _STENCIL[-1]) % cells
        wrapped = np.divide(density.take(around, axis=1), cells, out=self._wrapped[rows])
        masses = np.correlate(wrapped.ravel(), _TO_INTEGRAL.sum(axis=0), "same")
        masses = masses.reshape(wrapped.shape)[:, _STENCIL[-1] : _STENCIL[0]]
        np.cumsum(masses, axis=1, out=self.knots[rows, 1:])
        return masses

    def cell_of(self, row: np.ndarray, value: FloatArray) -> np.ndarray:
        """The cell in which each row's integral reaches the value, by bisection of all at once."""
        knots, first, width = self.knots.ravel(), row * (self._cells + 1), self._cells
        low = first.copy()
        while half := width // 2:
            low += half * (knots[half:].take(low) <= value)
            width -= half
        return np.asarray(low - first)

    def terms(self, row: np.ndarray, cell: np.ndarray) -> FloatArray:
        """Of the powers 1, 2, ... of the place within each cell."""
        around = row * self._wrapped.shape[1] + cell + np.arange(_STENCIL.size)[:, None]
        return np.asarray(_TO_INTEGRAL @ self._wrapped.take(around))


def _rise_and_slope(terms: FloatArray, z: FloatArray) -> tuple[FloatArray, FloatArray]:
    value, slope = terms[-1] * z, terms[-1].copy()
    for term in terms[-2::-1]:
        value += term
        slope *= z
        slope += value
        value *= z
    return value, slope


class Curves:
    """The curves at some x, from ``log n`` and sigma at time zero, in shape (x, places).

    Calling it with K, in shape (rows, x), gives Phi and n.
    """

    def __init__(self, log_n: FloatArray, sigma: FloatArray, cells: int) -> None:
        self._cells = cells
        self._phi, self._k = _Integral(len(sigma), cells), _Integral(len(sigma), cells)
        for rows in row_blocks(len(sigma), cells, _TABLE_BLOCK):
            slope = resample(sigma[rows], cells)
            self._phi.fill(rows, np.exp(resample(log_n[rows], cells)) * slope)
            if not self._k.fill(rows, slope).min() > 0:
                raise ConvergenceError(_UNRESOLVED)
        #: The means over the ring of rho_Q and of sigma.
        self.rho_q, self.sigma = (part.knots[:, -1].copy() for part in (self._phi, self._k))

    def offsets(self) -> tuple[FloatArray, FloatArray]:
        """The means over the ring of ``Phi - y rho_q`` and ``K - y sigma``."""
        phi, k = (
            part.knots[:, 1:].mean(axis=1) - part.knots[:, -1] * (1 + 1 / self._cells) / 2
            for part in (self._phi, self._k)
        )
        return phi, k

    def __call__(self, k: FloatArray) -> tuple[FloatArray, FloatArray]:
        # With x as the slow axis, neighbours read the same part of the tables.
        size, count = k.shape[::-1]
        laps = k.T / self.sigma[:, None]
        turns = np.floor(laps)
        rest, row = ((laps - turns) * self.sigma[:, None]).ravel(), np.arange(size).repeat(count)
        cell = self._k.cell_of(row, rest)
        wanted = rest - self._k.knots[row, cell]
        terms = self._k.terms(row, cell)
        z = wanted / terms.sum(axis=0)
        for _ in range(_MAX_INVERSIONS):
            rise, sigma = _rise_and_slope(terms, z)
            step = (wanted - rise) / sigma
            z += step
            if np.abs(step).max() <= _LAST_STEP:
                break
        else:
            raise ConvergenceError(_UNRESOLVED)
        rise, rho_q = _rise_and_slope(self._phi.terms(row, cell), z)
        phi = (self._phi.knots[row, cell] + rise).reshape(size, count) + turns * self.rho_q[:, None]
        # The slope of the last step, moved along with it.
        n = np.maximum(rho_q / (sigma + 2 * terms[1] * step), 0).reshape(size, count)
        return np.ascontiguousarray(phi.T), np.ascontiguousarray(n.T)
