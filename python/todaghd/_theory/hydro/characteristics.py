"""The kinetic equation at any place and time, without time steps.

With ``dPhi = rho_Q dj - rho_J dt`` and ``dQ = nu dj + q1 dt``, the function ``K = Q + T Phi - x t``
obeys ``dPhi = n dK``. So Phi lies on the `Curves` of time zero, and ``int Phi dx = j`` fixes Q.
Places and times are in units of N here, and x is measured from the centre of the initial states.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from numpy.polynomial import polynomial

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._base.profiles.periodic import amplitudes, resample
from todaghd._base.profiles.profile import Profile
from todaghd._theory.dressing.batch import improved, log_potentials, responses, row_blocks
from todaghd._theory.dressing.dressing import Curve, Response
from todaghd._theory.dressing.grid import Grid
from todaghd._theory.hydro.curves import MAX_TABLE, Curves, cell_count
from todaghd._theory.hydro.initial_states import InitialStates
from todaghd._theory.hydro.resolution import MAX_POINTS, larger, symmetric_grid, unresolved
from todaghd._theory.hydro.self_consistent import solve

Local: TypeAlias = Literal["height", "occupation", "rho_q", "rho_j"]

_EPSILON = float(np.finfo(np.float64).eps)
#: About this many places settle the grid, and give the others their starts.
_PILOTS = 16
#: A start is interpolated from this many places, or from two if their gaps differ by more than
#: the factor below, which makes a high degree unstable.
_NEIGHBOURS, _UNEVEN = 6, 8
#: Places times points at one time. Each array then takes a quarter of a gigabyte.
_MAX_VALUES = 2**25
#: Values of x times cells or places, when a state is continued to other x.
_OFF_GRID_BLOCK = 2**20


@dataclass
class Snapshot:
    """The states at some places, one in each row, at one time."""

    grid: Grid
    time: float
    places: FloatArray
    height: FloatArray
    #: Q and nu as they go with T' and the centred x.
    position: FloatArray
    stretch: FloatArray
    occupation: FloatArray
    rho_q: FloatArray
    tol: float

    @cached_property
    def current(self) -> tuple[FloatArray, FloatArray]:
        """rho_J, and minus the momentum."""
        return responses(self.grid, self.occupation, self.grid.x, 0.0, self.tol / 10)


_ROWS = ("places", "height", "position", "stretch", "occupation", "rho_q")


def _joined(first: Snapshot, second: Snapshot) -> Snapshot:
    order = np.argsort(np.r_[first.places, second.places])
    rows = {k: np.concatenate([getattr(first, k), getattr(second, k)])[order] for k in _ROWS}
    return Snapshot(first.grid, first.time, tol=first.tol, **rows)


def _between(known: Snapshot, places: FloatArray) -> tuple[Response, Response]:
    """Phi with Q, and their slopes rho_Q with nu, by Hermite's polynomial through neighbours."""
    count = min(_NEIGHBOURS, known.places.size)
    gaps = np.diff(known.places)
    if gaps.max() > _UNEVEN * gaps.min():
        count = 2
    first = np.searchsorted(known.places, places) - count // 2
    near = np.clip(first, 0, known.places.size - count)[:, None] + np.arange(count)
    nodes = known.places[near]
    scale = np.ptp(nodes, axis=1, keepdims=True)
    powers = polynomial.polyvander((nodes - places[:, None]) / scale, 2 * count - 1)
    slopes = np.roll(powers, 1, axis=-1) * np.arange(2 * count)
    # The first two rows of the inverse give the value and the slope at the place itself.
    weights = np.linalg.inv(np.concatenate([powers, slopes], axis=1))[:, :2]
    values = np.c_[known.height, known.position][near]
    base = values[:, :1]
    rates = np.c_[known.rho_q, known.stretch][near] * scale[:, None]
    value, slope = (weights @ np.concatenate([values - base, rates], axis=1)).transpose(1, 0, 2)
    value, slope = value + base[:, 0], slope / scale
    return Response(value[:, :-1], value[:, -1]), Response(slope[:, :-1], slope[:, -1])


def _levels(count: int) -> Iterator[np.ndarray]:
    """Indices: first the pilots, which include both ends, and then ever closer ones between."""
    taken, gaps = np.zeros(count, dtype=bool), _PILOTS
    while not taken.all():
        chosen = np.unique(np.linspace(0, count - 1, min(gaps + 1, count)).round().astype(np.intp))
        yield chosen[~taken[chosen]]
        taken[chosen], gaps = True, 2 * gaps


