"""Where a state lives and how fine a grid it needs. Nothing here solves the TBA equation."""

import math

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE, exact_potential, floor_and_height, potential_of
from todaghd._base.errors import ConvergenceError
from todaghd._base.functions import Function
from todaghd._base.polynomials.polynomial import wells as polynomial_wells
from todaghd._theory.dressing.grid import Grid, spectral_tail
from todaghd._theory.tba.grid_solution import Solution

MAX_GRID_POINTS = 2**16
MIN_PRESSURE, MAX_PRESSURE = 1e-100, 2e4

_FIRST_POINTS = 128
_SCAN_POINTS = 400
_CHARGES = 48
_MAX_WELLS = 32


def _ladder(smallest: float, largest: float, per_octave: int) -> FloatArray:
    """Zero and geometric rungs on both sides of it, ascending."""
    rungs = np.exp2(np.arange(math.log2(smallest), math.log2(largest), 1 / per_octave))
    return np.concatenate([-rungs[::-1], [0.0], rungs])


def _heights(potential: Function, x: FloatArray) -> FloatArray:
    values = potential(x)
    return np.where(np.isnan(values), np.inf, values)


def _not_confining(gge: GGE) -> ValueError:
    if gge.coefficients is not None:
        return ValueError(f"potential {gge.formula} is wider than 1e60; rescale x")
    return ValueError(
        f"potential {gge.formula} does not confine at pressure {gge.pressure:g}: on both sides "
        "it must grow well beyond 2 P log|x|, and it must be bounded below"
    )


def _callable_wells(gge: GGE, x: FloatArray) -> FloatArray:
    """The minima that show among the points ``x``, each zoomed in on, lowest first."""
    potential = potential_of(gge)
    v = _heights(potential, x)
    if not np.isfinite(v).any():
        raise ValueError("potential must be finite for all real x, but is nowhere finite")
    if np.isneginf(v).any() or min(v[0], v[-1]) <= v.min():
        raise _not_confining(gge)
    below, above = np.minimum(v[:-2], v[2:]), np.maximum(v[:-2], v[2:])
    # Dips at the level of rounding are no wells.
    dips = 1 + np.flatnonzero((v[1:-1] <= below) & (v[1:-1] + 1e-6 < above))
    dips = np.append(dips[np.argsort(v[dips])][:_MAX_WELLS], np.argmin(v))
    low, high, rows = x[dips - 1], x[dips + 1], np.arange(dips.size)
    for _ in range(14):
        points = np.linspace(low, high, 17, axis=1)
        best = np.argmin(_heights(potential, points), axis=1)
        wells, spacing = points[rows, best], (high - low) / 16
        low, high = wells - spacing, wells + spacing
    return np.asarray(wells[np.argsort(_heights(potential, wells))])


def _hull(x: FloatArray, chosen: np.ndarray) -> tuple[float, float]:
    """The ends of the chosen points, each moved out to its neighbour."""
    indices = np.flatnonzero(chosen)
    return float(x[max(indices[0] - 1, 0)]), float(x[min(indices[-1] + 1, x.size - 1)])


