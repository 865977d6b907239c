"""The dressing of many occupations on one `Grid` at once. Each row of an array is one state.

These are the quantities of `Dressing` and `Centred`. Here conjugate gradients run among densities
of zero mass, which gives a centred dressing in one solve where those take two.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._theory.dressing.conjugate_gradients import dressed_densities
from todaghd._theory.dressing.grid import Grid

#: Values in a block of rows: enough to hide NumPy's overhead, and few enough for the cache.
_BLOCK = 2**14
#: Entries of the kernel that are held at once.
_KERNEL_BLOCK = 2**20
#: Up to about this pressure, a field is as large as its terms.
_DILUTE = 4


def row_blocks(rows: int, columns: int, values: int = _BLOCK) -> Iterator[slice]:
    step = max(values // max(columns, 1), 1)
    return (slice(start, start + step) for start in range(0, rows, step))


def log_potentials(grid: Grid, g: FloatArray, x: FloatArray) -> FloatArray:
    """``T' g`` of every row at any x, in shape ``(*rows, x.size)``."""
    result = np.empty((*g.shape[:-1], x.size))
    for block in row_blocks(x.size, grid.size, _KERNEL_BLOCK):
        result[..., block] = g @ grid.kernel((x[block] - grid.x[:, None]) / grid.step)
    return result


class Response(NamedTuple):
    """Rows w and constants c for which ``w = n (f + c + T' w)``."""

    w: FloatArray
    constant: FloatArray


def responses(
    grid: Grid, n: FloatArray, f: FloatArray | float, mass: FloatArray | float, tol: float
) -> Response:
    """The `Response` of each row of n that has ``int w = mass``, to the relative accuracy ``tol``.

    For f = 0 and unit mass, w is rho_Q and c the stretch in units of the grid's length.
    For zero mass, w is ``n [f - <f>]^dr`` and c is ``-<f>``.
    """
    w, constant = np.empty(n.shape), np.empty(len(n))
    f, mass = np.broadcast_to(f, n.shape), np.broadcast_to(mass, len(n))
    for rows in row_blocks(*n.shape):
        w[rows], constant[rows] = _respond(grid, n[rows], f[rows], mass[rows], tol)
    return Response(w, constant)


def _respond(grid: Grid, n: FloatArray, f: FloatArray, mass: FloatArray, tol: float) -> Response:
    pressure = grid.integral(n)
    density = n / pressure[:, None]

    def mean(values: FloatArray) -> FloatArray:
        return np.asarray(grid.step * np.einsum("ij,ij->i", density, values))

    def centred(values: FloatArray) -> FloatArray:
        return values - mean(values)[:, None]

    spread = grid.log_potential(density)
    drive = centred(f + mass[:, None] * spread)
    # In a dense state c + T' w is some 1 / P of its terms, and must keep its digits too.
    tol /= max(1.0, float(pressure.max()) / _DILUTE)
    w = dressed_densities(lambda g: centred(grid.log_potential(g)), 1.0, n, drive, tol)
    w += mass[:, None] * density
    # T' is symmetric, so the mean of T' w needs no further transform.
    return Response(w, mass / pressure - mean(f) - grid.integral(spread * w))


def improved(
    grid: Grid, n: FloatArray, f: FloatArray | float, mass: float, guess: Response, tol: float
) -> Response:
    """As `responses`, in fewer iterations the better the ``guess`` is."""
    w = n * (f + guess.constant[:, None] + grid.log_potential(guess.w))
    residual, missing = w - guess.w, mass - grid.integral(w)
    error = (grid.integral(np.abs(residual)) + np.abs(missing)) / grid.integral(np.abs(guess.w))
    gain = tol / max(float(error.max()), tol)
    change = responses(grid, n, grid.log_potential(residual), missing, gain)
    return Response(w + change.w, guess.constant + change.constant)
