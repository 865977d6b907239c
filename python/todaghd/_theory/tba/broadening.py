"""Correlators at a finite time: ballistic motion, broadened by diffusion.

The Fourier transform of ``t S`` over the ray j/t, at ``q = k t``, is

    int rho_Q F exp(-i q u - q^2 A / 2 t) F'.

It is taken on an even grid of modes, at evenly spaced q, until it has died away.
"""

import math
from itertools import count

import numpy as np
from numpy.typing import NDArray

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._theory.tba.collisions import Collisions
from todaghd._theory.tba.modes import Modes

ComplexArray = NDArray[np.complex128]

#: A transform has died away at this share of the susceptibility.
_TOL = 1e-7
#: Modes with less than this share of the largest rho_Q are left out.
_EMPTY = 1e-13
#: The most modes, and the most multiply-adds: about half a minute of one core.
_MAX_MODES, _MAX_WORK = 2400, 3e11
#: The first grid has at least so many points.
_FEWEST_POINTS = 128
#: In steps of the grid: the width of the window in which A is made to diffuse at the right rate.
_WINDOW = 3.0
#: A lattice has no wave number beyond pi. They are faded out by 2 pi, as an error function of this
#: width, which leaves 3e-7 at each end and blurs by no more than `_BLUR_SITES`.
_FADE, _BLUR_SITES = math.pi / 10, 20
#: A Gaussian ends at so many standard deviations.
_DEVIATIONS = 7
_BATCH = 16
#: A Chebyshev series for exp(-i phase - damping) has terms as large as
#: exp(sqrt(phase damping) / 3), so a step keeps that root below this.
_LONGEST_STEP = 25.0
_LEAST_TERM = 1e-11
_BLOCK_ENTRIES = 2**21


class ModeGrid:
    """Evenly spaced modes: their ``velocity``, and A as a ``matrix`` on ``sqrt(mass) F``."""

    def __init__(self, collisions: Collisions, x: FloatArray, step: float) -> None:
        solution = collisions.solution
        self.x, self.velocity = x, solution.lattice_velocity(x)
        self.mass = step * solution.density_of_states(x)
        self._adjacent = np.flatnonzero(np.diff(x) < 1.5 * step)

        def near(distance: FloatArray) -> FloatArray:
            return (distance / step) ** 2 * np.exp(-((distance / (_WINDOW * step)) ** 2) / 2)

        rates, missed = np.empty((x.size, x.size)), np.empty(x.size)
        for k, place in enumerate(x.tolist()):
            met = collisions.partners(place)
            rates[k] = self.mass * np.abs(self.velocity - self.velocity[k]) * met.shift(x) ** 2
            missed[k] = met.variance @ near(met.y - place) - rates[k] @ near(x - place)

        # A is the generator of jumps between modes, in detailed balance with rho_Q sigma^2.
        sigma = solution.states_per_occupation(x)
        root = np.sqrt(self.mass) * sigma / sigma.max()
        links = root[:, None] * rates / root
        # The grid misses the shortest jumps, which dominate at high pressure; neighbours take them.
        left = self._adjacent
        links[left, left + 1] += (missed[left] + missed[left + 1]) / 2
        links = np.maximum(links + links.T, 0) / 2
        self.matrix: FloatArray = np.diag(links @ root / root) - links
        self.fastest_rate = float(np.linalg.eigvalsh(self.matrix)[-1])

    def highest_frequency(self, weights: FloatArray) -> float:
        """Up to this q, the modes that have any of the ``weights`` resolve ``exp(-i q u)``."""
        k = self._adjacent[weights[self._adjacent] > _TOL]
        return 1.5 * math.pi / float(np.abs(np.diff(self.velocity))[k].max())


class _Exponential:
    """``exp(-(i q u + q^2 A / 2 t) / 2)`` for a batch of q, as a Chebyshev series in steps."""

    def __init__(self, grid: ModeGrid, q: FloatArray, time: float) -> None:
        self._matrix, u = grid.matrix, grid.velocity
        middle, turn, damping = (u.max() + u.min()) / 2, q / 2, q * (q / time) / 4
        most_damping = float(damping[-1]) * grid.fastest_rate
        phase = float(turn[-1] * np.ptp(u) / 2) + most_damping
        self._steps = 1 + int(math.sqrt(phase * most_damping) / _LONGEST_STEP)
        self._phase = phase / self._steps
        # The exponent is -i phase H + constant, where H has its spectrum near [-1, 1].
        constant = -1j * turn * middle - damping * grid.fastest_rate / 2
        self._factor = np.exp(constant / self._steps)[:, None]
        diagonal = np.outer(u - middle, turn) + 1j * damping * grid.fastest_rate / 2
        self._diagonal, self._coupling = diagonal[..., None] / phase, -1j * damping[:, None] / phase
        #: About how many products with the matrix it takes.
        self.products = phase + _LONGEST_STEP * self._steps

    def _times_h(self, vectors: ComplexArray) -> ComplexArray:
        pairs = vectors.reshape(len(vectors), -1).view(np.float64)
        product = (self._matrix @ pairs).view(np.complex128).reshape(vectors.shape)
        return np.asarray(self._diagonal * vectors + self._coupling * product)

    def __call__(self, columns: FloatArray) -> ComplexArray:
        """Applied to unit ``columns``; the axes are the mode, q and the column."""
        from scipy.special import jv

        vectors = np.repeat(columns[:, None] + 0j, len(self._factor), axis=1)
        for _ in range(self._steps):
            older, newer = vectors, self._times_h(vectors)
            vectors = jv(0, self._phase) * older
            for order in count(1):
                term = 2 * (-1j) ** (order % 4) * jv(order, self._phase) * newer
                vectors += term
                if order > self._phase and not np.abs(term).max() > _LEAST_TERM:
                    break
                older, newer = newer, 2 * self._times_h(newer) - older
            vectors *= self._factor
        return np.asarray(vectors)


