"""Results of molecular dynamics: averages over bins of rays j/t, with error bars."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.estimate import Estimate
from todaghd._base.field_names import field_name, field_names, same_field
from todaghd._base.functions import FunctionLike
from todaghd._base.tables import html_table
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._simulation.dynamics.trajectories import Evolved

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 12


def sites_per_ray(time: float | FloatArray) -> FloatArray:
    """That is t. At t = 0 there are no rays, so the bins count sites."""
    return np.atleast_1d(np.where(np.asarray(time) > 0, time, 1.0))


def sites_needed(time: float, speed: float, edges: FloatArray, sources: int) -> float:
    """On a shorter ring, a signal from one of its ``sources`` reaches a bin from the wrong side."""
    extent = time * float(np.abs(edges).max())
    return max(sources * (time * speed + extent), 2 * extent + 2)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RayAverages(Evolved):
    """What `Correlations` and `WallProfile` share.

    Attributes
    ----------
    time, sites, seeds, edges
        As asked for, or as chosen. The edges are rays j/t, or sites j at t = 0.
    fields
        Their names. A polynomial is named by its formula.
    speed
        Of the front of a disturbance, in sites per time, as a pilot run measured it.
    step, drift
        The longest step allowed, and the largest drift of the conserved charges in any ring.
    diagnostics
        Those of MCMC, if it was used.
    caveats
        The warnings that belong to these numbers.
    """

    #: The attributes that hold ensembles. Signals start from as many places.
    _ensemble_names: ClassVar[tuple[str, ...]]

    edges: FloatArray
    fields: tuple[str, ...]
    speed: float

    @property
    def rays(self) -> FloatArray:
        """The middle of each bin."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def values(self) -> FloatArray:
        """Bin averages. The axes are the time if that is a list, the bin, and the fields."""
        return self._averages[0]

    @property
    def errors(self) -> FloatArray:
        """Standard errors of `values`, from the scatter between independent groups of rings."""
        return self._averages[1]

    def index(self, field: FunctionLike) -> int:
        """Where a field stands in `fields`."""
        if (name := field_name("field", field)) in self.fields:
            return self.fields.index(name)
        # Format 1 named a polynomial by its rounded coefficients.
        for index, stored in enumerate(self.fields):
            if same_field(name, stored):
                return index
        raise ValueError(f"{name} was not measured; fields are {', '.join(self.fields)}")

    def plot(self, ax: "Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw each field, or its own correlator, over the rays. ``ax`` holds one axes for each.

        Examples
        --------
        >>> import todaghd as tg
        >>> left, right = tg.GGE.thermal(0.5), tg.GGE.thermal(2.0)
        >>> len(tg.simulate_domain_wall(left, right, time=10, samples=20).plot())
        3
        """
        from todaghd._plots.rays import plot_rays

        return plot_rays(self, ax)

    def _repr_html_(self) -> str:
        last = self._frames()[-1]
        values, errors = map(self._per_field, (last.values, last.errors))
        rows = [
            [f"{ray:.4g}", *map(Estimate, row, bars)]
            for ray, row, bars in zip(self.rays, values, errors, strict=True)
        ]
        # A long table would fill the notebook.
        shown = rows[:: math.ceil(len(rows) / _MOST_ROWS)]
        header = [f"j/t at t = {last.time:g}" if last.time else "j at t = 0", *self.fields]
        return html_table(repr(self)[1:-1], header, shown, self.caveats)

    @cached_property
    def _averages(self) -> tuple[FloatArray, FloatArray]:
        sums = np.stack([frame._group_sums() for frame in self._frames()], axis=1)
        return self._mean_and_error(sums if np.ndim(self.time) else sums[:, 0])

    @abstractmethod
    def _group_sums(self) -> FloatArray:
        """Each group's sum over its samples of what `values` averages, for a single time."""

    @abstractmethod
    def _per_field(self, values: FloatArray) -> FloatArray:
        """Of an array shaped like `values`, the part with one entry for each field."""

    def _ensembles(self) -> tuple[GGE, ...]:
        return tuple(getattr(self, name) for name in self._ensemble_names)

    def _find_caveats(self) -> Iterator[str]:
        yield from super()._find_caveats()
        time = float(sites_per_ray(self.time).max())
        needed = sites_needed(time, self.speed, self.edges, len(self._ensemble_names))
        if self.sites < needed:
            yield (
                f"signals travel {self.speed * time:,.0f} sites by time {time:g}, and "
                f"wrap round this ring of {self.sites:,} into the bins; give sites at least "
                f"{needed + 1:,.0f}, or leave it to be chosen"
            )

    def _describe(self) -> str:
        return (
            f"{self.samples:,} rings of {self.sites:,} sites, time {self._listed_times()}, "
            f"{self.edges.size - 1} bins"
        )

    def _settings(self) -> Record:
        ensembles = {name: ensemble_record(getattr(self, name)) for name in self._ensemble_names}
        return (
            ensembles | super()._settings() | {"edges": self.edges, "fields": ";".join(self.fields)}
        )

    def _details(self) -> Record:
        return super()._details() | {
            "speed": self.speed,
            "values": self.values,
            "errors": self.errors,
        }

    @classmethod
    def _attributes(cls, record: Record) -> Record:
        ensembles = {name: ensemble_from(record[name]) for name in cls._ensemble_names}
        fields = field_names(record["fields"].split(";"))
        return (
            super()._attributes(record)
            | ensembles
            | {"edges": record["edges"], "fields": fields, "speed": record["speed"]}
        )
