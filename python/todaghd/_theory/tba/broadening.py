"""Correlators at a finite time: ballistic motion, broadened by diffusion.

The Fourier transform of ``t S`` over the ray j/t, at ``q = k t``, is

    int rho_Q F exp(-i q u - q^2 A / 2 t) F'.

It is taken on an even grid of modes, at evenly spaced q, until it has died away. At a fixed wave
number k the exponent is proportional to q, so one propagation gives every q. The transform is
therefore found for a few k, and interpolated to ``k = q / t``.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._theory.tba.collisions import Collisions, Partners
from todaghd._theory.tba.grid_solution import Solution
from todaghd._theory.tba.modes import Modes

ComplexArray = NDArray[np.complex128]

#: A transform has died away once so many values in a row lie below this share of the
#: susceptibility.
_QUIET_VALUES, _TOL = 12, 1e-7
#: Modes with less than this share of the largest rho_Q are left out.
_EMPTY = 1e-13
#: The most modes, and the most multiply-adds: about half a minute of one core.
_MAX_MODES, _MAX_WORK = 2400, 3e11
#: The first grid has at least so many points.
_FEWEST_POINTS = 128
#: In steps of the grid: the width of the window in which the moments of jumps are made right, and
#: the longest jump whose rate is changed for that.
_WINDOW, _REACH = 3.0, 2
#: A lattice has no wave number beyond pi. They are faded out by 2 pi, as an error function of this
#: width, which leaves 3e-7 at each end and blurs by no more than `_BLUR_SITES`.
_FADE, _BLUR_SITES = math.pi / 10, 20
#: A Gaussian ends at so many standard deviations.
_DEVIATIONS = 7
#: So many wave numbers serve a range that ends at this multiple of its start. The transform is
#: bounded where Re k > 0, so the error of Chebyshev interpolation in log k falls sixfold with each.
_NODES, _RANGE = 10, 3
_NODE_PLACES = chebyshev.chebpts1(_NODES)
_FROM_NODES = np.linalg.inv(chebyshev.chebvander(_NODE_PLACES, _NODES - 1))
#: A Chebyshev series for exp(-i phase - damping) has terms as large as
#: exp(sqrt(phase damping) / 3), so a step keeps that root below this.
_LONGEST_STEP = 25.0
#: In radians. A longer step would run far past the q at which the transform has died away.
_MOST_PHASE = 200.0
_LEAST_TERM, _NEGLIGIBLE = 1e-11, 1e-15
_BLOCK_ENTRIES = 2**21


def _short_moments(jumps: FloatArray, count: int) -> FloatArray:
    """Rows of the powers 2, 3, ... of jumps, which are given in steps, under a window."""
    window = jumps**2 * np.exp(-((jumps / _WINDOW) ** 2) / 2)
    return np.asarray(window * np.vander(jumps, count, increasing=True).T)


class ModeGrid:
    """Evenly spaced modes: their ``velocity``, and A as a ``matrix`` on ``sqrt(mass) F``."""

    def __init__(
        self, solution: Solution, x: FloatArray, step: float, partners: list[Partners]
    ) -> None:
        self.x, self.velocity = x, solution.lattice_velocity(x)
        self.mass = step * solution.density_of_states(x)
        self._adjacent = np.flatnonzero(np.diff(x) < 1.5 * step)

        rates = np.empty((x.size, x.size))
        for k, (place, met) in enumerate(zip(x.tolist(), partners, strict=True)):
            rates[k] = self.mass * np.abs(self.velocity - self.velocity[k]) * met.shift(x) ** 2
            # The grid misses the shortest jumps, which dominate at high pressure. Jumps to the
            # nearest modes make up their moments.
            jumps = (x - place) / step
            near = np.flatnonzero((np.abs(jumps) < _REACH + 0.5) & (jumps != 0))
            moments = _short_moments(jumps, near.size)
            missed = _short_moments((met.y - place) / step, near.size) @ met.variance
            rates[k, near] += np.linalg.solve(moments[:, near], missed - moments @ rates[k])

        # A is the generator of jumps between modes, in detailed balance with rho_Q sigma^2.
        sigma = solution.states_per_occupation(x)
        root = np.sqrt(self.mass) * sigma / sigma.max()
        links = root[:, None] * rates / root
        links = np.maximum(links + links.T, 0) / 2
        self.matrix: FloatArray = np.diag(links @ root / root) - links
        self.fastest_rate = float(np.linalg.eigvalsh(self.matrix)[-1])

    def highest_frequency(self, weights: FloatArray, time: float) -> float:
        """Up to this q, the modes that have any of the ``weights`` resolve ``exp(-i q u)``.

        A mode does not count if collisions have emptied it by the q at which it fails.
        """
        k = self._adjacent
        with np.errstate(divide="ignore", over="ignore"):
            q = 1.5 * math.pi / np.abs(np.diff(self.velocity))[k]
            left = weights[k] * np.exp(-q * (q / time) * self.matrix.diagonal()[k] / 2)
        return float(q[left > _TOL].min(initial=np.inf))


class _Propagation:
    """``F exp(-q (i u + k A / 2)) F'`` for a few fixed wave numbers k, as q rises in steps.

    The matrix is symmetric, so F and F' each take half of the exponential. Arrays of them have the
    axes mode, k and field.
    """

    def __init__(self, grid: ModeGrid, columns: FloatArray, k: FloatArray) -> None:
        self._matrix, u = grid.matrix, grid.velocity
        middle, damping = (u.max() + u.min()) / 2, k * grid.fastest_rate / 2
        # The exponent is q (centre - i radius H), where H has its spectrum near [-1, 1].
        self._centre = -1j * middle - damping / 2
        self._radius = radius = float(np.ptp(u) / 2 + damping.max())
        self._diagonal = ((u - middle)[:, None] + 0.5j * damping)[..., None] / radius
        self._coupling = -0.5j * k[:, None] / radius
        self._vectors: ComplexArray = np.repeat(columns[:, None] + 0j, k.size, axis=1)
        growth = math.sqrt(damping.max() / radius) / _LONGEST_STEP
        self.longest_step = 1 / (radius * max(growth, 1 / _MOST_PHASE))

    def work(self, step: float) -> float:
        """About how many multiply-adds a step takes."""
        return (
            (self._radius * step / 2 + _LONGEST_STEP) * 2 * self._vectors.size * len(self._matrix)
        )

    def _times_h(self, vectors: ComplexArray) -> ComplexArray:
        pairs = vectors.reshape(len(vectors), -1).view(np.float64)
        product = (self._matrix @ pairs).view(np.complex128).reshape(vectors.shape)
        product *= self._coupling
        product += self._diagonal * vectors
        return product

    def advance(self, step: float, offsets: FloatArray) -> ComplexArray:
        """Raise q by ``step``. Return the values at ``offsets`` on the way, as (q, k, F, F')."""
        from scipy.special import jv

        phase = self._radius * step / 2
        older, newer = self._vectors, self._times_h(self._vectors)
        moved: ComplexArray = jv(0, phase) * older
        moments = [_products(older, older), _products(older, newer)]
        for order in count(1):
            term = 2 * (-1j) ** (order % 4) * jv(order, phase) * newer
            moved += term
            if order > phase and not np.abs(term).max() > _LEAST_TERM:
                break
            older, newer = newer, 2 * self._times_h(newer) - older
            if offsets.size:
                # F T_m(H) F' follows for two more m, as 2 T_a T_b = T_(a + b) + T_(a - b).
                moments.append(2 * _products(older, older) - moments[0])
                moments.append(2 * _products(older, newer) - moments[1])
        self._vectors = moved * np.exp(self._centre * step / 2)[:, None]

        series = _wave_series(self._radius * offsets, len(moments))
        factors = np.exp(np.outer(offsets, self._centre))[..., None, None]
        return np.asarray(factors * np.tensordot(series, np.array(moments), 1))


def _wave_series(phases: FloatArray, terms: int) -> ComplexArray:
    """The Chebyshev coefficients of ``exp(-i phase z)``, with a row for each phase."""
    from scipy.fft import dct

    nodes = chebyshev.chebpts1(terms)[::-1]
    series = np.asarray(dct(np.exp(-1j * np.outer(phases, nodes))) / terms, dtype=np.complex128)
    series[:, 0] /= 2
    # They are Bessel functions, below (phase / 2)^m / m!. Rounding noise must not stand in for
    # the smallest, since the moments that they multiply can be huge.
    bounds = np.cumprod(np.outer(phases, 0.5 / np.arange(1, terms)), axis=1)
    series[:, 1:][bounds < _NEGLIGIBLE] = 0
    return series


def _products(left: ComplexArray, right: ComplexArray) -> ComplexArray:
    """The sums over modes, for each k and each pair of fields."""
    return np.asarray(left.transpose(1, 2, 0) @ right.transpose(1, 0, 2))


def _transforms(
    grid: ModeGrid, columns: FloatArray, spacing: float, time: float, spent: list[float]
) -> Iterator[ComplexArray]:
    """The transform at q = 0, ``spacing`` and so on. Its multiply-adds are added to ``spent``."""
    # The first values are so few that each has its own wave number.
    q, stop = spacing * np.arange(_NODES), _NODES
    k, weights = q / time, np.eye(_NODES)
    while True:
        propagation = _Propagation(grid, columns, k)
        steps = math.ceil(q[-1] / propagation.longest_step)
        step = q[-1] / steps
        within = np.minimum(q // step, steps - 1)
        for number in range(steps):
            spent.append(propagation.work(step))
            if sum(spent) > _MAX_WORK:
                raise _too_sharp(time)
            values = propagation.advance(step, q[within == number] - number * step)
            yield from np.einsum("qk,qkab->qab", weights[within == number], values)

        q, stop = spacing * np.arange(stop, _RANGE * stop), _RANGE * stop
        middle, half = q[0] * math.sqrt(_RANGE), math.log(_RANGE) / 2
        k = middle / time * np.exp(half * _NODE_PLACES)
        weights = chebyshev.chebvander(np.log(q / middle) / half, _NODES - 1) @ _FROM_NODES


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
        #: Every other mode of a grid is one of the grid before it.
        self._partners: dict[float, Partners] = {}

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
            low, high = solution.grid.x[[0, -1]]
            x = low + step * np.arange((high - low) / step)
            rho_q = solution.density_of_states(x)
            x = x[rho_q > _EMPTY * rho_q.max()]
            if x.size > _MAX_MODES:
                raise _too_sharp(time)
            for place in set(x.tolist()) - self._partners.keys():
                self._partners[place] = self._collisions.partners(place)
            partners = [self._partners[place] for place in x.tolist()]
            self._grids[step] = ModeGrid(solution, x, step, partners)
        return self._grids[step]

    @staticmethod
    def _on(grid: ModeGrid, time: float, modes: Modes, spent: list[float]) -> Broadened | None:
        """``None`` if the grid is too coarse. Its multiply-adds are added to ``spent``."""
        from scipy.special import ndtr

        columns = (np.sqrt(grid.mass) * modes.amplitudes(grid.x)).T
        sizes = np.linalg.norm(columns, axis=0)
        columns /= np.where(sizes > 0, sizes, 1)
        limit = grid.highest_frequency(np.maximum((columns**2).max(axis=1), grid.mass), time)
        margin = _DEVIATIONS * math.sqrt(grid.fastest_rate / time) + _BLUR_SITES / time
        period = float(np.ptp(grid.velocity)) + 2 * margin
        spacing = 2 * math.pi / period

        values: list[ComplexArray] = []
        source, quiet = _transforms(grid, columns, spacing, time, spent), 0
        while quiet < _QUIET_VALUES:
            q = spacing * len(values)
            values.append(ndtr((1.5 * math.pi - q / time) / _FADE) * next(source))
            quiet = quiet + 1 if np.abs(values[-1]).max() < _TOL else 0
            if q > limit and not quiet:
                return None
        transform = np.array(values) * np.outer(sizes, sizes)
        return Broadened(float(grid.velocity.min()) - margin, period, transform)


def _too_sharp(time: float) -> ConvergenceError:
    return ConvergenceError(
        f"at time {time:g} the correlator of this state has peaks too sharp to resolve; give a "
        "shorter time or fewer fields, or pass time=None for the ballistic limit"
    )
