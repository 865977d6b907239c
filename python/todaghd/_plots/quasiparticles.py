"""Pictures of quasiparticles: world lines, velocities and spreading."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from todaghd._comparison.quasiparticles import QuasiparticleReport
from todaghd._comparison.verdicts import verdict_word
from todaghd._plots.style import (
    PREDICTED,
    RHO_J,
    ensemble_title,
    given_axes,
    new_figure,
    three_axes,
)
from todaghd._plots.text import draw_caveats
from todaghd._simulation.quasiparticles.result import Quasiparticles
from todaghd._simulation.quasiparticles.world_lines import world_lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The sites shown, which signals cross about once.
_WINDOW = 64
_CURVE_POINTS = 400


def _measured(shown: QuasiparticleReport | Quasiparticles) -> Quasiparticles:
    return shown.measurement if isinstance(shown, QuasiparticleReport) else shown


def quasiparticle_figure(shown: QuasiparticleReport | Quasiparticles) -> Figure:
    figure = new_figure(1, 1)
    plot_quasiparticles(shown, _three_axes(figure, shown))
    return figure


def _three_axes(figure: Figure | None, shown: QuasiparticleReport | Quasiparticles) -> list[Axes]:
    m = _measured(shown)
    title = rf"{ensemble_title(m.gge)} $\qquad$ {m.samples:,} rings of {m.sites:,} sites"
    return three_axes(figure, title, shown.caveats)


def _plot_world_lines(m: Quasiparticles, ax: Axes) -> None:
    from matplotlib.collections import LineCollection

    times, eigenvalues, centres = world_lines(m, _WINDOW)
    # The middle of the ring, so that no line enters across its ends.
    centres = centres - (eigenvalues.size - _WINDOW) // 2
    seen = ((centres >= 0) & (centres <= _WINDOW)).any(axis=0)
    paths = [np.column_stack([path, times]) for path in centres.T[seen]]
    lines = LineCollection(paths, array=eigenvalues[seen], cmap="turbo", linewidths=0.9)
    lines.set_clim(*np.quantile(eigenvalues, [0.005, 0.995]))
    ax.add_collection(lines)
    ax.set(xlim=(0, _WINDOW), ylim=(0, times[-1]), xlabel="centre $X$, in sites", ylabel="time $t$")
    ax.set_title("world lines of one ring", size=10)
    ax.figure.colorbar(lines, ax=ax, label="eigenvalue $x$", pad=0.02)


def _plot_prediction(report: QuasiparticleReport, axes: Sequence[Axes]) -> None:
    state, m = report.prediction, report.measurement
    filled = np.flatnonzero(m.counts)
    grid = state._solution.grid.x
    low, high = np.clip(m.edges[[filled[0], filled[-1] + 1]], grid[0], grid[-1])
    x = np.linspace(low, high, _CURVE_POINTS)
    curves = state.lattice_velocity(x), state.spreading(x)
    for name, curve, ax in zip(("velocity", "spreading"), curves, axes, strict=True):
        ax.plot(x, curve, c=PREDICTED, lw=1.1, label="predicted")
        binned = report._predicted(name)
        ax.stairs(binned, m.edges, baseline=None, color="0.65", label="its bin average")
    verdict = f"{verdict_word(report.agrees)}, p-value {report.p_value:.2g}"
    axes[0].set_title(f"{axes[0].get_title()}: {verdict}", size=10)


def plot_quasiparticles(
    shown: QuasiparticleReport | Quasiparticles, axes: Sequence[Axes] | None
) -> list[Axes]:
    m = _measured(shown)
    axes = _three_axes(None, shown) if axes is None else axes
    given = given_axes(axes, 3, "for the world lines, the velocity and the spreading")
    _plot_world_lines(m, given[0])
    start, end = np.append(0, m.time)[-2:]
    panels = {
        "velocity": ("velocity $u$, in sites per time", f"until $t = {end:g}$"),
        "spreading": ("growth $s$ of the variance", f"from $t = {start:g}$ to ${end:g}$"),
    }
    for (name, (label, title)), ax in zip(panels.items(), given[1:], strict=True):
        value, error = m._last(name)
        bars = None if np.isinf(error).any() else error
        ax.errorbar(
            m.x, value, bars, fmt="o", ms=3.2, lw=0.8, color=RHO_J, label="measured", zorder=3
        )
        ax.set(xlabel="eigenvalue $x$", ylabel=label)
        ax.set_title(title, size=10)
    if isinstance(shown, QuasiparticleReport):
        _plot_prediction(shown, given[1:])
    given[2].set_ylim(bottom=min(0, given[2].get_ylim()[0]))
    given[1].legend(frameon=False, fontsize=8)
    draw_caveats(shown.caveats, given)
    return given
