"""How far the quasiparticles of sampled rings moved, in bins of their eigenvalue."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.estimate import Estimate
from todaghd._base.naming import ensemble_name
from todaghd._base.quantities import Axis, Quantities, Quantity, arrays_of, middles
from todaghd._labelled.labelled import readers
from todaghd._plots.panels import Panel, Panels, Series
from todaghd._plots.picture import Picture, ensemble_title
from todaghd._runs.guards import SPARSE, few_event_caveats
from todaghd._runs.job import State
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._simulation.dynamics.evolved import Evolved
from todaghd._simulation.quasiparticles.regression import SHAPES, residuals
from todaghd._simulation.quasiparticles.world_lines import WINDOW, world_line_panel

#: With their labels in a figure.
_QUANTITIES = {
    "velocity": "velocity $u$, in sites per time",
    "variance": "variance of the displacement",
    "spreading": "spreading $s$ since the time before",
}
#: A ring must hold so many widths of an eigenvector, for a centre not to depend on the cut.
WIDTHS_NEEDED = 48
#: A bin with fewer quasiparticles, beyond the numbers fitted to them, has no error bar to trust.
FEWEST_IN_BIN = 30
#: The share of the variance that may rest on doubtful matches.
_MOST_DOUBT = 0.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Quasiparticles(Evolved):
    """The measured motion of quasiparticles, as `simulate_quasiparticles` returns it.

    A quasiparticle is an eigenvector of the Lax matrix, and its position is the centre of that
    eigenvector. Each quantity is averaged over bins of the eigenvalue x, and has the shape (bins,).
    If ``time`` is a list, it has a further first axis for it. A quantity is NaN in a bin that holds
    too few eigenvalues for a reliable error bar, which a caveat then reports.

    Attributes
    ----------
    gge, time, sites, seeds, edges
        The settings of the run. The ``edges`` are those of the bins of x.
    speed, step, drift, diagnostics, caveats
        As for `Correlations`.

    Examples
    --------
    >>> import todaghd as tg
    >>> tracks = tg.simulate_quasiparticles(tg.GGE.thermal(0.5), [10, 20], samples=8, bins=4)
    >>> tracks.velocity.shape, tracks.at(20).variance_error.shape
    ((2, 4), (4,))
    """

    _kind, _has_rates = "quasiparticles", True

    gge: GGE
    edges: FloatArray
    speed: float
    #: The edges, and more between them: the velocity curve is a cubic from one to the next.
    _cuts: FloatArray

    velocity, velocity_error = readers(
        "velocity", "The mean displacement divided by the time, in sites per unit of time."
    )
    variance, variance_error = readers(
        "variance",
        "The variance of the displacement about its mean, which is fitted as a function of x.",
    )
    spreading, spreading_error = readers(
        "spreading",
        "The growth of `variance` per unit of time, since the previous time in the list, or "
        "since time zero for the first.",
    )

    @property
    def centres(self) -> FloatArray:
        """The middle of each bin."""
        return middles(self.edges)

    x = centres

    @property
    def counts(self) -> FloatArray:
        """How many quasiparticles were followed in each bin."""
        return np.asarray(self._followed.sum(axis=0))

    @property
    def width(self) -> Estimate:
        """The root mean square width of an eigenvector, in sites."""
        square = self._estimate(self._totals["widths"].reshape(self._counts.size, -1).mean(axis=1))
        return Estimate(square.value**0.5, square.error / 2 / square.value**0.5)

    def plot(self, ax: Any = None, *, world_lines: bool = False) -> Any:
        """Draw the variance, the velocity and the spreading, and return their three axes.

        With ``world_lines=True``, the first panel shows the paths of the quasiparticles of one ring
        instead of the variance. That ring is simulated afresh, which takes some seconds.
        """
        return with_world_lines(self._picture(), self, world_lines).plot(ax)

    def _description(self) -> str:
        return f"{super()._description()}, {self.x.size} bins; {ensemble_name(self.gge)}"

    def _picture(self) -> Picture:
        panels = [
            Panel(name, _QUANTITIES[name], [Series(self._found[name], label="measured")])
            for name in ("variance", "velocity", "spreading")
        ]
        size = f"{self.samples:,} rings of {self.sites:,} sites"
        return Panels(rf"{ensemble_title(self.gge)} $\qquad$ {size}", self.caveats, panels)

    def _in_bins(self, by_cell: FloatArray) -> FloatArray:
        return np.add.reduceat(by_cell, np.searchsorted(self._cuts, self.edges[:-1]), axis=-1)

    @property
    def _followed(self) -> FloatArray:
        """The quasiparticles of each group and bin."""
        return self._in_bins(self._history[1]["powers"][:, -1, :, 0])

    @property
    def _velocity_sums(self) -> FloatArray:
        """For each group, time and bin."""
        times, totals = self._history
        return np.asarray(self._in_bins(totals["products"][..., 0]) / times[:, None])

    @property
    def _is_dilute(self) -> bool:
        return self.gge.pressure < 1 / SPARSE

    def _group_sums(self) -> State:
        last = self._velocity_sums[:, -1]
        return {"samples": self._counts, "followed": self._followed, "velocity": last}

    def _over_time(self, time: Axis, totals: State) -> Quantities:
        followed, counts = self._followed[:, None], self.counts
        squares, fitted = map(self._in_bins, residuals(totals))
        free = np.where(counts - fitted[-1] >= FEWEST_IN_BIN, counts - fitted[-1], np.nan)
        squares *= counts / free
        legs = np.diff(time.values, prepend=0)[:, None]
        growth = np.diff(squares, axis=1, prepend=0) / legs
        counts[np.isnan(free)] = np.nan
        axes = time, Axis.bins("x", self.edges)

        def per_quasiparticle(sums: FloatArray, per: Any) -> Quantity:
            ratio = sums.sum(axis=0) / counts
            error = self._mean_and_error((sums - ratio * followed) * self.samples / counts)[1]
            if self._is_dilute:  # One more collision would move a quasiparticle by a site.
                error = np.hypot(error, 1 / (counts * per))
            return Quantity(ratio, error, axes, weights=self.counts)

        sums, spans = (self._velocity_sums, squares, growth), (time.values[:, None], 1, legs)
        found = [*map(per_quasiparticle, sums, spans)]
        return {"count": found[0].like(self.counts), **dict(zip(_QUANTITIES, found, strict=True))}

    def _find_caveats(self) -> Iterator[str]:
        yield from super()._find_caveats()
        time, width = float(np.max(self.time)), self.width.value
        if self.sites < 2 * self.speed * time:
            yield (
                f"signals travel {self.speed * time:,.0f} sites by time {time:g}, and meet round "
                f"this ring of {self.sites:,} sites, which changes the variance; give sites at "
                f"least {2 * self.speed * time + 1:,.0f}, or leave it to be chosen"
            )
        if self.sites < WIDTHS_NEEDED * width:
            yield (
                f"eigenvectors are {width:.3g} sites wide or more, too long to have a centre on "
                f"this ring of {self.sites:,} sites; give sites at least "
                f"{WIDTHS_NEEDED * width + 1:,.0f}, or leave it to be chosen"
            )
        if self._is_dilute:
            # Each adds about one to the squared displacement.
            events = self._history[1]["squares"][:, -np.size(self.time)].sum() / self.x.size
            yield from few_event_caveats(round(events), "collisions", "a bin", "every quantity")
        variance = self._found["variance"].at(-1).values
        if empty := int(np.isnan(variance).sum()):
            yield (
                f"{empty} of {variance.size} bins hold too few eigenvalues for an error bar, so "
                "their values are NaN; take more samples, or give bins that lie within the "
                "spectrum"
            )
        if empty < variance.size:
            filled = ~np.isnan(variance)
            typical = np.average(variance[filled], weights=self.counts[filled])
            doubt = self._history[1]["doubt"][:, -1].sum() / self.samples
            if doubt > _MOST_DOUBT * typical:
                yield (
                    "the error of integration may have let close eigenvalues swap identity, by "
                    f"enough to change the variance by {doubt / typical:.0%}; give a step below "
                    f"{self.step / 2:.2g}"
                )

    def _ensembles(self) -> tuple[GGE, ...]:
        return (self.gge,)

    def _frame_shapes(self) -> dict[str, tuple[int, ...]]:
        by_cell = {name: (self._cuts.size - 1, *shape) for name, shape in SHAPES.items()}
        return by_cell | {"widths": (), "doubt": ()}

    def _settings(self) -> Record:
        own = {"edges": self.edges, "cuts": self._cuts}
        return {"gge": ensemble_record(self.gge)} | super()._settings() | own

    def _details(self) -> Record:
        arrays = arrays_of({name: self._found[name] for name in _QUANTITIES})
        return super()._details() | {"speed": self.speed} | arrays

    @classmethod
    def _attributes(cls, record: Record) -> Record:
        return super()._attributes(record) | {
            "gge": ensemble_from(record["gge"]),
            "edges": record["edges"],
            "speed": record["speed"],
            "_cuts": record["cuts"],
        }


def with_world_lines(picture: Any, tracks: Quasiparticles, wanted: bool = True) -> Any:
    """In the first panel, until the last time or until signals have crossed it about once."""
    if not wanted:
        return picture
    duration = min(float(np.max(tracks.time)), WINDOW / tracks.speed)
    sites = WIDTHS_NEEDED * tracks.width.value
    lines = world_line_panel(tracks.gge, sites, tracks.seeds[0], duration, tracks.step)
    return replace(picture, panels=[lines, *picture.panels[1:]])
