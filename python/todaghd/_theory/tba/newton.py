"""Newton's method for the TBA equation on one grid, for one state or for many at once."""

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.errors import ConvergenceError
from todaghd._theory.dressing.batch import row_blocks
from todaghd._theory.dressing.grid import Grid
from todaghd._theory.tba.grid_solution import potential_on, rounding_error

_MAX_STEPS = 200
_MAX_HALVINGS = 40
_ARMIJO = 1e-4  # The part of the predicted fall in free energy that a step must achieve.
_LEAST_DENSITY = 1e-300  # Over the peak; it keeps the logarithm finite.
_CROWDED_CELLS = 8  # Repulsion limits growth once so many cells hold unit mass of n.
_TOL_MARGIN = 100  # The residual is driven this far below tol.
#: In units of the rounding error: a residual that counts as zero, a rise in free energy that
#: counts as none, and a residual that will do once steps no longer halve it.
_CONVERGED_NOISE, _ENERGY_NOISE, _STALLED_NOISE = 4, 16, 100
#: Inexact Newton: a linear solve is ten times as accurate as the iterate, within these limits.
_SOLVE_MARGIN, _TIGHTEST_SOLVE, _LOOSEST_SOLVE = 10, 1e-8, 1e-3


class _Iterate:
    """Rows of densities of unit mass, their free energies, and their residuals in the equation."""

    def __init__(self, grid: Grid, pressure: FloatArray, v: FloatArray, log: FloatArray) -> None:
        log = log - log.max(axis=1, keepdims=True)
        shape = np.exp(log)
        mass = grid.integral(shape)[:, None]
        self.log, self.density = log - np.log(mass), shape / mass
        field = pressure[:, None] * grid.log_potential(self.density)
        mu = v - field + self.log
        self.free_energy = grid.integral(self.density * (mu + field / 2))
        self.residual = mu - grid.integral(self.density * mu)[:, None]
        # A point counts if it is occupied, or if the equation says that it should be.
        weight = np.minimum(log - np.minimum(self.residual, 0), 0)
        self.error: FloatArray = np.abs(self.residual * np.exp(weight / 2)).max(axis=1)


def _advance(log: FloatArray, change: FloatArray, crowded: FloatArray) -> FloatArray:
    """Step in log n where n is small, but in n itself where repulsion limits its growth."""
    knee = np.maximum(log, crowded)
    return np.minimum(log + change, knee) + np.log1p(np.maximum(log + change - knee, 0))


def _minimise(
    grid: Grid, pressure: FloatArray, v: FloatArray, density: FloatArray, tol: float
) -> float:
    """Improve ``density`` in place. Return zero, or the residual at which some row stalled."""
    floor = _LEAST_DENSITY * density.max(axis=1, keepdims=True)
    current = _Iterate(grid, pressure, v, np.log(np.maximum(density, floor)))
    rows, before = np.arange(len(density)), np.inf * pressure
    for _ in range(_MAX_STEPS):
        error, noise = current.error, rounding_error(pressure, v, current.density)
        done = error <= np.maximum(tol / _TOL_MARGIN, _CONVERGED_NOISE * noise)
        done |= (error > before / 2) & (before < _STALLED_NOISE * noise)
        density[rows] = current.density
        if done.all():
            return 0.0
        left = ~done
        rows, pressure, v = rows[left], pressure[left], v[left]
        before, noise = error[left], noise[left]
        log, residual, energy = current.log[left], current.residual[left], current.free_energy[left]
        accuracy = np.clip(before.min() / _SOLVE_MARGIN, _TIGHTEST_SOLVE, _LOOSEST_SOLVE)
        # The shift is the change of mu that keeps the mass.
        step, shift = grid.respond(pressure[:, None] * density[rows], -residual, 0.0, accuracy)
        change = grid.log_potential(step) - residual + shift[:, None]
        slope, length = grid.integral(step * residual) / pressure, np.ones(rows.size)
        crowded = -np.log(_CROWDED_CELLS * grid.step) - np.log(pressure)[:, None]
        for _ in range(_MAX_HALVINGS):
            current = _Iterate(grid, pressure, v, _advance(log, length[:, None] * change, crowded))
            good = current.free_energy <= energy + _ARMIJO * length * slope + _ENERGY_NOISE * noise
            if good.all():
                break
            length[~good] /= 2
        else:
            break
    return float(before.max())


def newton_for_rows(
    subject: object, grid: Grid, pressure: FloatArray, v: FloatArray, start: FloatArray, tol: float
) -> FloatArray:
    """As `newton`, with a pressure, a row of ``v`` and a row of ``start`` for each state."""
    density = start.copy()
    for rows in row_blocks(*density.shape):
        if (residual := _minimise(grid, pressure[rows], v[rows], density[rows], tol)) != 0:
            raise ConvergenceError(
                f"Newton's method stalled at a residual of {residual:.1e} for {subject!r}; "
                "check that the potential is smooth, or raise tol"
            )
    return density


def newton(gge: GGE, grid: Grid, density: FloatArray, tol: float) -> FloatArray:
    """Minimise the free energy at fixed pressure, from ``density``; return ``n / P``."""
    pressure, v = np.array([gge.pressure]), potential_on(gge, grid)
    return np.asarray(newton_for_rows(gge, grid, pressure, v[None], density[None], tol)[0])
