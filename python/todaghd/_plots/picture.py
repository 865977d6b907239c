"""What all figures share: their colours, their titles, and the ways to put them on a page."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.naming import named_parts
from todaghd._plots.text import caveat_height, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RHO_J, RHO_Q, GREEN, GREY = "#D55E00", "#0072B2", "#009E73", "0.45"
#: In inches, of a figure with one panel.
WIDTH, HEIGHT = 6.4, 4.4
#: In inches. The layout stops before a strip below the axes has settled, and would clip its label.
_VERTICAL_PAD = 0.1
_SYMBOLS = {"beta": r"\beta", "velocity": "v_0"}
#: In points: the font of a legend, the height of its rows, and the width of a letter and of a key.
_LEGEND_SIZE, _ROW, _LETTER, _KEY = 8, 12, 4.2, 34


def new_figure(*, pyplot: bool = False) -> Figure:
    """By default one that needs no screen and leaves pyplot alone."""
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    layout = ConstrainedLayoutEngine(h_pad=_VERTICAL_PAD)
    if not pyplot:
        return Figure(layout=layout)
    import matplotlib.pyplot as plt

    return plt.figure(layout=layout)


@dataclass(frozen=True)
class Picture(ABC):
    """All that a figure shows, not yet drawn."""

    title: str
    caveats: Sequence[str]

    @abstractmethod
    def lay_out(self, figure: Figure) -> Any:
        """Size the figure, and give it the axes that `draw` takes."""

    @abstractmethod
    def draw(self, ax: Any) -> Any: ...

    def plot(self, ax: Any) -> Any:
        return self.draw(self.lay_out(new_figure(pyplot=True)) if ax is None else ax)

    def figure(self) -> Figure:
        figure = new_figure()
        self.draw(self.lay_out(figure))
        return figure

    def _resize(self, figure: Figure, width: float, height: float) -> None:
        axes_width = width * (figure.subplotpars.right - figure.subplotpars.left)
        figure.set_size_inches(width, height + caveat_height(self.caveats, axes_width))


def one_axes(ax: object) -> Axes:
    from matplotlib.axes import Axes

    if not isinstance(ax, Axes):
        raise TypeError(
            f"ax must be one Matplotlib Axes, as from plt.subplots()[1], not {type(ax).__name__}"
        )
    return ax


def ensemble_title(*gges: GGE) -> str:
    """Typeset, and side by side."""

    def typeset(name: str, value: str) -> str:
        if name == "V" and re.search(r"[\w>]\(x\)", value):
            return f"$V$ = {literal(value)}"
        value = re.sub(r"\^(\d+)", r"^{\1}", value)
        value = re.sub(r"e\+?(-?)0*(\d+)", r"\\cdot 10^{\1\2}", value)
        return f"${_SYMBOLS.get(name, name)} = {value}$"

    names = (",  ".join(typeset(*part) for part in named_parts(gge).items()) for gge in gges)
    # LaTeX would shrink a row of spaces to one.
    return r" $\quad|\quad$ ".join(names)


def visible_range(x: FloatArray, densities: FloatArray) -> tuple[float, float]:
    """Where any of the rows can be told from zero, with a margin."""
    seen = np.flatnonzero((densities >= 1e-4 * densities.max(axis=1, keepdims=True)).any(0))
    low, high = x[max(seen[0] - 1, 0)], x[min(seen[-1] + 1, x.size - 1)]
    return low - 0.04 * (high - low), high + 0.04 * (high - low)


def keep_clear(ax: Axes, left: float, right: float, share: float, *, top: bool = True) -> None:
    """Widen the range of y until no data lie in a box at the top or bottom, given as shares."""
    points = [line.get_xydata() for line in ax.lines if line.get_transform() == ax.transData]
    points += [path.vertices for bars in ax.collections for path in bars.get_paths()]
    points += [steps.get_path().vertices for steps in ax.patches]
    x, y = np.vstack([np.empty((0, 2)), *points]).T
    place = (x - ax.get_xlim()[0]) / np.diff(ax.get_xlim())
    (low, high), under = ax.get_ylim(), y[(place >= left) & (place <= right) & np.isfinite(y)]
    if top:
        high = max(high, low + (under.max(initial=low) - low) / (1 - share))
    else:
        low = min(low, high - (high - under.min(initial=high)) / (1 - share))
    ax.set_ylim(low, high)


def legend_on_top(ax: Axes) -> None:
    """In as few rows as fit, with room made below it."""
    if not (labels := ax.get_legend_handles_labels()[1]):
        return
    width, height = np.array(ax.bbox.size) * 72 / ax.figure.dpi
    columns = int(np.clip(width // (_KEY + _LETTER * max(map(len, labels))), 1, len(labels)))
    ax.legend(loc="upper center", ncols=columns, frameon=False, fontsize=_LEGEND_SIZE)
    # The layout may still take some of the height.
    keep_clear(ax, 0, 1, min((-(-len(labels) // columns) + 0.8) * _ROW / (0.85 * height), 0.7))