class Broadened:
    """``t S`` as a Fourier series over the rays that it reaches."""

    def __init__(self, low: float, period: float, transform: ComplexArray) -> None:
        self._low, self._period = low, period
        self._shape, self._q = transform.shape[1:], np.arange(len(transform)) * 2 * np.pi / period
        self._terms = 2 * transform.reshape(len(transform), -1) / period
        self._terms[0] /= 2

    def averages(self, low: FloatArray, high: FloatArray) -> FloatArray:
        """Over the rays from each ``low`` to its ``high``, which may be the same."""
        start, stop = (np.clip(ray, self._low, self._low + self._period) for ray in (low, high))
        inside = np.divide(stop - start, high - low, where=high > low, out=1.0 * (start == low))
        result, block = np.empty((low.size, self._terms.shape[1])), _BLOCK_ENTRIES // self._q.size
        for first in range(0, low.size, block):
            part = slice(first, first + block)
            waves = np.exp(1j * np.outer((start[part] + stop[part]) / 2, self._q))
            waves *= np.sinc(np.outer(stop[part] - start[part], self._q) / (2 * np.pi))
            result[part] = inside[part, None] * (waves @ self._terms).real
        return result.reshape(low.size, *self._shape)


class Broadening:
    """The correlators of one state. Its grids are kept for other times and fields."""

    def __init__(self, collisions: Collisions) -> None:
        self._collisions = collisions
        self._grids: dict[float, ModeGrid] = {}

    def at(self, time: float, modes: Modes) -> Broadened:
        own = self._collisions.solution.grid
        step = min(own.step, own.length / _FEWEST_POINTS)
        spent = [0.0]
        while (found := self._on(self._grid(step, time), time, modes, spent)) is None:
            step /= 2
        return found

    def _grid(self, step: float, time: float) -> ModeGrid:
        if step not in self._grids:
            solution = self._collisions.solution
            x = np.arange(solution.grid.x[0], solution.grid.x[-1], step)
            rho_q = solution.density_of_states(x)
            x = x[rho_q > _EMPTY * rho_q.max()]
            if x.size > _MAX_MODES:
                raise _too_sharp(time)
            self._grids[step] = ModeGrid(self._collisions, x, step)
        return self._grids[step]

    @staticmethod
    def _on(grid: ModeGrid, time: float, modes: Modes, spent: list[float]) -> Broadened | None:
        """``None`` if the grid is too coarse. Its multiply-adds are added to ``spent``."""
        from scipy.special import ndtr

        columns = (np.sqrt(grid.mass) * modes.amplitudes(grid.x)).T
        sizes = np.linalg.norm(columns, axis=0)
        columns /= np.where(sizes > 0, sizes, 1)
        limit = grid.highest_frequency(np.maximum((columns**2).max(axis=1), grid.mass))
        margin = _DEVIATIONS * math.sqrt(grid.fastest_rate / time) + _BLUR_SITES / time
        period = float(np.ptp(grid.velocity)) + 2 * margin

        transforms: list[ComplexArray] = []
        while True:
            q = (_BATCH * len(transforms) + np.arange(_BATCH)) * 2 * math.pi / period
            if q[0] > limit:
                return None
            half = _Exponential(grid, q, time)
            spent.append(half.products * 2 * _BATCH * columns.size * len(columns))
            if sum(spent) > _MAX_WORK:
                raise _too_sharp(time)
            # The matrix is symmetric, so each side of the product takes half the exponential.
            vectors = half(columns)
            fade = ndtr((1.5 * math.pi - q / time) / _FADE)
            transforms.append(np.einsum("q,mqa,mqb->qab", fade, vectors, vectors))
            if np.abs(transforms[-1][_BATCH // 2 :]).max() < _TOL:
                transform = np.concatenate(transforms) * np.outer(sizes, sizes)
                return Broadened(float(grid.velocity.min()) - margin, period, transform)


def _too_sharp(time: float) -> ConvergenceError:
    return ConvergenceError(
        f"at time {time:g} the correlator of this state has peaks too sharp to resolve; give a "
        "shorter time or fewer fields, or time=None for the ballistic limit"
    )
