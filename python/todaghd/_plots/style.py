"""What all figures share: their colours, sizes and titles."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from todaghd._base.ensemble import GGE
from todaghd._plots.text import caveat_height

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PREDICTED, RHO_J, RHO_Q = "0.15", "#D55E00", "#0072B2"
# In inches: a figure of one panel, and its axes before the layout widens them.
_FIGURE_WIDTH, _AXES_WIDTH = 6.4, 4.96
#: In characters; more would not fit a title.
_LONGEST_FORMULA = 48


def new_figure(width: float, height: float) -> "Figure":
    """A figure that needs no screen and leaves pyplot alone."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def figure_size(caveats: Sequence[str], height: float = 5.2) -> tuple[float, float]:
    """Inches for one panel, with the room that its caveats need."""
    return _FIGURE_WIDTH, height + caveat_height(caveats, _AXES_WIDTH)


def ensemble_title(gge: GGE) -> str:
    """V and P, typeset."""
    formula = gge.formula
    if gge.coefficients is None or len(formula) > _LONGEST_FORMULA:
        return f"$P = {gge.pressure:.4g}$"
    formula = re.sub(r"\^(\d+)", r"^{\1}", formula)
    formula = re.sub(r"e\+?(-?)0*(\d+)", r"\\cdot 10^{\1\2}", formula)
    return f"$V = {formula}$,  $P = {gge.pressure:.4g}$"
