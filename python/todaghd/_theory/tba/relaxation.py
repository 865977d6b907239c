"""The Fokker-Planck flow as a solver of the TBA equation on one grid."""

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.errors import ConvergenceError
from todaghd._core import relaxation as core
from todaghd._theory.dressing.grid import Grid
from todaghd._theory.tba.grid_solution import potential_on

MAX_STEPS = 5000
#: As the times of a run.
UNTIL_STATIONARY = np.empty(0)


def relax(gge: GGE, grid: Grid, density: FloatArray, tol: float) -> FloatArray:
    """Follow the flow from ``density`` until it is stationary; return ``n / P``."""
    # Only the end matters, so the path may be rough. The dressing magnifies what error is left.
    options = core.Options(
        times=UNTIL_STATIONARY, tolerance=0.1, stationary_tolerance=tol / 100, max_steps=MAX_STEPS
    )
    x, v = grid.x - grid.centre, potential_on(gge, grid)
    try:
        run = core.relax_on_grid(
            x=x, potential=v, pressure=gge.pressure, initial=density, options=options
        )
    except ConvergenceError as error:
        # The core's own message advises on arguments that solve_tba does not have.
        raise ConvergenceError(
            f"the Fokker-Planck flow of {gge!r} did not become stationary, as happens at a high "
            "barrier or an extreme pressure; use method='newton'"
        ) from error
    return np.array(run.density[-1])
