"""A positive, analytic state with the measured density. Correlators, diffusion and walls need one.

The logarithm of rho_Q is a parabola plus evenly spaced Gaussian bumps, as few as the noise allows.
Matching the means of the bumps is a convex problem, that of the greatest likelihood.
"""

from dataclasses import dataclass, replace

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.errors import ConvergenceError, warn_accuracy
from todaghd._comparison.inference.noisy_state import NoisyState, require_a_gge
from todaghd._theory.dressing.grid import Grid
from todaghd._theory.hydro.conserved_state import ConservedState, DenseGrid
from todaghd._theory.tba.grid_solution import Solution

_BUMPS = 8, 12, 16, 24, 32, 48, 64
#: In units in which the measured spectrum spans -1 to 1: the parabola's fall, and the grid's end.
_FALL, _REACH = 16, 1.8
_POINTS_PER_BUMP = 6
#: Where no eigenvalue fell, the height of a bump stays about this small.
_HEIGHT = 10


@dataclass(frozen=True, eq=False)
class _Density:
    centre: float
    half_width: float
    heights: FloatArray

    @property
    def spacing(self) -> float:
        return 2 / (self.heights.size - 5)  # Two bumps lie beyond each end.

    def parts(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The logarithm of the parabola's density, and the bumps along a last axis."""
        y = (x - self.centre) / self.half_width
        steps = (
            y[..., None] / self.spacing - np.arange(self.heights.size) + (self.heights.size - 1) / 2
        )
        return -_FALL * y**2 - np.log(self.half_width), np.exp(-(steps**2) / 2)

    def __call__(self, x: FloatArray) -> FloatArray:
        base, bumps = self.parts(x)
        return np.exp(base + bumps @ self.heights)

    @property
    def grid(self) -> DenseGrid:
        reach, step = _REACH * self.half_width, self.spacing * self.half_width / _POINTS_PER_BUMP
        return DenseGrid.covering(self.centre - reach, self.centre + reach, step)

    def fitted(self, state: ConservedState, eigenvalues: float) -> "_Density":
        from scipy.optimize import minimize

        grid, ridge = self.grid, 1 / (_HEIGHT**2 * eigenvalues)
        base, bumps = self.parts(grid.x)
        means = state.grid.integral(np.maximum(state.density, 0) * self.parts(state.grid.x)[1].T)

        def masses(heights: FloatArray) -> FloatArray:
            return np.asarray(grid.step * np.exp(np.minimum(base + bumps @ heights, 100)))

        found = minimize(  # type: ignore[call-overload]
            lambda h: masses(h).sum() - means @ h + ridge * h @ h / 2,
            self.heights,
            method="trust-exact",
            jac=lambda h: masses(h) @ bumps - means + ridge * h,
            hess=lambda h: (masses(h) * bumps.T) @ bumps + ridge * np.eye(h.size),
            options={"gtol": 1e-4 / eigenvalues**0.5 / _HEIGHT},
        )
        if np.abs(found.jac).max() > 0.01 / eigenvalues**0.5:
            raise ConvergenceError("no smooth density was found for measured; take more rings")
        return replace(self, heights=found.x)


@dataclass(frozen=True, eq=False, repr=False)
class _Potential:
    __name__ = "inferred"

    state: ConservedState

    def __call__(self, x: FloatArray) -> FloatArray:
        return self.state.potential(x)

    def __repr__(self) -> str:
        return "inferred"


class SmoothStates:
    """The state of all the samples, and those of any parts of them."""

    def __init__(self, noisy: NoisyState) -> None:
        m, x, (low, high) = noisy.measurement, noisy.state.grid.x, noisy.span
        self._eigenvalues = m.samples * m.sites
        density, error = noisy.value_and_error(lambda state: state.density_of_states(x))
        error = np.hypot(error, noisy.one_eigenvalue(x))
        for count in _BUMPS:
            start = _Density((low + high) / 2, (high - low) / 2, np.zeros(count + 4))
            self._density = start.fitted(noisy.state, self._eigenvalues)
            if (misfit := np.mean(((self._density(x) - density) / error) ** 2)) <= 1:
                break
        else:
            warn_accuracy(
                f"a smooth density misses the measured one by {misfit**0.5:.1f} error bars, so the "
                "correlators, diffusion and domain walls that are predicted from it are less "
                "accurate than their errors say"
            )

    def solution(self, state: ConservedState) -> Solution:
        density = self._density.fitted(state, self._eigenvalues)
        grid = density.grid
        smooth = require_a_gge(ConservedState(grid, density, state.stretch))
        gge = GGE(_Potential(smooth), smooth.pressure)
        return Solution(gge, Grid(grid.step, grid.first, grid.size), smooth.n)
