"""The GGE that has a given density of states and stretch, with no potential to start from.

    sigma = nu + T rho_Q        n = rho_Q / sigma        V - mu = T n - log n

A measured rho_Q may dip below zero in its tails, so the dressing is solved by LU.
"""

import math
from functools import cached_property, partial

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._theory.dressing.dressing import Centred, Curve, Dressing, Factorised
from todaghd._theory.dressing.grid import Grid


class DenseGrid(Grid):
    """The `Rule` for smooth occupations of either sign."""

    @cached_property
    def _weights(self) -> FloatArray:
        return self.kernel(np.arange(self.size, dtype=np.float64))

    def solver(self, n: FloatArray) -> Factorised:
        from scipy.linalg import toeplitz

        return Factorised(self, toeplitz(self._weights), n)


class ConservedState:
    """``rho_q`` vanishes at the ends of ``grid``. Arrays hold values at its points."""

    def __init__(self, grid: DenseGrid, rho_q: Curve, stretch: float) -> None:
        self.grid, self.stretch, self._rho_q = grid, stretch, rho_q
        masses = rho_q(grid.x)
        self.density: FloatArray = masses / grid.integral(masses)
        self._shifted_stretch = stretch + 2 * math.log(grid.length)
        #: No GGE has this density and stretch unless it is positive.
        self.sigma = self._shifted_stretch + grid.log_potential(self.density)
        self.n = self.density / self.sigma
        self.pressure = float(grid.integral(self.n))
        self.momentum = float(grid.integral(grid.x * self.density))

    @cached_property
    def dressing(self) -> Dressing:
        return Dressing(self.grid, self.n)

    @cached_property
    def _velocity(self) -> Centred:
        return Centred(self.dressing, partial(np.add, -self.grid.centre))

    @cached_property
    def _fields(self) -> tuple[Curve, Curve]:
        return self.grid.field(self.density), self.grid.field(self.n)

    def density_of_states(self, x: FloatArray) -> FloatArray:
        return self._rho_q(x)

    def states_per_occupation(self, x: FloatArray) -> FloatArray:
        return self._shifted_stretch + self._fields[0](x)

    def occupation(self, x: FloatArray) -> FloatArray:
        return self.density_of_states(x) / self.states_per_occupation(x)

    def lattice_velocity(self, x: FloatArray) -> FloatArray:
        return self._velocity(x) / self.states_per_occupation(x)

    def v_eff(self, x: FloatArray) -> FloatArray:
        return self.momentum + self.stretch * self.lattice_velocity(x)

    def rho_j(self, x: FloatArray) -> FloatArray:
        return self.density_of_states(x) * self.lattice_velocity(x)

    def potential(self, x: FloatArray) -> FloatArray:
        """``V - mu``, where n is positive."""
        field = self._fields[1](x) + 2 * math.log(self.grid.length) * self.pressure
        return np.asarray(field - np.log(self.occupation(x)))

    def current(self, power: int) -> float:
        return float(self.grid.integral(self.grid.x**power * self._velocity.weighted))
