"""The GGE that has a given density of states and stretch, with no potential to start from.

    sigma = nu + T rho_Q        n = rho_Q / sigma        V - mu = T n - log n

A measured rho_Q may dip below zero in its tails, so the dressing is solved by LU.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._theory.dressing.dressing import Centred, Curve, Dressing
from todaghd._theory.dressing.grid import Grid


class DenseGrid(Grid):
    """The `Rule` for smooth occupations of either sign."""

    @cached_property
    def _matrix(self) -> FloatArray:
        from scipy.linalg import toeplitz

        return np.asarray(toeplitz(self.kernel(np.arange(self.size, dtype=np.float64))))

    def solver(self, density: FloatArray, pressure: float) -> Curve:
        from scipy.linalg import lu_factor, lu_solve

        matrix = np.eye(self.size) - self._matrix * (pressure * density)
        factors = lu_factor(matrix, overwrite_a=True, check_finite=False)
        return lambda f: density * lu_solve(factors, f, check_finite=False)


class ConservedState:
    """``rho_q`` vanishes at the ends of ``grid``. Arrays hold values at its points."""

    def __init__(self, grid: DenseGrid, rho_q: Curve, stretch: float) -> None:
        self.grid, self.stretch, self.rho_q = grid, stretch, rho_q
        masses = rho_q(grid.x)
        self.density: FloatArray = masses / grid.integral(masses)
        self._shifted_stretch = stretch + 2 * math.log(grid.length)
        #: No GGE has this density and stretch unless it is positive.
        self.sigma = self._shifted_stretch + grid.log_potential(self.density)
        self.n = self.density / self.sigma
        self.pressure = float(grid.integral(self.n))
        self.momentum = float(grid.integral(grid.x * self.density))

    @cached_property
    def _velocity(self) -> Centred:
        return Centred(Dressing(self.grid, self.n), lambda x: x - self.grid.centre)

    @cached_property
    def _fields(self) -> tuple[Curve, Curve]:
        return self.grid.field(self.density), self.grid.field(self.n)

    def states_per_occupation(self, x: FloatArray) -> FloatArray:
        return self._shifted_stretch + self._fields[0](x)

    def occupation(self, x: FloatArray) -> FloatArray:
        return self.rho_q(x) / self.states_per_occupation(x)

    def lattice_velocity(self, x: FloatArray) -> FloatArray:
        return self._velocity(x) / self.states_per_occupation(x)

    def v_eff(self, x: FloatArray) -> FloatArray:
        return self.momentum + self.stretch * self.lattice_velocity(x)

    def rho_j(self, x: FloatArray) -> FloatArray:
        return self.rho_q(x) * self.lattice_velocity(x)

    def potential(self, x: FloatArray) -> FloatArray:
        """``V - mu``, where n is positive."""
        field = self._fields[1](x) + 2 * math.log(self.grid.length) * self.pressure
        return np.asarray(field - np.log(self.occupation(x)))

    def current(self, power: int) -> float:
        return float(self.grid.integral(self.grid.x**power * self._velocity.weighted))

    def covariances(self, charges: Sequence[Curve | None], power: int) -> FloatArray:
        """``int rho_Q u^power F F'``. ``None`` stands for the stretch."""
        x, dressing = self.grid.x, Dressing(self.grid, self.n)

        def amplitude(f: Curve) -> FloatArray:
            values = f(x) - dressing.mean(f(x))
            return values + self.grid.log_potential(dressing.weighted(values))

        rows = np.array([-self.sigma if f is None else amplitude(f) for f in charges])
        weights = self.grid.step * self.density
        if power:
            weights = weights * (amplitude(lambda x: x - self.grid.centre) / self.sigma) ** power
        return np.asarray(rows * weights @ rows.T)
