"""The picture of Dyson's gas."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from todaghd._plots.style import (
    PREDICTED,
    RHO_Q,
    axes_or_new,
    ensemble_title,
    figure_size,
    new_figure,
)
from todaghd._plots.text import draw_caveats
from todaghd._simulation.dyson.gas import DysonSamples
from todaghd._theory.tba.solve import solve_tba

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def gas_figure(gas: DysonSamples) -> Figure:
    figure = new_figure(*figure_size(gas.caveats))
    plot_gas(gas, figure.subplots())
    return figure


def plot_gas(gas: DysonSamples, ax: Axes | None) -> Axes:
    """The histogram, over the occupation that it tends to for many particles."""
    ax = axes_or_new(ax, gas.caveats)
    density, error, edges = gas.histogram()
    bars = error if np.isfinite(error).all() else None
    label = f"{gas.positions.shape[1]} particles"
    ax.errorbar((edges[1:] + edges[:-1]) / 2, density, bars, fmt="o", ms=3.2, c=RHO_Q, label=label)
    if gas.gge:
        x = np.linspace(edges[0], edges[-1], 500)
        ax.plot(
            x, solve_tba(gas.gge).occupation(x) / gas.gge.pressure, c=PREDICTED, label="$n / P$"
        )
        ax.set_title(ensemble_title(gas.gge))
    ax.set(xlabel="position $x$", ylabel="density")
    ax.legend(frameon=False)
    draw_caveats(gas.caveats, [ax])
    return ax
