"""How well evenly spaced points resolve a function, and how many more it takes."""

import math

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._theory.dressing.grid import Grid

MAX_POINTS = 2**15
#: Bounds on one refinement: less is not worth a round, and more outruns the extrapolation.
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 2.5


def round_size(size: float) -> int:
    """The next even size whose transforms are fast."""
    from scipy.fft import next_fast_len

    return 2 * int(next_fast_len(math.ceil(round(size, 6) / 2), real=True))


def symmetric_grid(length: float, size: float) -> Grid:
    """All grids of one length start at one point, so `resample` maps between them."""
    size = round_size(size)
    return Grid(length / size, -size // 2, size)


def unresolved(grid: Grid, rows: FloatArray) -> float:
    """The largest Fourier integral in the top eighth of the band, as `spectral_tail` takes it."""
    return grid.step * float(np.abs(np.fft.rfft(rows)[..., -max(grid.size // 16, 2) :]).max())


def larger(size: int, error: float, tol: float) -> int:
    """The size at which a spectrum that falls exponentially should reach ``tol``, and a tenth."""
    growth = 1.1 * math.log(tol) / math.log(min(error, 0.5))
    return round_size(size * min(max(growth, _LEAST_GROWTH), _MOST_GROWTH))
