"""The dressing of many occupations on one `Grid` at once. Each row of an array is one state."""

from collections.abc import Iterator

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._theory.dressing.dressing import Response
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
    result = np.empty((*g.shape[:-1], x.size))
    for block in row_blocks(x.size, grid.size, _KERNEL_BLOCK):
        result[..., block] = g @ grid.kernel((x[block] - grid.x[:, None]) / grid.step)
    return result


def responses(
    grid: Grid, n: FloatArray, f: FloatArray | float, mass: FloatArray | float, tol: float
) -> Response:
    """`Grid.respond`, in blocks of rows."""
    w, constant = np.empty(n.shape), np.empty(len(n))
    f, mass = np.broadcast_to(f, n.shape), np.broadcast_to(mass, len(n))
    for rows in row_blocks(*n.shape):
        w[rows], constant[rows] = grid.respond(n[rows], f[rows], mass[rows], tol)
    return Response(w, constant)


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
