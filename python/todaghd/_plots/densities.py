"""Pictures of the densities of states."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._comparison.densities import Report
from todaghd._comparison.inference.report import InferenceReport
from todaghd._comparison.two_samples import TwoSampleReport
from todaghd._comparison.verdicts import verdict_word
from todaghd._plots.inference import inferred_title
from todaghd._plots.style import (
    PREDICTED,
    RHO_J,
    RHO_Q,
    VERDICT_HEIGHT,
    axes_or_new,
    density_inset,
    ensemble_title,
    figure_size,
    new_figure,
)
from todaghd._plots.text import draw_caveats
from todaghd._simulation.spectral.densities import Measurement

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Dots of rho_J are filled and those of rho_Q open, in every part of a figure.
_FILLED: dict[str, Any] = {"c": RHO_J, "marker": "o", "ls": "none"}
_OPEN: dict[str, Any] = _FILLED | {"c": RHO_Q, "mfc": "none", "mew": 0.6}


def density_figure(shown: Report | Measurement) -> Figure:
    if isinstance(shown, Report):
        figure = new_figure(*figure_size(shown.caveats, VERDICT_HEIGHT))
        plot_report(shown, figure.subplots())
    else:
        figure = new_figure(*figure_size(shown.caveats))
        plot_measurement(shown, figure.subplots())
    return figure


def _size_text(m: Measurement) -> str:
    return f"$N$ = {m.sites:,} sites, {m.samples:,} sample{'s' * (m.samples != 1)}"


def _run_text(m: Measurement) -> str:
    return f"{ensemble_title(m.gge)};  {_size_text(m)}" if m.gge else _size_text(m)


def _verdict_text(report: Report | TwoSampleReport) -> str:
    return f"{verdict_word(report.agrees)}, p-value {report.p_value:.2g}"


def _plot_measured(m: Measurement, ax: Axes, label: str = "measured") -> Axes:
    """Draw the dots, and return the inset."""
    inset = density_inset(ax)
    for axes, values, errors, dots, size in (
        (ax, m.rho_j, m.rho_j_error, _FILLED, 3.2),
        (inset, m.rho_q, m.rho_q_error, _OPEN, 2.2),
    ):
        bars = errors if np.isfinite(errors).all() else None
        axes.errorbar(m.centres, values, bars, ms=size, lw=0.8, zorder=3, label=label, **dots)
        axes.set_xlim(m.edges[0], m.edges[-1])
    reach = 1.15 * float(np.abs(m.rho_j).max()) or 1.0
    ax.set_ylim(-reach, reach)
    inset.set_ylim(0, 1.3 * float(m.rho_q.max()) or 1.0)
    return inset


def _make_room(ax: Axes, inset: Axes, rho_q: FloatArray, rho_j: FloatArray) -> None:
    reach = max(ax.get_ylim()[1], 1.08 * np.abs(rho_j).max())
    ax.set_ylim(-reach, reach)
    inset.set_ylim(0, max(inset.get_ylim()[1], 1.1 * rho_q.max()))


def _plot_residuals(
    report: Report | TwoSampleReport, edges: FloatArray, ax: Axes, reference: Artist, dotted: str
) -> None:
    """The strip below the axes, the legend that explains all dots, and the caveats."""
    strip = ax.inset_axes((0, -0.27, 1, 0.24), sharex=ax)
    ax.tick_params(labelbottom=False)
    strip.axhspan(-2, 2, color="0.92", lw=0)
    strip.axhline(0, c="0.7", lw=0.6)
    centres = (edges[1:] + edges[:-1]) / 2
    q = strip.plot(centres, report.rho_q_residuals, ms=2.4, label=rf"{dotted} $\rho_Q$", **_OPEN)
    j = strip.plot(centres, report.rho_j_residuals, ms=2.4, label=rf"{dotted} $\rho_J$", **_FILLED)
    worst = max(np.abs(report.rho_q_residuals).max(), np.abs(report.rho_j_residuals).max())
    strip.set_ylim(-max(4, 1.15 * worst), max(4, 1.15 * worst))
    strip.set_xlabel("eigenvalue $x$")
    strip.set_ylabel("residual\n/ error", size=9)
    ax.legend(
        handles=[reference, *j, *q], loc="lower right", frameon=False, fontsize=9, markerscale=1.6
    )
    draw_caveats(report.caveats, [strip])


def plot_measurement(m: Measurement, ax: Axes | None) -> Axes:
    """The measured densities alone."""
    ax = axes_or_new(ax, m.caveats)
    _plot_measured(m, ax)
    ax.set_xlabel("eigenvalue $x$")
    ax.set_title(f"{ensemble_title(m.gge)}\n{_size_text(m)}" if m.gge else _size_text(m), size=11)
    draw_caveats(m.caveats, [ax])
    return ax


def plot_report(report: Report, ax: Axes | None) -> Axes:
    """Dots over the predicted curves, and below the axes a strip of residuals and the caveats."""
    ax = axes_or_new(ax, report.caveats, VERDICT_HEIGHT)
    state, m = report.state, report.measurement
    inset = _plot_measured(m, ax)
    x = np.linspace(m.edges[0], m.edges[-1], 500)
    rho_q, rho_j = state.rho_q(x), state.rho_j(x)
    curve = ax.plot(x, rho_j, c=PREDICTED, lw=1.1, label="predicted")[0]
    inset.plot(x, rho_q, c=PREDICTED, lw=0.8)
    _make_room(ax, inset, rho_q, rho_j)
    title = (
        inferred_title(report.state)
        if isinstance(report, InferenceReport)
        else ensemble_title(state.gge)
    )
    ax.set_title(f"{title}\n{_size_text(m)}: {_verdict_text(report)}", size=11)
    _plot_residuals(report, m.edges, ax, curve, "measured")
    return ax


def plot_two_samples(report: TwoSampleReport, ax: Axes | None) -> Axes:
    """As a report, with the first measurement's bins and their errors for the prediction."""
    ax = axes_or_new(ax, report.caveats, VERDICT_HEIGHT)
    m = report.first
    inset = _plot_measured(report.second, ax, "second")
    for axes, values, errors in ((inset, m.rho_q, m.rho_q_error), (ax, m.rho_j, m.rho_j_error)):
        axes.stairs(values + errors, m.edges, baseline=values - errors, fill=True, color="0.8")
        steps = axes.stairs(values, m.edges, baseline=None, color=PREDICTED, lw=0.8, label="first")
        axes.set_xlim(min(m.edges[0], axes.get_xlim()[0]), max(m.edges[-1], axes.get_xlim()[1]))
    _make_room(ax, inset, m.rho_q, m.rho_j)
    runs = [f"{name}: {_run_text(run)}" for name, run in report._runs.items()]
    ax.set_title("\n".join([*runs, _verdict_text(report)]), size=10)
    _plot_residuals(report, report.edges, ax, steps, "second")
    return ax
