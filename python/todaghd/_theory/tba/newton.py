"""Newton's method for the TBA equation on one grid."""

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.errors import ConvergenceError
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
    """A density of unit mass, its free energy, and what it leaves of the TBA equation."""

    def __init__(self, grid: Grid, pressure: float, v: FloatArray, log: FloatArray) -> None:
        log = log - log.max()
        self.log = log - np.log(grid.integral(np.exp(log)))
        self.density: FloatArray = np.exp(self.log)
        field = pressure * grid.log_potential(self.density)
        mu = v - field + self.log
        self.free_energy = float(grid.integral(self.density * (mu + field / 2)))
        self.residual = mu - grid.integral(self.density * mu)
        # A point counts if it is occupied, or if the equation says that it should be.
        weight = np.minimum(self.log - np.minimum(self.residual, 0) - self.log.max(), 0)
        self.error = float(np.abs(self.residual * np.exp(weight / 2)).max())


def _advance(log: FloatArray, change: FloatArray, crowded: float) -> FloatArray:
    """Step in log n where n is small, but in n itself where repulsion limits its growth."""
    knee = np.maximum(log, crowded)
    return np.minimum(log + change, knee) + np.log1p(np.maximum(log + change - knee, 0))


def newton(gge: GGE, grid: Grid, density: FloatArray, tol: float) -> FloatArray:
    """Minimise the free energy at fixed pressure, from ``density``; return ``n / P``."""
    pressure, v = gge.pressure, potential_on(gge, grid)
    current = _Iterate(
        grid, pressure, v, np.log(np.maximum(density, _LEAST_DENSITY * density.max()))
    )
    crowded = -np.log(_CROWDED_CELLS * grid.step) - np.log(pressure)
    for _ in range(_MAX_STEPS):
        noise = rounding_error(pressure, v, current.density)
        if current.error <= max(tol / _TOL_MARGIN, _CONVERGED_NOISE * noise):
            return current.density
        accuracy = np.clip(current.error / _SOLVE_MARGIN, _TIGHTEST_SOLVE, _LOOSEST_SOLVE)
        # The shift is the change of mu that keeps the mass.
        step, shift = grid.respond(pressure * current.density, -current.residual, 0.0, accuracy)
        change = grid.log_potential(step) - current.residual + shift
        slope = float(grid.integral(step * current.residual)) / pressure
        for halvings in range(_MAX_HALVINGS):
            length = 0.5**halvings
            trial = _Iterate(grid, pressure, v, _advance(current.log, length * change, crowded))
            required = current.free_energy + _ARMIJO * length * slope
            if trial.free_energy <= required + _ENERGY_NOISE * noise:
                break
        else:
            break
        if trial.error > current.error / 2 and current.error < _STALLED_NOISE * noise:
            return trial.density
        current = trial
    raise ConvergenceError(
        f"Newton's method stalled at a residual of {current.error:.1e} for {gge!r}; "
        "check that the potential is smooth, or raise tol"
    )
