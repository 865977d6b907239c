"""Where a state lives and how fine a grid it needs. Nothing here solves the TBA equation."""

import math

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE, exact_potential, floor_and_height, potential_of
from todaghd._base.errors import ConvergenceError
from todaghd._base.matching.wells import heights, zoomed_wells
from todaghd._base.polynomials.polynomial import wells as polynomial_wells
from todaghd._theory.dressing.grid import Grid, spectral_tail
from todaghd._theory.tba.grid_solution import Solution

MAX_GRID_POINTS = 2**16
MIN_PRESSURE, MAX_PRESSURE = 1e-100, 2e4

#: The arguments of `_ladder`. A callable's wells must show among its rungs, so they are closer.
_CALLABLE_LADDER = 2.0**-40, 2.0**40, 16
_POLYNOMIAL_LADDER = 2.0**-200, 2.0**200, 4
_NARROWEST = 1e-58  # About a hundred times the ladder's first rung.

#: Depths are in log n below its peak. The tails reach so far below tol, since high moments weigh
#: them heavily.
_DEPTH_BELOW_TOL = 25
#: Rough estimates of the domain go this much deeper, and its check this much less deep.
_OUTER_SLACK, _GUESS_SLACK, _COVER_SLACK = 10, 3, 5
#: The span over the margin at each end: rungs are far apart for a well far from the lowest one.
_SPAN_PER_MARGIN = 20
_DEEPEST = 600  # exp(-600) is still a normal double.

_FIRST_POINTS = 128
_SCAN_POINTS = 400
_CHARGES = 48
_CHARGE_RADIUS = 0.1 / _CHARGES  # Over the span; it keeps a charge's own logarithm finite.
_GRAININESS = 6  # The bumps in the energy that are put down to discreteness, in charges.

_NOISE_PEAK = 4  # The largest amplitude of white noise that is allowed for, over the typical one.
_RESOLVED = 1e-3  # Only a solution with a smaller error may shrink the domain.
_WORST_ERROR = 0.5  # Larger ones count as this, since log(error) must stay negative.
_REFINEMENT_MARGIN = 1.1  # Aim past the goal, so that one refinement is usually enough.
#: Each solve gains something, and no rough error sends the grid much too far.
_LEAST_REFINEMENT, _MOST_REFINEMENT = 1.25, 2.5
_LAST_REFINEMENT = 1.1  # Where the limit on points allows less than this, give up.
#: `Grid.covering` shortens a step by up to 1/64, and rounds both ends outwards.
_USABLE_SHARE, _END_POINTS = 0.98, 3


def _ladder(smallest: float, largest: float, per_octave: int) -> FloatArray:
    """Zero and geometric rungs on both sides of it, ascending."""
    rungs = np.exp2(np.arange(math.log2(smallest), math.log2(largest), 1 / per_octave))
    return np.concatenate([-rungs[::-1], [0.0], rungs])


def _not_confining(gge: GGE, x: FloatArray, v: FloatArray) -> ValueError:
    """The error for the heights ``v`` at the ascending points ``x``."""
    if gge.coefficients is not None:
        return ValueError(f"potential {gge.formula} is wider than 1e60; rescale x")
    if np.isneginf(v).any():
        where = f"it is -inf at x = {min(x[np.isneginf(v)], key=abs):.3g}"
    else:
        end = 0 if v[0] <= v[-1] else -1
        side = x * x[end] >= 0
        peak = x[side][np.argmax(v[side])]
        where = f"it is only {gge.potential(x[end]):.3g} at x = {x[end]:.3g}"
        where += f", having fallen from x = {peak:.3g}" * bool(v[side].max() > v[end])
    return ValueError(
        f"potential {gge.formula} does not confine at pressure {gge.pressure:g}: on both sides "
        f"it must grow well beyond 2 P log|x|, and it must be bounded below, but {where}"
    )


def _why_unresolved(gge: GGE, x: FloatArray) -> str:
    v = gge.potential(x)
    with np.errstate(over="ignore"):
        if gge.coefficients is None and (v == v.astype(np.float32)).all():
            return "Its values have only single precision; use float64, or raise tol to 1e-6"
    return (
        "This happens if the potential has a kink, has very narrow wells far apart or grows very "
        "slowly, if the pressure is extreme, or if a callable has the noise of single precision. "
        "Raise tol, or smooth the potential"
    )


def _callable_wells(gge: GGE, x: FloatArray) -> FloatArray:
    """The minima that show among the points ``x``, each zoomed in on, lowest first."""
    potential = potential_of(gge)
    v = heights(potential, x)
    if not np.isfinite(v).any():
        raise ValueError("potential must be finite for all real x, but is nowhere finite")
    if np.isneginf(v).any() or min(v[0], v[-1]) <= v.min():
        raise _not_confining(gge, x, v)
    return zoomed_wells(potential, x, v)