class Domain:
    """Chooses grids on which the state of ``gge`` is resolved to ``tol``.

    ``grid`` and ``density`` are a first grid and a rough, positive ``n / P`` on it.
    """

    def __init__(self, gge: GGE, tol: float, *, max_points: int = MAX_GRID_POINTS) -> None:
        if not MIN_PRESSURE <= gge.pressure <= MAX_PRESSURE:
            raise ValueError(
                f"pressure must be between {MIN_PRESSURE:g} and {MAX_PRESSURE:g} for the theory, "
                f"got {gge.pressure:g}"
            )
        self._gge, self._tol, self._max_points = gge, tol, max_points
        # The tails reach well below tol, since high moments weigh them heavily.
        self._depth = 25 - math.log(tol)
        if gge.coefficients is None:
            ladder = _ladder(2.0**-40, 2.0**40, 16)
            self._wells = _callable_wells(gge, ladder)
        else:
            ladder = _ladder(2.0**-200, 2.0**200, 4)
            self._wells = np.array(polynomial_wells(exact_potential(gge)))
        self._centre = float(self._wells[0])
        self._potential = floor_and_height(gge)[1]
        low, high = self._outer_bounds(ladder)
        wells = self._wells[(self._wells > low) & (self._wells < high)]
        self._scan = np.union1d(np.linspace(low, high, _SCAN_POINTS), wells)
        self.grid, self.density = self._first_guess(high - low)

    def _outer_bounds(self, ladder: FloatArray) -> tuple[float, float]:
        """An interval beyond which V outweighs all that repulsion and entropy can gain."""
        pressure = self._gge.pressure
        x = np.union1d(self._centre + ladder, self._wells)
        if self._gge.coefficients is None:
            x = np.union1d(x, ladder)
        t, v = x - self._centre, _heights(self._potential, x)
        v -= v.min()
        walls = t[v > 1 + pressure]
        if not (walls < 0).any() or not (walls > 0).any():
            raise _not_confining(self._gge)
        span = width = walls[walls > 0][0] - walls[walls < 0][-1]
        if width < 1e-58:
            raise ValueError(f"potential {self._gge.formula} is narrower than 1e-58; rescale x")
        while True:
            level = self._depth + 10 + pressure * (1 + 2 * math.log(4 * span / width))
            if min(v[0], v[-1]) <= level:
                raise _not_confining(self._gge)
            low, high = _hull(t, v <= level)
            if high - low <= span:
                break
            span = high - low
        # The rungs are far apart for a well that lies far from the lowest one.
        low, high = low - span / 20, high + span / 20
        return self._centre + low, self._centre + high

    def _first_guess(self, span: float) -> tuple[Grid, FloatArray]:
        """Drop charges one by one into the lowest place: they outline the repelling gas."""
        x, charge = self._scan, self._gge.pressure / _CHARGES
        Grid.covering(x[0], x[-1], span / _SCAN_POINTS)  # Refuses what doubles cannot resolve.
        energy = _heights(self._potential, x)
        for _ in range(_CHARGES):
            distance = np.abs(x - x[np.argmin(energy)]) / span
            energy -= 2 * charge * np.log(distance + 0.1 / _CHARGES)
        energy -= energy.min()
        graininess = 6 * charge
        low, high = _hull(x, energy < self._depth + 3 + graininess)
        grid = Grid.covering(low, high, (high - low) / _FIRST_POINTS)
        log = -np.interp(grid.x, x, np.minimum(energy / (1 + graininess), 600))
        density = np.exp(log - log.max())
        return grid, density / grid.integral(density)

    def refine(self, solution: Solution) -> tuple[Grid, FloatArray] | None:
        """A better grid and a starting density on it, or ``None`` if this grid will do."""
        grid, x = solution.grid, self._scan
        peak = math.log(solution.density.max())
        log = solution.log_density(x) - peak
        low, high = _hull(x, log > min(-self._depth, log.max() - 1))
        occupied = x[log > 5 - self._depth]
        covered = bool(((occupied >= grid.x[0]) & (occupied <= grid.x[-1])).all())

        # Rounding spreads white noise over the band, which no finer grid removes.
        noise = 4 * solution.rounding / math.sqrt(grid.size)
        error = max(
            (grid.step * spectral_tail(solution.density) - noise) * max(1, solution.pressure),
            grid.step * spectral_tail(solution.rho_q),
        )
        if covered and self._misses_a_well(solution, peak):
            error = 1.0
        goal = max(self._tol, solution.rounding)
        if covered and error <= goal:
            return None

        step = grid.step
        if error > goal:
            # The spectrum of an analytic function falls exponentially.
            step /= min(max(1.1 * math.log(goal) / math.log(min(error, 0.5)), 1.25), 2.5)
        if not covered or error > 1e-3:  # Only a resolved solution may shrink the domain.
            low, high = min(low, grid.x[0]), max(high, grid.x[-1])
        finest = (high - low) / (0.98 * self._max_points - 3)
        if covered and finest > grid.step / 1.1:
            raise ConvergenceError(
                f"{self._gge!r} is not resolved to tol={self._tol:g} by the limit of "
                f"{self._max_points:,} grid points; the error is about {error:.0e}. Kinks, very "
                "narrow wells far apart, slowly decaying tails and extreme pressures do this. "
                "Raise tol, or smooth the potential"
            )
        finer = Grid.covering(low, high, max(step, finest))
        log = np.minimum(solution.log_density(finer.x) - peak, 1)
        density = np.exp(np.maximum(log - log.max(), -600))
        return finer, density / finer.integral(density)

    def _misses_a_well(self, solution: Solution, peak: float) -> bool:
        """Whether an occupied well is so narrow that it falls between two points."""
        grid = solution.grid
        wells = self._wells[(self._wells > grid.x[0]) & (self._wells < grid.x[-1])]
        after = np.searchsorted(grid.x, wells)
        at, left, right = solution.log_density(np.stack([wells, grid.x[after - 1], grid.x[after]]))
        return bool(((at > peak + math.log(self._tol)) & (at > np.maximum(left, right) + 1)).any())
