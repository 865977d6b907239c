"""The paper's figure: rho_J, with rho_Q as an inset, and any residuals below."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from todaghd._base.quantities import Quantities
from todaghd._plots.panels import Series
from todaghd._plots.picture import HEIGHT, RHO_J, RHO_Q, WIDTH, Picture, keep_clear, one_axes
from todaghd._plots.text import draw_caveats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: In inches, with a strip of residuals.
_VERDICT_HEIGHT = 5.4
# Dots of rho_J are filled and those of rho_Q open, in every part of a figure.
_FILLED: dict[str, Any] = {"c": RHO_J, "marker": "o", "ls": "none", "ms": 2.4}
_OPEN: dict[str, Any] = _FILLED | {"c": RHO_Q, "mfc": "none", "mew": 0.6}


class Layer(NamedTuple):
    """A "rho_q" and a "rho_j" that are drawn alike."""

    densities: Quantities
    style: Any
    label: str = ""


@dataclass(frozen=True)
class Densities(Picture):
    """``residuals`` are those of the first layer from the last."""

    layers: Sequence[Layer]
    residuals: Quantities | None = None

    def lay_out(self, figure: Figure) -> Axes:
        self._resize(figure, WIDTH, _VERDICT_HEIGHT if self.residuals else HEIGHT)
        return figure.subplots()

    def draw(self, ax: Any) -> Axes:
        main = one_axes(ax)
        # rho_J is negative on the left and positive on the right, which leaves two corners free.
        inset = main.inset_axes((0.085, 0.64, 0.31, 0.32))
        for densities, style, label in self.layers:
            Series(densities["rho_j"], style, label).draw(main)
            small = {"ms": 2.2} if style == "dots" else {}
            Series(densities["rho_q"], "open" if small else style, "", RHO_Q).draw(inset, **small)
        axis = self.layers[0].densities["rho_j"].axes[-1]
        ends = (axis.values if axis.edges is None else axis.edges)[[0, -1]]
        reach = np.abs(main.get_ylim()).max()
        main.axhline(0, c="0.85", lw=0.6, zorder=0)
        main.set(xlim=ends, ylim=(-reach, reach), ylabel=r"current density $\rho_J$")
        main.set_title(self.title, size=11 - self.title.count("\n") // 2)
        keep_clear(main, 0, 0.42, 0.47)
        inset.set(xlim=ends, ylim=(0, 1.2 * inset.get_ylim()[1]))
        inset.tick_params(labelsize=7, length=2, pad=1.5)
        inset.set_xlabel("$x$", size=8, labelpad=0)
        inset.set_ylabel(r"$\rho_Q$", size=9, rotation=0, ha="left", va="top")
        inset.yaxis.set_label_coords(0.04, 0.95)
        lowest = self._draw_residuals(main, self.residuals) if self.residuals else main
        lowest.set_xlabel("eigenvalue $x$")
        draw_caveats(self.caveats, [lowest])
        return main

    def _draw_residuals(self, ax: Axes, residuals: Quantities) -> Axes:
        """The strip below the axes, and the legend that explains all dots."""
        strip = ax.inset_axes((0, -0.27, 1, 0.24), sharex=ax)
        ax.tick_params(labelbottom=False)
        strip.axhspan(-2, 2, color="0.92", lw=0)
        strip.axhline(0, c="0.7", lw=0.6)
        q, j, dotted = residuals["rho_q"], residuals["rho_j"], self.layers[0].label
        dots = [
            *strip.plot(j.axes[0].values, j.values, label=rf"{dotted} $\rho_J$", **_FILLED),
            *strip.plot(q.axes[0].values, q.values, label=rf"{dotted} $\rho_Q$", **_OPEN),
        ]
        worst = max(4, 1.15 * np.abs([q.values, j.values]).max())
        strip.set_ylim(-worst, worst)
        strip.set_ylabel("residual\n/ error", size=9)
        handles = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
        keys = [handles[self.layers[-1].label], *dots]
        ax.legend(handles=keys, loc="lower right", frameon=False, fontsize=9, markerscale=1.6)
        keep_clear(ax, 0.62, 1, 0.3, top=False)
        return strip
