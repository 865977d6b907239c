"""A uniform grid, and the kernel ``(T g)(x) = 2 int log(|x - y| / length) g(y) dy`` on it.

Functions on the grid are taken to be band-limited, which makes T a Toeplitz matrix and its error
fall exponentially with the number of points. Measuring distances in units of the grid's length
makes ``-T`` positive definite; it shifts ``T g`` by ``2 log(length) int g``.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._theory.dressing.dressing import Curve, Response

_CELL_TERMS = 12  # A cell spans at most half a wave of the band, so a short series fits it.
_CELL_NODES = chebyshev.chebpts1(_CELL_TERMS)
_CELL_FIT = np.linalg.inv(chebyshev.chebvander(_CELL_NODES, _CELL_NODES.size - 1))
_MULTIPOLES = 50  # Beyond the margin each term is at most half the last.
_POINTS_PER_MARGIN = 8  # The margin at each end is an eighth of the grid.
_BAND_PER_TAIL = 8
_STEP_BITS = 7  # With so few, the step makes every point exact, however far from zero.
_LEAST_RELATIVE_STEP = 2.0**-44  # A point's index and the step then fit in the 53 bits of a double.
_LEAST_REACH = 1e-140  # Sets the least step of a grid round zero.
_MAX_ITERATIONS = 5000
_FINEST = 1e-15  # Below this, rounding stalls the conjugate gradients.
_DILUTE = 4  # Up to about this pressure, a field is as large as its terms.
_NEARLY_ZERO = 1e-9  # In steps. At zero distance log and Ci diverge, but their difference does not.


def spectral_tail(values: FloatArray) -> float:
    """The largest Fourier amplitude in the top eighth of the band: what a grid leaves out."""
    amplitudes = np.abs(np.fft.rfft(values))
    return float(amplitudes[-max(amplitudes.size // _BAND_PER_TAIL, 2) :].max())


def _dot(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.asarray(np.einsum("...j,...j->...", a, b)[..., None])


def _filtered(values: FloatArray, symbol: FloatArray, period: int) -> FloatArray:
    """Each row, padded with zeros to the period, with its waves multiplied by ``symbol``."""
    # Padded here, since NumPy transforms several rows at once only if it has nothing to pad.
    padded = np.zeros((*values.shape[:-1], period))
    padded[..., : values.shape[-1]] = values
    waves = np.fft.rfft(padded)
    waves *= symbol
    return np.fft.irfft(waves, period)[..., : values.shape[-1]]


@dataclass(frozen=True)
class Grid:
    """The points ``step * (first + k)`` for ``k < size``: the `Rule` for smooth occupations."""

    step: float
    first: int
    size: int

    @classmethod
    def covering(cls, low: float, high: float, step: float) -> Self:
        """A grid from ``low`` to ``high`` at least, with this step or a slightly smaller one."""
        if not step > _LEAST_RELATIVE_STEP * max(abs(low), abs(high), _LEAST_REACH):
            raise ValueError(
                f"potential: the well near x = {low:g} is too narrow for double precision; "
                "shift or rescale x"
            )
        mantissa, exponent = math.frexp(step)
        step = math.ldexp(math.floor(mantissa * 2**_STEP_BITS), exponent - _STEP_BITS)
        first = math.floor(low / step)
        return cls(step, first, math.ceil(high / step) - first + 1)

    @cached_property
    def x(self) -> FloatArray:
        return self.step * np.arange(self.first, self.first + self.size, dtype=np.float64)

    @property
    def centre(self) -> float:
        """The point that lies nearest to the middle."""
        return self.step * (self.first + self.size // 2)

    @property
    def length(self) -> float:
        return self.step * self.size

    def widened(self, margin: int) -> "Grid":
        """This grid with ``margin`` more points at each end."""
        return Grid(self.step, self.first - margin, self.size + 2 * margin)

    def integral(self, values: FloatArray) -> FloatArray:
        """The integral along the last axis."""
        return np.asarray(self.step * values.sum(axis=-1))

    def kernel(self, distance: FloatArray) -> FloatArray:
        """The weight of a point at ``distance`` steps."""
        from scipy.special import sici

        angle = np.pi * np.maximum(np.abs(distance), _NEARLY_ZERO)
        weight: FloatArray = np.log(angle / (np.pi * self.size)) - sici(angle)[1]
        return 2 * self.step * weight

    @cached_property
    def _distances(self) -> FloatArray:
        """Signed distances on a circle so long that a convolution does not wrap round."""
        from scipy.fft import next_fast_len

        half = next_fast_len(self.size, real=True)
        return np.concatenate([np.arange(half), np.arange(-half, 0)]).astype(np.float64)

    @cached_property
    def _symbol(self) -> FloatArray:
        return np.fft.rfft(self.kernel(self._distances)).real

    def log_potential(self, g: FloatArray) -> FloatArray:
        """``T g`` on the grid, along the last axis."""
        return _filtered(g, self._symbol, self._distances.size)

    def field(self, g: FloatArray) -> Curve:
        return LogPotential(self, g)

    def solver(self, n: FloatArray) -> Callable[[FloatArray | float, float], Response]:
        return partial(self.respond, n)

    def _rough_inverse(self, n: FloatArray) -> Curve:
        """A preconditioner for ``1 - sqrt(n) T' sqrt(n)``, which is positive definite.

        Where n is small the operator is 1. Where n is near its typical value m, it multiplies a
        wave of number k by ``1 + 2 pi m / k``. The two inverses are blended.
        """
        period = self._distances.size // 2
        typical = _dot(n, n) / n.sum(axis=-1, keepdims=True)
        waves = np.maximum(np.arange(period // 2 + 1), 0.5) / (period * self.step)
        symbol = waves / (waves + typical)
        # In the bulk, the share of the identity must fall below the least value of the symbol.
        dilute = np.exp((np.log(symbol[..., :1]) - 1) * (n / typical))
        dense = np.sqrt(1 - dilute)
        return lambda values: dilute * values + dense * _filtered(dense * values, symbol, period)

    def respond(
        self, n: FloatArray, f: FloatArray | float, mass: FloatArray | float, tol: float = 0.0
    ) -> Response:
        """Solve the dressing equation for each row of n, to the relative accuracy ``tol``.

        Conjugate gradients run among densities of zero mass, so one solve is enough.
        """
        pressure, masses = self.integral(n), np.asarray(mass)[..., None]
        density, root = n / pressure[..., None], np.sqrt(n)
        spread = self.log_potential(density)
        drive = f + masses * spread
        residual = root * (drive - self.step * _dot(density, drive))
        scale = np.abs(residual).max(axis=-1, keepdims=True)
        residual /= np.where(scale > 0, scale, 1)
        solution, direction = np.zeros_like(residual), np.zeros_like(residual)
        norm = _dot(residual, residual)
        # In a dense state c + T' w is some 1 / P of its terms, and must keep its digits too.
        crowding = max(1.0, float(pressure.max()) / _DILUTE)
        goal, product = max(tol / crowding, _FINEST) ** 2 * norm, np.ones_like(norm)
        rough_inverse = self._rough_inverse(n) if crowding > 1 else None
        unit = np.sqrt(self.step * density)

        def massless(values: FloatArray) -> FloatArray:
            values -= unit * _dot(unit, values)
            return values

        for _ in range(_MAX_ITERATIONS):
            if not (active := norm > goal).any():
                w = scale * root * solution + masses * density
                # T' is symmetric, so the mean of T' w needs no further transform.
                return Response(w, mass / pressure - self.integral(density * f + spread * w))
            guess = massless(rough_inverse(residual)) if rough_inverse else residual
            product, previous = _dot(residual, guess) if rough_inverse else norm, product
            direction *= np.divide(product, previous, out=np.zeros(norm.shape), where=active)
            direction += guess
            image = direction - root * self.log_potential(root * direction)
            length = np.divide(
                product, _dot(direction, image), out=np.zeros(norm.shape), where=active
            )
            solution += length * direction
            residual -= length * image
            massless(residual)
            norm = _dot(residual, residual)
        raise ConvergenceError(
            f"the dressing equation did not converge at pressure {pressure.max():g}; use a lower "
            "pressure"
        )

    def cell_series(self, g: FloatArray) -> FloatArray:
        """Chebyshev coefficients of ``T g`` in the cell round each point, shape (terms, size)."""
        period = self._distances.size
        symbols = np.fft.rfft(self.kernel(self._distances + _CELL_NODES[:, None] / 2))
        values = np.fft.irfft(symbols * np.fft.rfft(g, period), period)[:, : self.size]
        return np.asarray(np.einsum("ij,jk->ik", _CELL_FIT, values))


class LogPotential:
    """``T g`` at any x, for a ``g`` that vanishes at the ends of its grid.

    On the grid and a margin round it, each cell has a Chebyshev series. Beyond, a multipole
    series converges fast. The cost of a point does not grow with the grid.
    """

    def __init__(self, grid: Grid, g: FloatArray) -> None:
        self._grid, self._g = grid, g
        self._margin = grid.size // _POINTS_PER_MARGIN + 1
        self._near = grid.widened(self._margin)

    @cached_property
    def _series(self) -> FloatArray:
        grid, near = self._grid, self._near
        series = near.cell_series(np.pad(self._g, self._margin))
        series[0] += 2 * math.log(near.length / grid.length) * grid.integral(self._g)
        return series

    @cached_property
    def _multipoles(self) -> FloatArray:
        """``int T_k(y) g dx``, where y maps the grid to [-1, 1]."""
        grid = self._grid
        y = (grid.x - grid.centre) / (grid.length / 2)
        return grid.integral(chebyshev.chebvander(y, _MULTIPOLES).T * self._g)

    def __call__(self, x: FloatArray) -> FloatArray:
        near = (x >= self._near.x[0]) & (x <= self._near.x[-1])
        result = np.empty(x.shape)
        if near.any():
            result[near] = self._in_cells(x[near])
        if not near.all():
            result[~near] = self._far_away(x[~near])
        return result

    def _in_cells(self, x: FloatArray) -> FloatArray:
        grid = self._near
        cell = np.rint((x - grid.x[0]) / grid.step).astype(np.intp)
        offset = 2 * (x - grid.x[cell]) / grid.step
        return np.asarray(chebyshev.chebval(offset, self._series[:, cell], tensor=False))

    def _far_away(self, x: FloatArray) -> FloatArray:
        """``log|z - y| = -log|2 w| - 2 sum_k T_k(y) w^k / k``, where ``z = (w + 1/w) / 2``."""
        grid, moments = self._grid, self._multipoles
        distance = x - grid.centre
        inverse = grid.length / 2 / distance
        root = 1 + np.sqrt(1 - inverse**2)
        w = inverse / root
        log = np.log(np.abs(distance)) + np.log(root / (2 * grid.length))
        series = w * polynomial.polyval(w, moments[1:] / np.arange(1, moments.size))
        return np.asarray(2 * moments[0] * log - 4 * series)
