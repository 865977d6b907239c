"""All that follows from an occupation on a grid, continued off the grid by its own equations."""

import math

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE, floor_and_height
from todaghd._base.errors import warn_accuracy
from todaghd._base.functions import Function
from todaghd._theory.dressing.dressing import Centred, Curve, Dressing
from todaghd._theory.dressing.grid import Grid, LogPotential, spectral_tail

_EPSILON = float(np.finfo(np.float64).eps)


def finite_values(function: Function, grid: Grid) -> FloatArray:
    """Values on the grid of a function that must be finite there."""
    values = function(grid.x)
    if not np.isfinite(values).all():
        bad = int(np.argmin(np.isfinite(values)))
        raise ValueError(
            f"{function.name} must be finite for all real x, but is {values[bad]} "
            f"at x = {grid.x[bad]:g}"
        )
    return values


def potential_on(gge: GGE, grid: Grid) -> FloatArray:
    """V on the grid up to a constant."""
    return finite_values(floor_and_height(gge)[1], grid)


def rounding_error(pressure: FloatArray | float, v: FloatArray, density: FloatArray) -> FloatArray:
    """The absolute error that rounding leaves in the terms of the TBA equation, for each row."""
    largest = np.abs(v * density).max(axis=-1) / density.max(axis=-1)
    return np.asarray(_EPSILON * (10 + 4 * pressure + largest))


class Dressed:
    """``[f - <f>]^dr`` of a user's function, with what it takes to judge its accuracy."""

    def __init__(self, grid: Grid, dressing: Dressing, f: Function) -> None:
        # Less its value where it is smallest, f keeps the digits of its changes.
        smallest = 0 if f.polynomial is None else np.argmin(np.abs(f(grid.x)))
        constant, rest = f.above(float(grid.x[smallest]))
        values = finite_values(rest, grid)
        self._centred = centred = Centred(dressing, rest)
        self.name, self.weighted = f.name, centred.weighted
        self.mean = constant + centred.mean
        self.magnitude = abs(constant) + dressing.mean(np.abs(values))
        self.on_grid = values - centred.mean + grid.log_potential(self.weighted)

    def __call__(self, x: FloatArray) -> FloatArray:
        return self._centred(x)


class Solution:
    """The state whose occupation is ``n = P * density`` on ``grid``."""

    def __init__(self, gge: GGE, grid: Grid, density: FloatArray) -> None:
        self.gge, self.grid, self.pressure = gge, grid, gge.pressure
        pressure, log_length = gge.pressure, math.log(grid.length)
        density = np.maximum(density, 0)
        self.density = density = density / grid.integral(density)

        constant, self._potential = floor_and_height(gge)
        v = finite_values(self._potential, grid)
        self.rounding = float(rounding_error(pressure, v, density))
        self._field = LogPotential(grid, pressure * density)
        log = np.log(np.where(density > 0, density, 1))
        mu = v - pressure * grid.log_potential(density) + log
        self._mu = float(grid.integral(density * mu))
        mu_less_constant = self._mu + math.log(pressure) - 2 * pressure * log_length
        self.mu = constant + mu_less_constant

        self.dressing = Dressing(grid, pressure * density)
        self.rho_q, self.stretch = self.dressing.rho_q, self.dressing.stretch
        mean_potential = self.dressing.mean(v)
        self.entropy = mean_potential + pressure * self.stretch - mu_less_constant
        self.velocity = Dressed(grid, self.dressing, Function("x", [0, 1]))

    def log_density(self, x: FloatArray) -> FloatArray:
        """``log(n / P)`` from the TBA equation, so that tails keep their relative accuracy."""
        v = self._potential(x)
        # Far out, a user's formula may overflow into inf - inf.
        return self._mu - np.where(np.isfinite(v), v, np.inf) + self._field(x)

    def occupation(self, x: FloatArray) -> FloatArray:
        return np.exp(self.log_density(x) + math.log(self.pressure))

    def states_per_occupation(self, x: FloatArray) -> FloatArray:
        """``rho_Q / n = nu [1]^dr``, which is positive and finite at every pressure."""
        return self.dressing.states_per_occupation(x)

    def density_of_states(self, x: FloatArray) -> FloatArray:
        return self.occupation(x) * self.states_per_occupation(x)

    def lattice_velocity(self, x: FloatArray) -> FloatArray:
        return self.velocity(x) / self.states_per_occupation(x)

    def moment(self, f: Function, weight: Curve) -> float:
        """``int f n weight dx``, on a wider grid if ``f`` grows fast enough to need one."""
        grid = self.grid
        for _ in range(3):
            n = self.occupation(grid.x)
            x = grid.x[n > 0]
            with np.errstate(over="ignore", invalid="ignore"):
                terms = f(x) * (n[n > 0] * weight(x))
                total = float(grid.integral(terms))
            if not math.isfinite(total):
                raise ValueError(f"{f.name} is not finite where the state is occupied")
            if np.abs(terms[[0, -1]]).max() <= _EPSILON * np.abs(terms).sum():
                return total
            grid = grid.widened(grid.size // 4)
        self._warn_of_tails(f.name)
        return total

    def check_resolved(self, dressed: Dressed, tol: float) -> None:
        """Warn if the grid, which was chosen for the state, is too short or coarse for ``f``."""
        weighted = dressed.weighted / self.pressure
        size = np.abs(weighted).sum() + self.density.sum() * dressed.magnitude * 1e-6
        limit = max(1000 * tol, 1e-8)
        squares = self.density * (dressed.on_grid / (np.abs(dressed.on_grid).max() or 1)) ** 2
        if squares[[0, -1]].max() > limit * squares.sum():
            self._warn_of_tails(dressed.name)
        elif (tail := spectral_tail(weighted)) > limit * size:
            warn_accuracy(
                f"{dressed.name} varies too fast for the state's grid of step {self.grid.step:.2g}"
                f", so the relative error may reach {tail / size:.0e}; use a smoother function, "
                "and evaluate it in double precision"
            )

    def _warn_of_tails(self, name: str) -> None:
        warn_accuracy(
            f"{name} grows so fast that the far tails of the state matter, but they are cut off "
            f"outside [{self.grid.x[0]:g}, {self.grid.x[-1]:g}]; use a function that grows more "
            "slowly"
        )
