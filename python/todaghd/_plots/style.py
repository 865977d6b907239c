"""What all figures share: their colours, sizes and titles."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from todaghd._base.ensemble import GGE
from todaghd._plots.text import caveat_height

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import LayoutEngine

PREDICTED, RHO_J, RHO_Q = "0.15", "#D55E00", "#0072B2"
# In inches: a figure of one panel, and its axes before the layout widens them.
_FIGURE_WIDTH, _AXES_WIDTH = 6.4, 4.96
# The same for a row of three.
_ROW_WIDTH, _ROW_AXES_WIDTH = 12.6, 9.8
#: In inches: one panel, without and with a strip of residuals.
PLAIN_HEIGHT, VERDICT_HEIGHT = 4.4, 5.4
#: In characters; more would not fit a title.
_LONGEST_FORMULA = 48
#: In inches. The layout stops before a strip below the axes has settled, and would clip its label.
_VERTICAL_PAD = 0.1


def _layout() -> "LayoutEngine":
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    return ConstrainedLayoutEngine(h_pad=_VERTICAL_PAD)


def new_figure(width: float, height: float) -> "Figure":
    """A figure that needs no screen and leaves pyplot alone."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout=_layout())


def figure_size(caveats: Sequence[str], height: float = PLAIN_HEIGHT) -> tuple[float, float]:
    """Inches for one panel, with the room that its caveats need."""
    return _FIGURE_WIDTH, height + caveat_height(caveats, _AXES_WIDTH)


def axes_or_new(
    ax: "Axes | None", caveats: Sequence[str] = (), height: float = PLAIN_HEIGHT
) -> "Axes":
    """The user's axes, or those of a new pyplot figure."""
    from matplotlib.axes import Axes

    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=figure_size(caveats, height), layout=_layout())[1]
    if not isinstance(ax, Axes):
        raise TypeError(
            f"ax must be one Matplotlib Axes, as from plt.subplots()[1], not {type(ax).__name__}"
        )
    return ax


def three_axes(figure: "Figure | None", title: str, caveats: Sequence[str]) -> "list[Axes]":
    """Size and title a figure, or a new one of pyplot, for a row of three panels."""
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(layout=_layout())
    figure.set_size_inches(_ROW_WIDTH, PLAIN_HEIGHT + caveat_height(caveats, _ROW_AXES_WIDTH))
    figure.suptitle(title)
    return list(figure.subplots(1, 3))


def given_axes(axes: object, count: int, purpose: str) -> "list[Axes]":
    """The user's ``ax`` for a picture of several panels, as a flat list."""
    given = list(np.asarray(axes, dtype=object).flat)
    if len(given) != count:
        raise ValueError(f"ax must hold {count} axes, {purpose}; got {len(given)}")
    return given


def density_inset(ax: "Axes") -> "Axes":
    """Label the axes for rho_J, and return an inset for rho_Q."""
    ax.axhline(0, c="0.85", lw=0.6, zorder=0)
    ax.set_ylabel(r"$\rho_J$")
    # rho_J is negative on the left and positive on the right, which leaves the top left free.
    inset = ax.inset_axes((0.085, 0.64, 0.31, 0.32))
    inset.text(0.04, 0.95, r"$\rho_Q$", transform=inset.transAxes, va="top", size=9)
    inset.tick_params(labelsize=7, length=2, pad=1.5)
    return inset


def ensemble_title(gge: GGE) -> str:
    """V and P, typeset."""
    formula = gge.formula
    if gge.coefficients is None or len(formula) > _LONGEST_FORMULA:
        return f"$P = {gge.pressure:.4g}$"
    formula = re.sub(r"\^(\d+)", r"^{\1}", formula)
    formula = re.sub(r"e\+?(-?)0*(\d+)", r"\\cdot 10^{\1\2}", formula)
    return f"$V = {formula}$,  $P = {gge.pressure:.4g}$"
