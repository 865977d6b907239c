"""What a flow reports at one time: values at points, or averages over bins."""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._base.profiles.periodic import resample
from todaghd._theory.hydro.characteristics import Characteristics, Local, Snapshot
from todaghd._theory.hydro.resolution import larger

#: A wider bin is cut into panels, as Gauss's rule is dear to make at high orders.
_MAX_ORDER = 32
_MAX_ROUNDS = 12


class Points:
    """At ``places``, in units of N and in any order. Positions are in units of N too."""

    def __init__(self, solver: Characteristics, time: float, places: FloatArray) -> None:
        self._solver, self._turns = solver, np.floor(places)
        distinct, self._rows = np.unique(places - self._turns, return_inverse=True)
        self._state = state = solver.snapshot(time, distinct)
        self.grid = state.grid
        #: rho_Q on the grid.
        self.rho_q = state.rho_q[self._rows]
        self.stretch = state.stretch[self._rows] - 2 * math.log(self.grid.length)

    @property
    def pressure(self) -> FloatArray:
        return np.asarray(self.grid.integral(self._state.occupation)[self._rows])

    @property
    def position(self) -> FloatArray:
        return _positions(self._solver, self._state, self._rows, self._turns)

    def values(self, quantity: Local, x: FloatArray) -> FloatArray:
        return np.asarray(self._solver.values(self._state, quantity, x)[self._rows])


def _positions(
    solver: Characteristics, state: Snapshot, rows: np.ndarray | slice, turns: FloatArray | float
) -> FloatArray:
    """Q, with the true kernel and the true x."""
    initial, shift = solver.initial, 2 * math.log(state.grid.length)
    own = state.position - shift * state.places + initial.centre * state.time
    return np.asarray(own[rows] + turns * (initial.stretch.mean() - shift))


def _gauss_rule(edges: FloatArray, density: float) -> tuple[FloatArray, FloatArray, np.ndarray]:
    """Nodes, the weights of a mean, and where each bin's nodes start."""
    rules = {}
    places, weights = [], []
    for low, width in zip(edges[:-1], np.diff(edges), strict=True):
        count = math.ceil(density * max(width, 1 / (edges.size - 1) * np.ptp(edges))) + 1
        panels = math.ceil(count / _MAX_ORDER)
        order = math.ceil(count / panels)
        if order not in rules:
            rules[order] = leggauss(order)
        nodes, shares = rules[order]
        places.append(low + width * (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels)
        weights.append(np.tile(shares / (2 * panels), panels))
    starts = np.cumsum([0] + [part.size for part in places[:-1]])
    return np.concatenate(places), np.concatenate(weights), starts


class Bins:
    """Between ``edges``. Differences of Phi and Q give rho_Q and the stretch exactly."""

    def __init__(self, solver: Characteristics, time: float, edges: FloatArray) -> None:
        self._solver, self._turns = solver, float(math.floor(edges[0]))
        self._state = state = solver.snapshot(time, edges - self._turns, edges=True)
        self.grid, self._widths = state.grid, np.diff(state.places)
        #: rho_Q on the grid.
        self.rho_q = np.diff(state.height, axis=0) / self._widths[:, None]
        self.stretch = np.diff(state.position) / self._widths - 2 * math.log(self.grid.length)

    @cached_property
    def _inside(self) -> tuple[Snapshot, FloatArray, np.ndarray]:
        """Gauss's rule in each bin, of an order that gives the known mean of rho_Q."""
        solver, edges = self._solver, self._state.places
        density = len(solver.initial.occupation)
        for _ in range(_MAX_ROUNDS):
            places, weights, starts = _gauss_rule(edges, density)
            state = solver.snapshot(self._state.time, places)
            solver.release()
            means = np.add.reduceat(weights[:, None] * state.rho_q, starts)
            gap = self.rho_q - resample(means, self.grid.size)
            # Measured as the grids are, by the largest Fourier integral.
            error = self.grid.step * float(np.abs(np.fft.rfft(gap)).max())
            if error <= 2 * solver.tol:
                return state, weights, starts
            per_bin = places.size / np.ptp(edges)
            density = larger(math.ceil(per_bin), error, solver.tol)
        raise ConvergenceError(
            f"the averages over the bins did not reach tol={solver.tol:g}; raise tol"
        )

    def _mean(self, values: FloatArray) -> FloatArray:
        _, weights, starts = self._inside
        return np.asarray(np.add.reduceat((weights * values.T).T, starts))

    @property
    def pressure(self) -> FloatArray:
        state = self._inside[0]
        return self._mean(state.grid.integral(state.occupation))

    @property
    def position(self) -> FloatArray:
        return self._mean(_positions(self._solver, self._inside[0], slice(None), self._turns))

    def values(self, quantity: Local, x: FloatArray) -> FloatArray:
        if quantity == "rho_q":
            heights = self._solver.values(self._state, "height", x)
            return np.asarray(np.maximum(np.diff(heights, axis=0), 0) / self._widths[:, None])
        return self._solver.values(self._inside[0], quantity, x, self._mean)
