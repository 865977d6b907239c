"""Pictures of the densities of states."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from todaghd._comparison.densities import Report
from todaghd._plots.style import PREDICTED, RHO_J, RHO_Q, ensemble_title, figure_size, new_figure
from todaghd._plots.text import draw_caveats
from todaghd._simulation.spectral.densities import Measurement

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def density_figure(shown: Report | Measurement) -> Figure:
    if isinstance(shown, Report):
        figure = new_figure(*figure_size(shown.caveats))
        plot_report(shown, figure.subplots())
    else:
        figure = new_figure(*figure_size(shown.caveats, height=4.4))
        plot_measurement(shown, figure.subplots())
    return figure


def _plot_measured(m: Measurement, ax: Axes) -> Axes:
    """Draw the dots, and return the inset."""
    # rho_J is negative on the left and positive on the right, which leaves the top left free.
    inset = ax.inset_axes((0.085, 0.64, 0.31, 0.32))
    for axes, values, errors, colour, size in (
        (ax, m.rho_j, m.rho_j_error, RHO_J, 3.2),
        (inset, m.rho_q, m.rho_q_error, RHO_Q, 1.8),
    ):
        bars = errors if np.isfinite(errors).all() else None
        axes.errorbar(
            m.centres, values, bars, fmt="o", ms=size, lw=0.8, c=colour, zorder=3, label="measured"
        )
        axes.set_xlim(m.edges[0], m.edges[-1])
    reach = 1.15 * float(np.abs(m.rho_j).max()) or 1.0
    ax.set_ylim(-reach, reach)
    ax.axhline(0, c="0.85", lw=0.6, zorder=0)
    ax.set_ylabel(r"$\rho_J$")
    inset.set_ylim(0, 1.3 * float(m.rho_q.max()) or 1.0)
    inset.text(0.04, 0.95, r"$\rho_Q$", transform=inset.transAxes, va="top", size=9)
    inset.tick_params(labelsize=7, length=2, pad=1.5)
    return inset


def plot_measurement(m: Measurement, ax: Axes) -> None:
    """The measured densities alone."""
    _plot_measured(m, ax)
    ax.set_xlabel("eigenvalue $x$")
    draw_caveats(m.caveats, [ax])


def plot_report(report: Report, ax: Axes | None) -> Axes:
    """Dots over the predicted curves, and below the axes a strip of residuals and the caveats."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=figure_size(report.caveats), layout="constrained")
    state, m = report.state, report.measurement
    inset = _plot_measured(m, ax)
    x = np.linspace(m.edges[0], m.edges[-1], 500)
    rho_q, rho_j = state.rho_q(x), state.rho_j(x)
    ax.plot(x, rho_j, c=PREDICTED, lw=1.1, label="predicted")
    inset.plot(x, rho_q, c=PREDICTED, lw=0.8)
    reach = max(ax.get_ylim()[1], 1.08 * np.abs(rho_j).max())
    ax.set_ylim(-reach, reach)
    inset.set_ylim(0, max(inset.get_ylim()[1], 1.1 * rho_q.max()))
    ax.set_title(f"{ensemble_title(state.gge)}    (p = {report.p_value:.2g})", size=11)
    ax.legend(loc="lower right", frameon=False, fontsize=9)

    strip = ax.inset_axes((0, -0.27, 1, 0.24), sharex=ax)
    ax.tick_params(labelbottom=False)
    strip.axhspan(-2, 2, color="0.92", lw=0)
    strip.axhline(0, c="0.7", lw=0.6)
    strip.plot(m.centres, report.rho_q_residuals, "o", ms=2.4, mfc="none", mew=0.6, c=RHO_Q)
    strip.plot(m.centres, report.rho_j_residuals, "o", ms=2.4, c=RHO_J)
    worst = max(np.abs(report.rho_q_residuals).max(), np.abs(report.rho_j_residuals).max())
    strip.set_ylim(-max(4, 1.15 * worst), max(4, 1.15 * worst))
    strip.set_xlabel("eigenvalue $x$")
    strip.set_ylabel("residual\n/ error", size=9)
    draw_caveats(report.caveats, [strip])
    return ax
