"""Pictures of correlators and domain walls."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from todaghd._comparison.rays import DynamicsReport
from todaghd._plots.style import PREDICTED, RHO_J, ensemble_title, given_axes, new_figure
from todaghd._plots.text import caveat_height, draw_caveats, literal
from todaghd._simulation.dynamics.correlations import Correlations
from todaghd._simulation.dynamics.ray_averages import RayAverages

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Characters of a field in a title, and times in a legend.
_LONGEST_NAME, _MOST_LISTED = 30, 5


def _measured(shown: DynamicsReport | RayAverages) -> RayAverages:
    return shown.measurement if isinstance(shown, DynamicsReport) else shown


def ray_figure(shown: DynamicsReport | RayAverages) -> Figure:
    figure = new_figure(1, 1)
    plot_rays(shown, field_axes(figure, shown))
    return figure


def field_axes(figure: Figure, shown: DynamicsReport | RayAverages) -> list[Axes]:
    """Size and title a figure, and give it one axes for each field."""
    m = _measured(shown)
    count = len(m.fields)
    columns = min(count, 3 if count < 7 and count != 4 else 4)
    rows = -(-count // columns)
    width = max(3.9 * columns, 7)
    axes_width = width * (figure.subplotpars.right - figure.subplotpars.left)
    figure.set_size_inches(width, 0.3 + 3.4 * rows + caveat_height(shown.caveats, axes_width))
    # LaTeX would shrink a row of spaces to one.
    title = r" $\quad|\quad$ ".join(map(ensemble_title, m._ensembles()))
    figure.suptitle(rf"{title} $\qquad t = {np.max(m.time):g}$")
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def _plot_prediction(report: DynamicsReport, axes: Sequence[Axes]) -> None:
    """The curve and its bin averages, with the distances at the last time as titles."""
    last, (rays, curves) = report._frames()[-1], report._curve
    m = last.measurement
    diffusive = last.diffusive
    distances, noise, broadened = last.distances, last.noise, last.diffusive_distances
    if diffusive is not None and np.isnan(diffusive).any():
        diffusive = None
    binned = m._per_field(last.predicted if diffusive is None else diffusive)
    for k, (name, ax) in enumerate(zip(m.fields, axes, strict=True)):
        scores = f"{distances[name]:.1%}"
        if diffusive is None or report._diffusion is None:
            ax.plot(rays, curves[:, k], c=PREDICTED, lw=1.1, label="predicted")
        else:
            ax.plot(rays, curves[:, k], "--", c=PREDICTED, lw=0.8, label="ballistic")
            curve = report._diffusion.curve(float(m.time))[:, k, k]
            ax.plot(rays, curve, c=PREDICTED, lw=1.1, label="with diffusion")
            scores += f", with diffusion {broadened[name]:.1%}"
        ax.stairs(binned[:, k], m.edges, baseline=None, color="0.65", label="its bin average")
        scores += f", noise {noise[name]:.1%}"
        ax.set_title(f"{literal(name[:_LONGEST_NAME])}\n$L_1$ {literal(scores)}", size=10)


def _plot_dots(frames: Sequence[RayAverages], axes: Sequence[Axes]) -> None:
    """The last time in the usual colour, and earlier ones in blues that darken with it."""
    from matplotlib import colormaps

    colours = [*colormaps["Blues"](np.linspace(0.4, 0.9, len(frames) - 1)), RHO_J]
    for index, (m, colour) in enumerate(zip(frames, colours, strict=True)):
        label = "measured" if len(frames) == 1 else f"$t = {m.time:g}$"
        listed = len(frames) <= _MOST_LISTED or index in (0, len(frames) - 1)
        values, errors = m._per_field(m.values), m._per_field(m.errors)
        for k, ax in enumerate(axes):
            bars = errors[:, k] if np.isfinite(errors).all() else None
            ax.errorbar(
                m.rays,
                values[:, k],
                bars,
                fmt="o",
                ms=3.2,
                lw=0.8,
                color=colour,
                label=label if listed else None,
            )


def plot_rays(shown: DynamicsReport | RayAverages, axes: Sequence[Axes] | None) -> list[Axes]:
    """Dots with error bars, over the prediction if there is one."""
    m = _measured(shown)
    if axes is None:
        import matplotlib.pyplot as plt

        axes = field_axes(plt.figure(layout="constrained"), shown)
    given = given_axes(axes, len(m.fields), "one for each field")
    # Time zero has sites in place of rays, so it is drawn only when it is alone.
    has_rays = np.any(m.time)
    for name, ax in zip(m.fields, given, strict=True):
        ax.set_title(literal(name[:_LONGEST_NAME]), size=10)
        ax.set(xlim=m.edges[[0, -1]], xlabel="ray $j / t$" if has_rays else "site $j$")
    if isinstance(shown, DynamicsReport):
        _plot_prediction(shown, given)
    _plot_dots([frame for frame in m._frames() if frame.time or not has_rays], given)
    correlator = r"$t\,S(j, t)$" if has_rays else "$S(j, 0)$"
    given[0].set_ylabel(correlator if isinstance(m, Correlations) else "mean field")
    given[0].legend(frameon=False, fontsize=8)
    draw_caveats(shown.caveats, given)
    return given
