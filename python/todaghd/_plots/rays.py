"""Pictures of correlators and domain walls."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from todaghd._comparison.rays import DynamicsReport, per_field
from todaghd._plots.style import PREDICTED, RHO_J, ensemble_title, new_figure
from todaghd._plots.text import caveat_height, draw_caveats, literal
from todaghd._simulation.dynamics.correlations import Correlations

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def ray_figure(report: DynamicsReport) -> Figure:
    figure = new_figure(1, 1)
    plot_rays(report, field_axes(figure, report))
    return figure


def field_axes(figure: Figure, report: DynamicsReport) -> list[Axes]:
    """Size and title a figure, and give it one axes for each field."""
    m = report.measurement
    count = len(m.fields)
    columns = min(count, 3 if count < 7 and count != 4 else 4)
    rows = -(-count // columns)
    width = max(3.9 * columns, 7)
    axes_width = width * (figure.subplotpars.right - figure.subplotpars.left)
    figure.set_size_inches(width, 0.3 + 3.4 * rows + caveat_height(report.caveats, axes_width))
    # LaTeX would shrink a row of spaces to one.
    title = r" $\quad|\quad$ ".join(map(ensemble_title, m._ensembles()))
    figure.suptitle(rf"{title} $\qquad t = {m.time:g}$")
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def plot_rays(report: DynamicsReport, axes: Sequence[Axes] | None) -> list[Axes]:
    """Dots with error bars over the predicted curve and its bin averages."""
    m = report.measurement
    if axes is None:
        import matplotlib.pyplot as plt

        axes = field_axes(plt.figure(layout="constrained"), report)
    given = list(np.asarray(axes, dtype=object).flat)
    if len(given) != len(m.fields):
        raise ValueError(f"ax must hold {len(m.fields)} axes, one for each field; got {len(given)}")
    values, errors, predicted = map(per_field, (m.values, m.errors, report.predicted))
    rays, curves = report._curve
    for k, (name, ax) in enumerate(zip(m.fields, given, strict=True)):
        bars = errors[:, k] if np.isfinite(errors).all() else None
        ax.plot(rays, curves[:, k], c=PREDICTED, lw=1.1, label="predicted")
        ax.stairs(predicted[:, k], m.edges, baseline=None, color="0.65", label="its bin average")
        ax.errorbar(m.rays, values[:, k], bars, fmt="o", ms=3.2, lw=0.8, c=RHO_J, label="measured")
        ax.set_xlim(m.edges[0], m.edges[-1])
        ax.set_xlabel("ray $j / t$")
        scores = f"{report.distances[name]:.1%}, noise {report.noise[name]:.1%}"
        ax.set_title(f"{literal(name[:30])}: $L_1$ {literal(scores)}", size=10)
    given[0].set_ylabel(r"$t\,S(j, t)$" if isinstance(m, Correlations) else "mean field")
    given[0].legend(frameon=False, fontsize=8)
    draw_caveats(report.caveats, given)
    return given