def _hull(x: FloatArray, chosen: np.ndarray) -> tuple[float, float]:
    """The ends of the chosen points, each moved out to its neighbour."""
    indices = np.flatnonzero(chosen)
    return float(x[max(indices[0] - 1, 0)]), float(x[min(indices[-1] + 1, x.size - 1)])


def _refinement(error: float, goal: float) -> float:
    """How much finer a grid must be. For an analytic function, log(error) goes as -1 / step."""
    needed = _REFINEMENT_MARGIN * math.log(goal) / math.log(min(error, _WORST_ERROR))
    return min(max(needed, _LEAST_REFINEMENT), _MOST_REFINEMENT)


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
        self._depth = _DEPTH_BELOW_TOL - math.log(tol)
        if gge.coefficients is None:
            ladder = _ladder(*_CALLABLE_LADDER)
            self._wells = _callable_wells(gge, ladder)
        else:
            ladder = _ladder(*_POLYNOMIAL_LADDER)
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
        t, v = x - self._centre, heights(self._potential, x)
        v -= v.min()
        walls = t[v > 1 + pressure]
        if not (walls < 0).any() or not (walls > 0).any():
            raise _not_confining(self._gge, x, v)
        span = width = walls[walls > 0][0] - walls[walls < 0][-1]
        if width < _NARROWEST:
            raise ValueError(
                f"potential {self._gge.formula} is narrower than {_NARROWEST:g}; rescale x"
            )
        while True:
            level = self._depth + _OUTER_SLACK + pressure * (1 + 2 * math.log(4 * span / width))
            if min(v[0], v[-1]) <= level:
                raise _not_confining(self._gge, x, v)
            low, high = _hull(t, v <= level)
            if high - low <= span:
                break
            span = high - low
        low, high = low - span / _SPAN_PER_MARGIN, high + span / _SPAN_PER_MARGIN
        return self._centre + low, self._centre + high

    def _first_guess(self, span: float) -> tuple[Grid, FloatArray]:
        """Drop charges one by one into the lowest place: they outline the repelling gas."""
        x, charge = self._scan, self._gge.pressure / _CHARGES
        Grid.covering(x[0], x[-1], span / _SCAN_POINTS)  # Refuses what doubles cannot resolve.
        energy = heights(self._potential, x)
        for _ in range(_CHARGES):
            distance = np.abs(x - x[np.argmin(energy)]) / span
            energy -= 2 * charge * np.log(distance + _CHARGE_RADIUS)
        energy -= energy.min()
        graininess = _GRAININESS * charge
        low, high = _hull(x, energy < self._depth + _GUESS_SLACK + graininess)
        grid = Grid.covering(low, high, (high - low) / _FIRST_POINTS)
        log = -np.interp(grid.x, x, np.minimum(energy / (1 + graininess), _DEEPEST))
        density = np.exp(log - log.max())
        return grid, density / grid.integral(density)

    def refine(self, solution: Solution) -> tuple[Grid, FloatArray] | None:
        """A better grid and a starting density on it, or ``None`` if this grid will do."""
        grid, x = solution.grid, self._scan
        peak = math.log(solution.density.max())
        log = solution.log_density(x) - peak
        low, high = _hull(x, log > min(-self._depth, log.max() - 1))
        occupied = x[log > _COVER_SLACK - self._depth]
        covered = bool(((occupied >= grid.x[0]) & (occupied <= grid.x[-1])).all())

        # Rounding spreads white noise over the band, which no finer grid removes.
        noise = _NOISE_PEAK * solution.rounding / math.sqrt(grid.size)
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
            step /= _refinement(error, goal)
        if not covered or error > _RESOLVED:
            low, high = min(low, grid.x[0]), max(high, grid.x[-1])
        finest = (high - low) / (_USABLE_SHARE * self._max_points - _END_POINTS)
        if covered and finest > grid.step / _LAST_REFINEMENT:
            raise ConvergenceError(
                f"{self._gge!r} is not resolved to tol={self._tol:g} by the limit of "
                f"{self._max_points:,} grid points; the error is about {error:.0e}. "
                + _why_unresolved(self._gge, x)
            )
        finer = Grid.covering(low, high, max(step, finest))
        log = np.minimum(solution.log_density(finer.x) - peak, 1)
        density = np.exp(np.maximum(log - log.max(), -_DEEPEST))
        return finer, density / finer.integral(density)

    def _misses_a_well(self, solution: Solution, peak: float) -> bool:
        """Whether an occupied well is so narrow that it falls between two points."""
        grid = solution.grid
        wells = self._wells[(self._wells > grid.x[0]) & (self._wells < grid.x[-1])]
        after = np.searchsorted(grid.x, wells)
        at, left, right = solution.log_density(np.stack([wells, grid.x[after - 1], grid.x[after]]))
        return bool(((at > peak + math.log(self._tol)) & (at > np.maximum(left, right) + 1)).any())
