"""Newton's method for ``g = Phi(c + drive + T' g)`` with ``int g`` given, for many rows at once.

At each x, Phi is a rising function of its argument K, which the curves of a profile give. With
F' = Phi and m the mass of g, the solution minimises ``int F(K) - int g T' g / 2 - c m``, which is
strictly convex since -T' is positive. So it is unique, and a Newton step is one dressing with the
occupation ``n = dPhi/dK``.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._theory.dressing.batch import responses, row_blocks
from todaghd._theory.dressing.grid import Grid

#: Takes K, and gives Phi and n.
Law: TypeAlias = Callable[[FloatArray], tuple[FloatArray, FloatArray]]

_TINY = float(np.finfo(np.float64).tiny)
_MAX_STEPS = 400
_MAX_SHORTENINGS = 40
#: A step may pass the minimum on its line until the slope is this part of the first, reversed.
_OVERSHOOT = 0.3
#: Bounds on the accuracy of a step. The error squares, so a finer one would be wasted.
_FINEST_STEP, _ROUGHEST_STEP = 1e-8, 1e-2


class Root(NamedTuple):
    g: FloatArray
    constant: FloatArray
    occupation: FloatArray


def solve(
    grid: Grid, law: Law, drive: FloatArray, g: FloatArray, constant: FloatArray, goal: FloatArray
) -> Root:
    """From a start that has the right mass, until ``int |Phi - g|`` is below each row's goal."""
    root = Root(g.copy(), constant.copy(), np.empty(g.shape))
    drive = np.broadcast_to(drive, g.shape)
    for rows in row_blocks(*g.shape):
        _improve(grid, law, drive[rows], Root(*(part[rows] for part in root)), goal[rows])
    return root


def _improve(grid: Grid, law: Law, drive: FloatArray, root: Root, goal: FloatArray) -> None:
    g, constant, occupation = root
    k = constant[:, None] + drive + grid.log_potential(g)
    phi, occupation[:] = law(k)
    for _ in range(_MAX_STEPS):
        error = grid.integral(np.abs(phi - g))
        rows = np.flatnonzero(~(error <= goal))
        if rows.size == 0:
            return
        residual, error = phi[rows] - g[rows], error[rows]
        accuracy = np.maximum(error / grid.integral(occupation[rows]), goal[rows] / error / 4).min()
        accuracy = float(np.clip(accuracy, _FINEST_STEP, _ROUGHEST_STEP))
        field, missing = grid.log_potential(residual), -grid.integral(residual)
        w, shift = responses(grid, occupation[rows], field, missing, accuracy)
        dg = residual + w
        dk = shift[:, None] + grid.log_potential(dg)
        descent, length = -grid.integral(residual * dk), np.ones(rows.size)
        for _ in range(_MAX_SHORTENINGS):
            trial_k = k[rows] + length[:, None] * dk
            trial_g = g[rows] + length[:, None] * dg
            trial_phi, trial_n = law(trial_k)
            residual = trial_phi - trial_g
            slope = grid.integral(residual * dk)
            # Near the end rounding hides the slope, but not the fall of the residual.
            good = (slope <= _OVERSHOOT * descent) | (grid.integral(np.abs(residual)) < error / 2)
            done = rows[good]
            k[done], g[done], phi[done] = trial_k[good], trial_g[good], trial_phi[good]
            occupation[done] = trial_n[good]
            constant[done] += length[good] * shift[good]
            if good.all():
                break
            secant = np.abs(descent) / (np.abs(descent) + np.abs(slope) + _TINY)
            length = length * np.clip(secant, 0.2, 0.8)
            rows, dk, dg, shift = rows[~good], dk[~good], dg[~good], shift[~good]
            error, descent, length = error[~good], descent[~good], length[~good]
        else:
            break
    raise ConvergenceError(
        f"Newton's method stalled at a residual of {error.max():.1e} for this profile; raise tol, "
        "or use a profile whose states differ less"
    )
