"""Pictures of predictions alone: states, domain walls and relaxations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._plots.style import (
    PREDICTED,
    RHO_J,
    RHO_Q,
    axes_or_new,
    density_inset,
    ensemble_title,
    new_figure,
)
from todaghd._plots.text import draw_caveats
from todaghd._theory.fokker_planck import Relaxation
from todaghd._theory.hydro.domain_wall import DomainWall
from todaghd._theory.tba.state import TBAState

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: A density below this share of its peak cannot be told from zero.
_VISIBLE = 1e-4
#: Enough for the sharp edges of the spectrum at high pressure.
_CURVE_POINTS = 2000
#: On either side of the visible range, as a share of it.
_MARGIN = 0.04
#: With fewer rays than this the lines between them are no curve, so the rays are marked.
_SMOOTH_RAYS = 40
#: More would crowd the legend.
_MOST_TIMES = 8
#: The rest of the colour map is too pale for a line.
_DARK_PART = 0.85


def _visible_range(x: FloatArray, densities: FloatArray) -> tuple[float, float]:
    """Where any of the rows can be seen."""
    seen = np.flatnonzero((densities >= _VISIBLE * densities.max(axis=1, keepdims=True)).any(0))
    low, high = x[max(seen[0] - 1, 0)], x[min(seen[-1] + 1, x.size - 1)]
    return low - _MARGIN * (high - low), high + _MARGIN * (high - low)


def _occupied(state: TBAState) -> FloatArray:
    solution = state._solution
    return np.linspace(*_visible_range(solution.grid.x, solution.rho_q[None]), _CURVE_POINTS)


def state_figure(state: TBAState) -> Figure:
    """Each quantity has its own axes, since their sizes part as P goes to zero or infinity."""
    x = _occupied(state)
    figure = new_figure(9.5, 6.2)
    densities, current, effective, lattice = figure.subplots(2, 2, sharex=True).flat
    densities.plot(x, state.rho_q(x), c=RHO_Q, label=r"$\rho_Q$")
    densities.plot(x, state.occupation(x) / state.gge.pressure, c="0.5", ls="--", label="$n / P$")
    densities.set_ylim(0, 1.2 * densities.get_ylim()[1])
    densities.legend(frameon=False, loc="upper center", ncols=2)
    densities.set(ylabel="density of states", xlim=(x[0], x[-1]))
    for ax, values, colour, label in (
        (current, state.rho_j(x), RHO_J, r"current density $\rho_J$"),
        (effective, state.v_eff(x), PREDICTED, r"effective velocity $v_\mathrm{eff}$"),
        (lattice, state.lattice_velocity(x), PREDICTED, r"lattice velocity $u = \rho_J / \rho_Q$"),
    ):
        ax.plot(x, values, c=colour)
        ax.set_ylabel(label)
    for ax in (effective, lattice):
        ax.set_xlabel("eigenvalue $x$")
    figure.suptitle(ensemble_title(state.gge))
    return figure


def plot_state(state: TBAState, ax: Axes | None) -> Axes:
    ax, x = axes_or_new(ax), _occupied(state)
    ax.plot(x, state.rho_j(x), c=RHO_J)
    inset = density_inset(ax)
    inset.plot(x, state.rho_q(x), c=RHO_Q, lw=1)
    inset.set(xlim=(x[0], x[-1]), ylim=(0, 1.25 * inset.get_ylim()[1]))
    reach = np.abs(ax.get_ylim()).max()
    ax.set(xlabel="eigenvalue $x$", xlim=(x[0], x[-1]), ylim=(-reach, reach))
    ax.set_title(ensemble_title(state.gge), size=11)
    return ax


def plot_wall(wall: DomainWall, ax: Axes | None) -> Axes:
    if wall.rays.size == 0:
        raise ValueError(
            "this wall has no rays to draw; give domain_wall some, such as "
            "rays=numpy.linspace(-3, 3, 301)"
        )
    ax = axes_or_new(ax, wall._caveats())
    order = np.argsort(wall.rays, axis=None)
    marker = "o" if order.size < _SMOOTH_RAYS else None
    for name, colour in (("stretch", RHO_Q), ("momentum", RHO_J), ("energy", PREDICTED)):
        values = np.ravel(getattr(wall, name))[order]
        ax.plot(wall.rays.ravel()[order], values, c=colour, marker=marker, ms=3.2, label=name)
    ax.set(xlabel="ray $j / t$", ylabel="mean field")
    ax.set_title(f"left: {ensemble_title(wall.left)}\nright: {ensemble_title(wall.right)}", size=11)
    ax.legend(frameon=False)
    draw_caveats(wall._caveats(), [ax])
    return ax


def plot_relaxation(run: Relaxation, ax: Axes | None) -> Axes:
    from matplotlib import colormaps

    ax, rows = axes_or_new(ax), run._spread_rows(_MOST_TIMES)
    colours = colormaps["viridis"](np.linspace(_DARK_PART, 0, rows.size))
    for row, colour in zip(rows, colours, strict=True):
        ax.plot(run.x, run.density[row], c=colour, label=f"$t$ = {run.times[row]:.3g}")
    ax.set(xlabel="position $x$", ylabel="density", xlim=_visible_range(run.x, run.density[rows]))
    ax.legend(frameon=False, fontsize=9)
    return ax
