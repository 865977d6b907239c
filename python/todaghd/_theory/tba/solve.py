"""Solving the TBA equation: refine the grid round an inner solver until the tolerance is met."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from todaghd._base.checks import FloatArray, choice, positive_number
from todaghd._base.ensemble import GGE, ensemble
from todaghd._base.errors import ConvergenceError, warn_accuracy
from todaghd._theory.dressing.grid import Grid
from todaghd._theory.tba.grid_choice import MAX_GRID_POINTS, Domain
from todaghd._theory.tba.grid_solution import Solution
from todaghd._theory.tba.newton import newton
from todaghd._theory.tba.relaxation import relax
from todaghd._theory.tba.state import TBAState

# Takes a starting density of unit mass on the grid and a tolerance; returns n / P there.
InnerSolver: TypeAlias = Callable[[GGE, Grid, FloatArray, float], FloatArray]

MIN_TOL, MAX_TOL = 1e-13, 1e-2
_MAX_GRIDS = 40

# For each method: its solver, and the most grid points that it takes.
_METHODS: dict[str, tuple[InnerSolver, int]] = {
    "newton": (newton, MAX_GRID_POINTS),
    "fokker-planck": (relax, MAX_GRID_POINTS // 4),
}


def solve_tba(gge: GGE, method: str = "newton", tol: float = 1e-10) -> TBAState:
    """Solve ``V - T n + log n = mu`` with ``int n = P``; ``(T n)(x) = 2 int log|x-y| n(y) dy``.

    At fixed pressure the solution is unique, so both branches of mu(P) and the critical pressure
    between them need no special care. The domain and the grid are chosen to meet ``tol``.

    Parameters
    ----------
    gge
        The ensemble. Its potential may be a smooth callable.
    method
        ``"newton"`` minimises the free energy by Newton's method. ``"fokker-planck"`` follows the
        flow of `fokker_planck` until it is stationary, which is the paper's route and is slower.
    tol
        The error allowed in the state's functions, relative to their largest values. It may be
        from 1e-13 to 1e-2.

    Raises
    ------
    ConvergenceError
        If the largest grid does not resolve the state, or if the Fokker-Planck flow cannot cross
        a barrier of the potential.

    References
    ----------
    Cao, Bulchandani and Spohn, arXiv:1905.04548, section 4.

    Examples
    --------
    >>> import todaghd as tg
    >>> state = tg.solve_tba(tg.GGE.thermal(pressure=4.1))
    >>> print(f"{state.stretch:.5f} {state.current(1):.5f}")
    -1.28411 4.10000
    """
    gge = ensemble("gge", gge)
    solver, max_points = _METHODS[choice("method", method, _METHODS)]
    tol = positive_number("tol", tol)
    if not MIN_TOL <= tol <= MAX_TOL:
        raise ValueError(f"tol must be between {MIN_TOL:g} and {MAX_TOL:g}, got {tol:g}")
    solution = _refine(gge, solver, tol, max_points)
    if solution.rounding > tol:
        warn_accuracy(
            f"rounding limits the accuracy of this state to about {solution.rounding:.0e}, which "
            f"is above tol={tol:g}, because the pressure or the values of the potential are so "
            "large; raise tol"
        )
    return TBAState(solution, tol)


def _refine(gge: GGE, solver: InnerSolver, tol: float, max_points: int) -> Solution:
    domain = Domain(gge, tol, max_points=max_points)
    grid, density = domain.grid, domain.density
    for _ in range(_MAX_GRIDS):
        solution = Solution(gge, grid, solver(gge, grid, density, tol))
        better = domain.refine(solution)
        if better is None:
            return solution
        grid, density = better
    raise ConvergenceError(
        f"no grid was found that covers and resolves the state of {gge!r}; raise tol"
    )