class Characteristics:
    """Solves the kinetic equation of ``profile`` to ``tol``, on grids of its own choice."""

    def __init__(self, profile: Profile, tol: float) -> None:
        self.initial = initial = InitialStates(profile, tol)
        self.tol, self._cells = tol, cell_count(initial)
        self._max_points = min(MAX_POINTS, MAX_TABLE // self._cells)
        self._last: tuple[Grid, Curves] | None = None
        self._shear = self._fastest_shear()

    def release(self) -> None:
        """Drop the tables, which are large and quick to make again."""
        self._last = None

    def _curves(self, grid: Grid) -> Curves:
        last = self._last
        if last is None or last[0] != grid:
            self._last = last = grid, Curves(*self.initial.on(grid), self._cells)
        return last[1]

    def _fastest_shear(self) -> float:
        """The waves that a unit of time winds onto a unit of x, by the strongest harmonic."""
        initial, grid = self.initial, self.initial.grid
        rho_q = initial.rho_q.mean(axis=0)
        sigma = initial.stretch.mean() + grid.log_potential(rho_q)
        rho_j, constant = responses(grid, (rho_q / sigma)[None], grid.x, 0.0, 1e-3)
        velocity = (grid.x + constant + grid.log_potential(rho_j[0])) / sigma
        wave = amplitudes(initial.rho_q.T)[:, 1:].max(axis=1)
        carried = (wave > max(wave.max() / 10, self.tol / grid.length))[1:]
        slope = np.abs(np.diff(velocity))[carried].max(initial=0) / grid.step
        return initial.harmonic * float(slope)

    def _grid(self, size: float, time: float, count: int) -> Grid:
        sites = self.initial.profile.sites
        if size > self._max_points:
            raise ConvergenceError(
                f"at time {time * sites:g} the occupation varies too quickly with x for the "
                f"largest grid to resolve it to tol={self.tol:g}. That grid has "
                f"{self._max_points:,} points here; the limit is {MAX_POINTS:,}, and is lower for "
                "a profile that varies quickly along the ring. Take a shorter time, a larger tol "
                "or a smoother profile"
            )
        if size * count > _MAX_VALUES:
            raise ConvergenceError(
                f"at time {time * sites:g}, {count:,} places on a grid of {size:,.0f} points take "
                "too much memory; ask for fewer places or bins in one call, or raise tol"
            )
        return symmetric_grid(self.initial.grid.length, size)

    def first_grid(self, time: float, count: int) -> Grid:
        """A coarser one could mistake the main wave for a slow one, and pass every check."""
        grid = self.initial.grid
        return self._grid(grid.size + 3 * abs(time) * self._shear * grid.length, time, count)

    def _uniform_start(
        self, grid: Grid, time: float, places: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Phi and Q of the uniform state with the ring's totals, which the true ones stay near."""
        curves = self._curves(grid)
        rho_j, constant = responses(grid, (curves.rho_q / curves.sigma)[None], grid.x, 0.0, 1e-6)
        phi, k = curves.offsets()
        height = phi + places[:, None] * curves.rho_q - time * rho_j
        k = k + places[:, None] * curves.sigma - grid.log_potential(height + time * rho_j)
        return height, grid.integral(k * curves.rho_q) - time * constant

    def _solve(
        self, grid: Grid, time: float, places: FloatArray, known: Snapshot | None, width: float
    ) -> Snapshot:
        curves = self._curves(grid)
        guess = None
        if known is None:
            height, position = self._uniform_start(grid, time, places)
        elif known.grid != grid:
            height, position = resample(known.height, grid.size), known.position
        else:
            (height, position), guess = _between(known, places)
        height = height + (places - grid.integral(height))[:, None] * curves.rho_q
        # An error in Phi is one in the foot, which the finest features of the profile magnify.
        goal = self.tol * min(width / 4, 1 / len(self.initial.occupation))
        pressure = self.initial.grid.integral(self.initial.occupation).max()
        rounding = 32 * _EPSILON * (1 + pressure) * (1 + grid.integral(np.abs(height)))
        root = solve(grid, curves, -time * grid.x, height, position, np.maximum(goal, rounding))
        if guess is None:
            rho_q, stretch = responses(grid, root.occupation, 0.0, 1.0, self.tol / 10)
        else:
            rho_q, stretch = improved(grid, root.occupation, 0.0, 1.0, guess, self.tol / 10)
        return Snapshot(
            grid, time, places, root.g, root.constant, stretch, root.occupation, rho_q, self.tol
        )

    def snapshot(self, time: float, places: FloatArray, *, edges: bool = False) -> Snapshot:
        """At ascending places. For ``edges``, only differences of Phi need be resolved."""
        width = float(np.diff(places).min()) if edges else 1.0

        def error(state: Snapshot) -> float:
            if not edges:
                return unresolved(state.grid, state.rho_q)
            means = np.diff(state.height, axis=0) / np.diff(state.places)[:, None]
            return unresolved(state.grid, means)

        grid, state = self.first_grid(time, places.size), None
        for level in _levels(places.size):
            fresh = self._solve(grid, time, places[level], state, width)
            state = fresh if state is None else _joined(state, fresh)
            missed = error(state if edges else fresh)
            # The pilots aim lower, so that the other places seldom need a finer grid.
            goal = self.tol / 4 if state is fresh and level.size < places.size else self.tol
            while missed > goal:
                size = larger(grid.size, missed, goal)
                if grid.size * 1.25 < self._max_points and missed < math.sqrt(goal):
                    size = min(size, self._max_points)
                grid = self._grid(size, time, places.size)
                state = self._solve(grid, time, state.places, state, width)
                missed = error(state)
        assert state is not None
        return state

    def values(
        self, state: Snapshot, quantity: Local, x: FloatArray, mix: Curve = np.asarray
    ) -> FloatArray:
        """At any x, from the equations themselves; ``mix`` combines the rows."""
        result = np.zeros((len(mix(state.places)), x.size))
        for block in row_blocks(x.size, max(self._cells, state.places.size), _OFF_GRID_BLOCK):
            alive = block.start + np.flatnonzero(self.initial.reach(x[block]))
            if alive.size:
                result[:, alive] = mix(self._values(state, quantity, x[alive]))
        return result

    def _values(self, state: Snapshot, quantity: Local, x: FloatArray) -> FloatArray:
        sources = [state.height]
        if quantity in ("rho_q", "rho_j"):
            sources.append(state.rho_q if quantity == "rho_q" else state.current[0])
        fields = log_potentials(state.grid, np.array(sources), x)
        k = state.position[:, None] - state.time * x + fields[0]
        height, n = Curves(*self.initial.at(x), self._cells)(k)
        if quantity == "rho_q":
            return np.asarray(n * (state.stretch[:, None] + fields[1]))
        if quantity == "rho_j":
            return np.asarray(n * (x + state.current[1][:, None] + fields[1]))
        return height if quantity == "height" else n
