"""Pictures of an evolved profile: its fields in space, and rho_Q over (j, x)."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._comparison.profiles import FlowReport
from todaghd._plots.style import PREDICTED, RHO_J, new_figure
from todaghd._plots.text import caveat_height, draw_caveats, literal
from todaghd._simulation.profile.measured_flow import MeasuredFlow
from todaghd._simulation.profile.snapshot import FIELDS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Shown: TypeAlias = FlowReport | MeasuredFlow

#: In inches.
_WIDTH, _HEIGHT = 10.0, 6.2
#: Of the times drawn before the last; more would hide each other.
_EARLIER_COLOURS = "0.6", "#0072B2", "#009E73"
_ANIMATION_DPI, _FRAME_MILLISECONDS, _LAST_FRAME_MILLISECONDS = 80, 150, 1200


def _measurement(shown: Shown) -> MeasuredFlow:
    return shown.measurement if isinstance(shown, FlowReport) else shown


def _panels(figure: Figure, shown: Shown) -> list[Axes]:
    """Size and title a figure, and give it a row of fields over a row of maps."""
    m = _measurement(shown)
    axes_width = _WIDTH * (figure.subplotpars.right - figure.subplotpars.left)
    figure.set_size_inches(_WIDTH, _HEIGHT + caveat_height(shown.caveats, axes_width))
    figure.suptitle(f"{m.samples:,} rings of {m.sites:,} sites")
    rows = figure.add_gridspec(2, 1)
    counts = len(FIELDS), 2 if isinstance(shown, FlowReport) else 1
    grids = [rows[row].subgridspec(1, count) for row, count in enumerate(counts)]
    return [figure.add_subplot(grid[k]) for grid in grids for k in range(grid.ncols)]


def _score(frame: Shown, name: str) -> str:
    if not isinstance(frame, FlowReport) or not np.isfinite(frame.distances[name]):
        return ""
    return ": $L_1$ " + literal(f"{frame.distances[name]:.1%}, noise {frame.noise[name]:.1%}")


def _draw_fields(frame: Shown, axes: Sequence[Axes], colour: str, line: str) -> None:
    m = _measurement(frame)
    for name, ax in zip(FIELDS, axes, strict=True):
        values, errors = m._averages[name]
        bars = errors if np.isfinite(errors).all() else None
        ax.errorbar(
            m.places, values, bars, fmt="o", ms=2.8, lw=0.8, c=colour, label=f"$t = {m.time:.4g}$"
        )
        if isinstance(frame, FlowReport):
            label = "predicted" if line == PREDICTED else None
            ax.plot(m.places, frame.predicted[name], c=line, lw=1.1, label=label)
        ax.set(xlim=m.edges[[0, -1]], xlabel="site $j$")
        ax.set_title(name + _score(frame, name), size=10)


def _maps(frame: Shown) -> dict[str, FloatArray]:
    predicted = {"predicted": frame.predicted["rho_q"]} if isinstance(frame, FlowReport) else {}
    return predicted | {"measured": _measurement(frame).rho_q}


def _draw_maps(frame: Shown, axes: Sequence[Axes], peak: float) -> None:
    m = _measurement(frame)
    for (name, values), ax in zip(_maps(frame).items(), axes, strict=True):
        mesh = ax.pcolormesh(
            m.edges, m.x_edges, values.T, vmin=0, vmax=peak, cmap="magma", rasterized=True
        )
        score = _score(frame, "rho_q") if name == "measured" else ""
        ax.set(xlabel="site $j$", ylabel="$x$")
        ax.set_title(rf"{name} $\rho_Q$ at $t = {m.time:.4g}${score}", size=10)
    axes[-1].figure.colorbar(mesh, cax=axes[-1].inset_axes((1.02, 0, 0.03, 1)))


def _peak(shown: Shown) -> float:
    return max(*(float(values.max()) for values in _maps(shown).values()), np.finfo(float).tiny)


def plot_profile(shown: Shown, axes: Sequence[Axes] | None) -> list[Axes]:
    """Dots over a line through the predicted bin averages. The titles are of the last time."""
    if axes is None:
        import matplotlib.pyplot as plt

        axes = _panels(plt.figure(layout="constrained"), shown)
    given = list(np.asarray(axes, dtype=object).flat)
    *earlier, last = frames = shown._frames()
    if len(given) != (count := len(FIELDS) + len(_maps(last))):
        raise ValueError(
            f"ax must hold {count} axes, three for the fields and the rest for rho_Q; "
            f"got {len(given)}"
        )
    fields, maps = given[: len(FIELDS)], given[len(FIELDS) :]
    count = min(len(earlier), len(_EARLIER_COLOURS))
    for k, colour in enumerate(_EARLIER_COLOURS[:count]):
        _draw_fields(frames[k * len(earlier) // count], fields, colour, colour)
    _draw_fields(last, fields, RHO_J, PREDICTED)
    fields[0].legend(frameon=False, fontsize=8)
    _draw_maps(last, maps, _peak(last))
    draw_caveats(shown.caveats, given)
    return given


def profile_figure(shown: Shown) -> Figure:
    figure = new_figure(_WIDTH, _HEIGHT)
    plot_profile(shown, _panels(figure, shown))
    return figure


def profile_animation(report: FlowReport) -> bytes:
    """A GIF with a picture for each time, all on the same scales."""
    from PIL import Image

    figure = new_figure(_WIDTH, _HEIGHT)
    axes = _panels(figure, report)
    fields, maps = axes[: len(FIELDS)], axes[len(FIELDS) :]
    for frame in report._frames():
        _draw_fields(frame, fields, RHO_J, PREDICTED)
    limits = [ax.get_ylim() for ax in fields]

    pictures = []
    for frame in report._frames():
        for ax in axes:
            ax.clear()
        _draw_fields(frame, fields, RHO_J, PREDICTED)
        for ax, limit in zip(fields, limits, strict=True):
            ax.set_ylim(limit)
        _draw_maps(frame, maps, _peak(report))
        draw_caveats(report.caveats, axes)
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
