"""The dressing of many occupations on one `Grid` at once. Each row of an array is one state.

These are the quantities of `Dressing` and `Centred`. Here conjugate gradients run among densities
of zero mass, which gives a centred dressing in one solve where those take two.
"""

from collections.abc import Iterator

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._theory.dressing.conjugate_gradients import dressed_densities
from todaghd._theory.dressing.grid import Grid

#: Values in a block of rows: enough to hide NumPy's overhead, and few enough for the cache.
_BLOCK = 2**14
#: Entries of the kernel that are held at once.
_KERNEL_BLOCK = 2**20


def row_blocks(rows: int, columns: int, values: int = _BLOCK) -> Iterator[slice]:
    step = max(values // max(columns, 1), 1)
    return (slice(start, start + step) for start in range(0, rows, step))


def log_potentials(grid: Grid, g: FloatArray, x: FloatArray) -> FloatArray:
    """``T' g`` of every row at any x, in shape ``(*rows, x.size)``."""
    from scipy.special import sici

    result = np.empty((*g.shape[:-1], x.size))
    for block in row_blocks(x.size, grid.size, _KERNEL_BLOCK):
        angle = np.pi * np.maximum(np.abs(x[block] - grid.x[:, None]) / grid.step, 1e-9)
        # The logarithmic potential of a sinc function.
        result[..., block] = g @ (np.log(angle / (np.pi * grid.size)) - sici(angle)[1])
    return 2 * grid.step * result


class Dressings:
    """Of the rows of ``occupation``, solved to the relative accuracy ``tol``."""

    def __init__(self, grid: Grid, occupation: FloatArray, tol: float) -> None:
        self._grid, self._tol, self._occupation = grid, tol, occupation
        self.pressure = grid.integral(occupation)[:, None]
        self._density = occupation / self.pressure

    def _mean(self, f: FloatArray) -> FloatArray:
        """Under n, not under rho_Q."""
        return np.asarray(self._grid.step * np.einsum("ij,ij->i", self._density, f)[:, None])

    def _centred_kernel(self, g: FloatArray) -> FloatArray:
        field = self._grid.log_potential(g)
        return field - self._mean(field)

    def response(self, f: FloatArray, mass: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        """The w and the constants c for which ``w = n (f + c + T' w)`` and ``int w = mass``.

        For f = 0 and unit mass, w is rho_Q and c the stretch in units of the grid's length.
        For zero mass, w is ``n [f - <f>]^dr`` and c is ``-<f>``.
        """
        w = mass * self._density
        drive = f + self._grid.log_potential(w)
        drive -= self._mean(drive)
        w = w + dressed_densities(self._centred_kernel, 1.0, self._occupation, drive, self._tol)
        constant = mass / self.pressure - self._mean(f + self._grid.log_potential(w))
        return w, constant[:, 0]


def responses(
    grid: Grid, occupation: FloatArray, f: FloatArray | float, mass: float, tol: float
) -> tuple[FloatArray, FloatArray]:
    """`Dressings.response` to one f, for any number of rows."""
    w, constant = np.empty(occupation.shape), np.empty(len(occupation))
    for rows in row_blocks(*occupation.shape):
        dressings = Dressings(grid, occupation[rows], tol)
        w[rows], constant[rows] = dressings.response(np.asarray(f), mass)
    return w, constant
