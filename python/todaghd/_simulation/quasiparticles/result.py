"""How far the quasiparticles of sampled rings moved, in bins of their eigenvalue."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.estimate import Estimate
from todaghd._base.tables import html_table
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._simulation.dynamics.trajectories import Evolved
from todaghd._simulation.quasiparticles.regression import SHAPES, residuals

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes

QUANTITIES = "velocity", "variance", "spreading"
#: A ring must hold so many widths of an eigenvector, for a centre not to depend on the cut.
WIDTHS_NEEDED = 48
#: A bin with fewer quasiparticles, beyond the numbers fitted to them, has no error bar to trust.
FEWEST_IN_BIN = 30
#: The share of the variance that may rest on doubtful matches.
_MOST_DOUBT = 0.01
_MOST_ROWS = 16


def _quantity(name: str, part: int, doc: str) -> property:
    def read(self: "Quasiparticles") -> FloatArray:
        return self._averages[name][part].copy()

    return property(read, doc=doc)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Quasiparticles(Evolved):
    """Displacements of eigenvectors, in bins of x, as `simulate_quasiparticles` returns them.

    Each quantity has the shape (bins,), after an axis of times if those are a list. It is NaN in a
    bin that too few eigenvalues reached, of which a caveat tells.

    Attributes
    ----------
    gge, time, sites, seeds, edges
        As asked for, or as chosen.
    speed
        Of the front of a disturbance, in sites per time, as a pilot run measured it.
    step, drift
        The longest step allowed, and the largest drift of the conserved charges in any ring.
    diagnostics
        Those of MCMC, if it was used.
    caveats
        The warnings that belong to these numbers.

    Examples
    --------
    >>> import todaghd as tg
    >>> tracks = tg.simulate_quasiparticles(tg.GGE.thermal(0.5), [10, 20], samples=8, bins=4)
    >>> tracks.velocity.shape, tracks.at(20).variance_error.shape
    ((2, 4), (4,))
    """

    _kind = "quasiparticles"

    gge: GGE
    edges: FloatArray
    speed: float
    #: The edges, and more between them: the velocity curve is a cubic from one to the next.
    _cuts: FloatArray

    velocity = _quantity("velocity", 0, "The mean displacement over the time, in sites per time.")
    variance = _quantity("variance", 0, "Of the displacement, about the measured velocity curve.")
    spreading = _quantity("spreading", 0, "The growth of `variance` a time, since the time before.")
    velocity_error = _quantity("velocity", 1, "The standard error of `velocity`.")
    variance_error = _quantity("variance", 1, "The standard error of `variance`.")
    spreading_error = _quantity("spreading", 1, "The standard error of `spreading`.")

    @property
    def x(self) -> FloatArray:
        """The middle of each bin."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def counts(self) -> FloatArray:
        """How many quasiparticles were followed in each bin."""
        return np.asarray(self._followed.sum(axis=0))

    @property
    def width(self) -> Estimate:
        """The root mean square width of an eigenvector, in sites."""
        square = self._estimate(self._with_times["widths"].mean(axis=1))
        return Estimate(square.value**0.5, square.error / 2 / square.value**0.5)

    def plot(self, ax: "Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw the world lines of one ring, the velocity and the spreading, on three axes.

        Examples
        --------
        >>> import todaghd as tg
        >>> len(tg.simulate_quasiparticles(tg.GGE.thermal(0.5), 10, samples=8, bins=4).plot())
        3
        """
        from todaghd._plots.quasiparticles import plot_quasiparticles

        return plot_quasiparticles(self, ax)

    def __repr__(self) -> str:
        return (
            f"<Quasiparticles: {self.samples:,} rings of {self.sites:,} sites, time "
            f"{self._listed_times()}, {self.x.size} bins, {self.gge!r}>"
        )

    def _repr_html_(self) -> str:
        columns = [map(Estimate, *self._last(name)) for name in QUANTITIES]
        rows = [[f"{x:.4g}", *row] for x, *row in zip(self.x, *columns, strict=True)]
        # A long table would fill the notebook.
        shown = rows[:: math.ceil(len(rows) / _MOST_ROWS)]
        header = [f"x at t = {np.max(self.time):g}", *QUANTITIES]
        return html_table(repr(self)[1:-1], header, shown, self.caveats)

    def _last(self, name: str) -> tuple[FloatArray, FloatArray]:
        """Values and errors at the last time."""
        value, error = self._averages[name]
        return np.atleast_2d(value)[-1], np.atleast_2d(error)[-1]

    @cached_property
    def _with_times(self) -> dict[str, FloatArray]:
        """The totals, with an axis of times after the groups even if there is only one."""
        sums = {name: self._totals[name] for name in self._frame_shapes()}
        return sums if np.ndim(self.time) else {name: s[:, None] for name, s in sums.items()}

    def _in_bins(self, by_cell: FloatArray) -> FloatArray:
        return np.add.reduceat(by_cell, np.searchsorted(self._cuts, self.edges[:-1]), axis=-1)

    @property
    def _followed(self) -> FloatArray:
        """The quasiparticles of each group and bin."""
        return self._in_bins(self._with_times["powers"][:, 0, :, 0])

    @property
    def _velocity_sums(self) -> FloatArray:
        """For each group, time and bin."""
        times = np.reshape(self.time, (-1, 1))
        return np.asarray(self._in_bins(self._with_times["products"][..., 0]) / times)

    @cached_property
    def _averages(self) -> dict[str, tuple[FloatArray, FloatArray]]:
        followed, counts = self._followed[:, None], self.counts
        squares, fitted = map(self._in_bins, residuals(self._with_times))
        free = np.where(counts - fitted[0] >= FEWEST_IN_BIN, counts - fitted[0], np.nan)
        squares *= counts / free
        legs = np.diff(np.atleast_1d(self.time), prepend=0)[:, None]
        growth = np.diff(squares, axis=1, prepend=0) / legs
        counts[np.isnan(free)] = np.nan

        def per_quasiparticle(sums: FloatArray) -> tuple[FloatArray, FloatArray]:
            ratio = sums.sum(axis=0) / counts
            error = self._mean_and_error((sums - ratio * followed) * self.samples / counts)[1]
            return (ratio, error) if np.ndim(self.time) else (ratio[0], error[0])

        found = map(per_quasiparticle, (self._velocity_sums, squares, growth))
        return dict(zip(QUANTITIES, found, strict=True))

    def _find_caveats(self) -> Iterator[str]:
        yield from super()._find_caveats()
        time, width = float(np.max(self.time)), self.width.value
        if self.sites < 2 * self.speed * time:
            yield (
                f"signals travel {self.speed * time:,.0f} sites by time {time:g}, and meet round "
                f"this ring of {self.sites:,}, which changes the variance; give sites at least "
                f"{2 * self.speed * time + 1:,.0f}, or leave it to be chosen"
            )
        if self.sites < WIDTHS_NEEDED * width:
            yield (
                f"eigenvectors are {width:.3g} sites wide or more, too long to have a centre on "
                f"this ring of {self.sites:,}; give sites at least {WIDTHS_NEEDED * width + 1:,.0f}"
                ", or leave it to be chosen"
            )
        variance = self._last("variance")[0]
        if empty := int(np.isnan(variance).sum()):
            yield (
                f"{empty} of {variance.size} bins hold too few eigenvalues, and read NaN; take "
                "more samples, or give bins that lie within the spectrum"
            )
        if empty < variance.size:
            filled = ~np.isnan(variance)
            typical = np.average(variance[filled], weights=self.counts[filled])
            doubt = self._with_times["doubt"][:, -1].sum() / self.samples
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
        values = {name: value for name, (value, _) in self._averages.items()}
        errors = {f"{name}_error": error for name, (_, error) in self._averages.items()}
        return super()._details() | {"speed": self.speed} | values | errors

    @classmethod
    def _attributes(cls, record: Record) -> Record:
        return super()._attributes(record) | {
            "gge": ensemble_from(record["gge"]),
            "edges": record["edges"],
            "speed": record["speed"],
            "_cuts": record["cuts"],
        }
