"""Figures of one or more panels, each with some quantities over one axis, or one over two."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from todaghd._base.naming import short_numbers
from todaghd._base.quantities import Quantity
from todaghd._plots.picture import (
    HEIGHT,
    RHO_J,
    WIDTH,
    Picture,
    legend_on_top,
    new_figure,
    one_axes,
)
from todaghd._plots.text import draw_caveats, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_AXES = {"time": "time $t$", "site": "site $j$", "ray": "ray $j / t$", "x": "eigenvalue $x$"}
#: More would hide each other.
MOST_TIMES = 6
#: With fewer points the lines between them are no curve, so the points are marked.
_SMOOTH = 40
#: In inches, of one panel among several; and in characters.
_PANEL_WIDTH, _PANEL_HEIGHT, _LONGEST_NAME = 4.0, 3.5, 30
_ANIMATION_DPI, _FRAME_MILLISECONDS, _LAST_FRAME_MILLISECONDS = 80, 150, 1200


@dataclass(frozen=True)
class Series:
    """By default dots if the quantity has errors, and else a line. A line's errors are a band.

    The last time has the ``colour``, and earlier ones are blue, alike for every series.
    """

    quantity: Quantity
    style: Literal["", "dots", "open", "line", "dashed", "steps", "map", "paths"] = ""
    label: str = ""
    colour: str = RHO_J

    def draw(self, ax: Axes, **more: Any) -> None:
        from matplotlib import colormaps

        whole = self.quantity
        count = np.size(whole.times) if whole.bin_axes else 1
        shown = np.unique(np.linspace(count - 1, 0, min(count, MOST_TIMES)).round().astype(int))
        colours = [*colormaps["Blues"](np.linspace(0.4, 0.9, shown.size - 1)), self.colour]
        for index, colour in zip(shown, colours, strict=True):
            frame = whole.at(index) if whole.bin_axes else whole
            label = self.label if index == count - 1 else ""
            # The series that leads its panel names the times.
            if count > 1 and not self.style:
                label = f"$t = {frame.times:.4g}$"
            self._draw_frame(ax, frame, {"color": colour, "label": label or None} | more)

    def _draw_frame(self, ax: Axes, frame: Quantity, look: dict[str, Any]) -> None:
        axis, style = frame.axes[-1], self.style or ("line" if frame.errors is None else "dots")
        x, y = np.atleast_1d(axis.values, frame.values)
        if style in ("dots", "open"):
            bars = None if np.isinf(frame.errors).any() else frame.errors
            hollow: dict[str, Any] = {"mfc": "none", "mew": 0.6} if style == "open" else {}
            dots: dict[str, Any] = {"fmt": "o", "ms": 3.0, "lw": 0.8, "zorder": 3}
            ax.errorbar(x, y, bars, **dots | hollow | look)
        elif style == "steps" and axis.edges is not None:
            ax.stairs(y, axis.edges, baseline=None, alpha=0.5, **look)
        else:
            marker = "o" if x.size < _SMOOTH and axis.edges is None else None
            ax.plot(x, y, "--" if style == "dashed" else "-", lw=1, marker=marker, ms=3, **look)
            if frame.errors is not None:
                band = y - 2 * frame.errors, y + 2 * frame.errors
                ax.fill_between(x, *band, color=look["color"], alpha=0.25, lw=0)


@dataclass(frozen=True)
class Panel:
    """``name`` is that of the quantity, and ``label`` stands at its axis or its colour bar."""

    name: str
    label: str
    series: Sequence[Series]
    title: str = ""
    #: In place of the usual name of the horizontal axis.
    across: str = ""
    #: Of the vertical axis, or of the colours of a map.
    limits: tuple[float, float] | None = None
    #: Of the horizontal axis; by default that of the bins.
    span: tuple[float, float] | None = None
    #: Whether the vertical axis is logarithmic.
    log: bool = False

    @classmethod
    def of(cls, name: str, *series: Series) -> Panel:
        return cls(name, literal(short_numbers(name)[:_LONGEST_NAME]), series)

    @classmethod
    def map(cls, rho_q: Quantity, kind: str) -> Panel:
        """Of the local density of states, at its last time."""
        limits = 0, max(rho_q.values.max(), np.finfo(float).tiny)
        return cls("rho_q", rf"{kind} $\rho_Q$", [Series(rho_q, "map")], limits=limits)

    @property
    def is_map(self) -> bool:
        return self.series[0].style == "map"

    def draw(self, ax: Axes) -> None:
        quantity, style = self.series[0].quantity, self.series[0].style
        if self.is_map:
            self._draw_map(ax, quantity.at(-1) if len(quantity.axes) > 2 else quantity)
        elif style == "paths":
            self._draw_paths(ax, quantity)
        else:
            if self.log:
                ax.set_yscale("log")
            for series in self.series:
                series.draw(ax)
            axis = quantity.axes[-1]
            ax.set(xlabel=self.across or _AXES[axis.name], ylabel=self.label, ylim=self.limits)
            ax.set_xlim(self.span if axis.edges is None else axis.edges[[0, -1]].tolist())
        when = ""
        if quantity.times is not None and style != "paths" and len(quantity.axes) > 1 + self.is_map:
            when = f"$t = {np.ravel(quantity.times)[-1]:.4g}$"
        # The legend names several times, unless the title is about the last.
        is_plain = not self.title and not self.is_map and np.size(quantity.times) > 1
        ax.set_title("" if is_plain else ": ".join(filter(None, (when, self.title))), size=9)

    def _draw_map(self, ax: Axes, quantity: Quantity) -> None:
        """Over two axes, with the sites across."""
        axes, values = quantity.axes[-2:], quantity.values
        (across, up), values = (axes, values.T) if axes[0].name == "site" else (axes[::-1], values)
        binned = across.edges is not None and up.edges is not None
        places: Any = (across.edges, up.edges) if binned else (across.values, up.values)
        mesh = ax.pcolormesh(*places, values, cmap="magma", clim=self.limits, rasterized=True)
        ax.set(xlabel=_AXES[across.name], ylabel=_AXES[up.name])
        ax.figure.colorbar(mesh, cax=ax.inset_axes((1.02, 0, 0.03, 1)), label=self.label)

    def _draw_paths(self, ax: Axes, quantity: Quantity) -> None:
        """Time runs upwards, and the other axis gives the colours."""
        from matplotlib.collections import LineCollection

        times, colours = (axis.values for axis in quantity.axes)
        paths = [np.column_stack([path, times]) for path in quantity.values.T]
        lines = LineCollection(paths, array=colours, cmap="turbo", linewidths=0.9)
        ax.add_collection(lines)
        ax.set(xlim=self.span, ylim=(0, times[-1]), xlabel=self.label, ylabel=_AXES["time"])
        ax.figure.colorbar(lines, cax=ax.inset_axes((1.02, 0, 0.03, 1)), label=_AXES["x"])


@dataclass(frozen=True)
class Panels(Picture):
    """Rows of curves above a row of maps. A ``single`` panel takes axes, not a list of them."""

    panels: Sequence[Panel]
    single: bool = False

    def lay_out(self, figure: Figure) -> Any:
        if self.single:
            self._resize(figure, WIDTH, HEIGHT)
            return figure.subplots()
        maps = sum(panel.is_map for panel in self.panels)
        curves = len(self.panels) - maps
        columns = 2 if curves == 4 else 3 if curves < 7 else 4
        counts = [min(columns, curves - done) for done in range(0, curves, columns)]
        counts += [maps] * bool(maps)
        self._resize(figure, max(_PANEL_WIDTH * max(counts), 8), 0.5 + _PANEL_HEIGHT * len(counts))
        figure.suptitle(self.title)
        rows = figure.add_gridspec(len(counts), 1)
        grids = [rows[row].subgridspec(1, count) for row, count in enumerate(counts)]
        return [figure.add_subplot(grid[k]) for grid in grids for k in range(grid.ncols)]

    def draw(self, ax: Any) -> Any:
        axes = [one_axes(ax)] if self.single else list(np.asarray(ax, dtype=object).flat)
        if len(axes) != len(self.panels):
            names = ", ".join(panel.name for panel in self.panels)
            raise ValueError(f"ax must hold {len(self.panels)} axes, for {names}; got {len(axes)}")
        explained: set[str] = set()
        for panel, own in zip(self.panels, axes, strict=True):
            panel.draw(own)
            if not explained.issuperset(labels := own.get_legend_handles_labels()[1]):
                explained.update(labels)
                legend_on_top(own)
        if self.single:
            ax.set_title(self.title, size=11)
        draw_caveats(self.caveats, axes)
        return ax if self.single else axes


def animation(whole: Panels) -> bytes:
    """A GIF with a picture for each time, all on the same scales."""
    from PIL import Image

    def frame(panel: Panel, index: int) -> Panel:
        values = [series.quantity.values for series in panel.series]
        low, high = np.nanmin(values), np.nanmax(values)
        margin = 0.05 * (high - low) * (not panel.is_map)
        shown = [replace(series, quantity=series.quantity.at(index)) for series in panel.series]
        limits = panel.limits or (low - margin, high + 5 * margin)
        return replace(panel, series=shown, title="", limits=limits)

    figure, pictures = new_figure(), []
    axes = whole.lay_out(figure)
    for index in range(whole.panels[0].series[0].quantity.times.size):
        for ax in axes:
            ax.clear()
        replace(whole, panels=[frame(panel, index) for panel in whole.panels]).draw(axes)
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=_ANIMATION_DPI)
        pictures.append(Image.open(image).convert("RGB"))
        # The panels must not move from one picture to the next.
        figure.set_layout_engine("none")
    durations = [_FRAME_MILLISECONDS] * (len(pictures) - 1) + [_LAST_FRAME_MILLISECONDS]
    film = io.BytesIO()
    pictures[0].save(
        film, "GIF", save_all=True, append_images=pictures[1:], duration=durations, loop=0
    )
    return film.getvalue()
