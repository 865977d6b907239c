"""Pictures of an inferred state: its potential, its occupation and its current."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._comparison.inference.fit import Fit
from todaghd._comparison.inference.inferred import InferredState
from todaghd._comparison.inference.report import InferenceReport
from todaghd._comparison.verdicts import verdict_word
from todaghd._plots.style import PREDICTED, RHO_J, RHO_Q, given_axes, new_figure, three_axes
from todaghd._plots.text import draw_caveats
from todaghd._simulation.spectral.densities import Measurement
from todaghd._theory.tba.solve import solve_tba

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 400
#: The axes reach this share of the measured spectrum's width beyond where V is known.
_MARGIN = 0.1


def inferred_title(state: InferredState) -> str:
    value, error = str(state.pressure).split(" +- ")
    return f"inferred state, $P$ = {value} $\\pm$ {error}"


def _plot_band(ax: Axes, state: InferredState, name: str, x: FloatArray, label: str | None) -> None:
    value, error = (getattr(state, name + ending)(x) for ending in ("", "_error"))
    ax.fill_between(x, value - 2 * error, value + 2 * error, color="0.8", lw=0)
    ax.plot(x, value, c=PREDICTED, lw=1.1, label=label)


def _plot_measured(ax: Axes, m: Measurement, label: str, **style: object) -> None:
    dots = {"fmt": "o", "ms": 3.2, "lw": 0.8, "color": RHO_J, "zorder": 3} | style
    ax.errorbar(m.centres, m.rho_j, m.rho_j_error, label=label, **dots)  # type: ignore[arg-type]


def plot_inferred(
    state: InferredState, axes: Sequence[Axes] | None, later: InferenceReport | None = None
) -> list[Axes]:
    """Curves in bands of two error bars."""
    caveats = state.caveats if later is None else later.caveats
    if axes is None:
        axes = three_axes(None, inferred_title(state), caveats)
    given = potential, occupation, current = given_axes(axes, 3, "for V, n and rho_J")
    m, known = state.measurement, state.determined
    low, high = (known[0][0], known[-1][1]) if known else m.edges[[0, -1]]
    x = np.linspace(low - _MARGIN * (high - low), high + _MARGIN * (high - low), _POINTS)
    for k, ends in enumerate(known):
        label = None if k else "inferred, with two error bars"
        _plot_band(potential, state, "potential", np.linspace(*ends, _POINTS), label)
    _plot_band(occupation, state, "occupation", x, "inferred")
    _plot_band(current, state, "rho_j", x, "predicted")
    if later is None or later.measurement is m:
        _plot_measured(current, m, "measured")
    else:
        _plot_measured(current, m, "measured first", mfc="none", mew=0.6, color="0.55")
        _plot_measured(current, later.measurement, "measured later")
    if later is not None:
        current.set_title(f"{verdict_word(later.agrees)}, p-value {later.p_value:.2g}", size=10)
    for ax, label in zip(given, (r"$V - \mu$", "occupation $n$", r"$\rho_J$"), strict=True):
        ax.set(xlabel="eigenvalue $x$", ylabel=label, xlim=x[[0, -1]])
    for ax in (potential, current) if known else (current,):
        ax.legend(frameon=False, fontsize=8)
    draw_caveats(caveats, given)
    return list(given)


def inference_figure(report: InferenceReport, found: Fit | None) -> Figure:
    """With the curves of a fit, if there is one."""
    figure = new_figure(1, 1)
    axes = three_axes(figure, inferred_title(report.state), report.caveats)
    plot_inferred(report.state, axes, report)
    if found is not None:
        state, x = solve_tba(found.gge), np.linspace(*axes[0].get_xlim(), _POINTS)
        label = f"fit of degree {len(found.coefficients) - 1}, p-value {found.p_value:.2g}"
        limits = axes[0].get_ylim()
        axes[0].plot(x, found.gge.potential(x) - state.mu, "--", c=RHO_Q, lw=1, label=label)
        axes[1].plot(x, state.occupation(x), "--", c=RHO_Q, lw=1)
        axes[0].set_ylim(limits)
        axes[0].legend(frameon=False, fontsize=8)
    return figure
