"""Results of molecular dynamics: averages over bins of rays j/t, with error bars."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.field_names import by_field, column_name, field_names
from todaghd._base.naming import ensemble_name
from todaghd._base.quantities import Axis, Quantities, Quantity
from todaghd._plots.panels import Panel, Panels, Series
from todaghd._plots.picture import Picture, ensemble_title
from todaghd._runs.job import State
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._simulation.dynamics.evolved import BinnedFields, Evolved


def sites_per_ray(time: float | FloatArray) -> FloatArray:
    """That is t. At t = 0 there are no rays, so the bins count sites."""
    return np.atleast_1d(np.where(np.asarray(time) > 0, time, 1.0))


def sites_needed(time: float, speed: float, edges: FloatArray, sources: int) -> float:
    """On a shorter ring, a signal from one of its ``sources`` reaches a bin from the wrong side."""
    extent = time * float(np.abs(edges).max())
    return max(sources * (time * speed + extent), 2 * extent + 2)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RayAverages(BinnedFields, Evolved):
    """What `Correlations` and `WallProfile` share. The first documents the attributes."""

    #: The attributes that hold ensembles. Signals start from as many places.
    _ensemble_names: ClassVar[tuple[str, ...]]
    #: How many axes of `values` count the fields.
    _order: ClassVar[int]

    edges: FloatArray
    fields: tuple[str, ...]
    speed: float

    @property
    def rays(self) -> FloatArray:
        """The ray j/t at the middle of each bin."""
        return self.centres

    @property
    def values(self) -> FloatArray:
        """The bin averages. Their axes are the time (if it is a list), the bin, and the fields."""
        return np.asarray(self._means[0][... if np.ndim(self.time) else 0])

    @property
    def errors(self) -> FloatArray:
        """Standard errors of `values`, from the scatter between independent groups of rings."""
        return np.asarray(self._means[1][... if np.ndim(self.time) else 0])

    @cached_property
    def _means(self) -> tuple[FloatArray, FloatArray]:
        times, totals = self._history
        frames = ({name: sums[:, k] for name, sums in totals.items()} for k in range(times.size))
        return self._mean_and_error(np.stack([*map(self._sums_at, times.tolist(), frames)], axis=1))

    @abstractmethod
    def _sums_at(self, time: float, totals: State) -> FloatArray:
        """Each group's sum over its samples of what `values` averages."""

    def _over_time(self, time: Axis, totals: State) -> Quantities:
        values, errors = (by_field(self.fields, part, self._order) for part in self._means)
        axes = time, Axis.bins("ray", self.edges)
        return {name: Quantity(values[name], errors[name], axes) for name in values}

    def _columns(self) -> dict[str, FloatArray]:
        # Scripts count on the places of the columns, and a single time has none.
        return {k: v for k, v in super()._columns().items() if k != "time" or np.ndim(self.time)}

    def _picture(self) -> Picture:
        # Time zero has sites in place of rays, so it is drawn only when it is alone.
        has_rays, panels = np.any(self.time), []
        times = np.flatnonzero(self.time) if has_rays else 0
        for field in self.fields:
            name = column_name(*[field] * self._order)
            panel = Panel.of(field, Series(self._found[name].at(times), label="measured"))
            correlator = r"$t\,S(j, t)$ of " if has_rays else "$S(j, 0)$ of "
            label = (correlator if self._order == 2 else "") + panel.label
            panels.append(replace(panel, label=label, across="" if has_rays else "site $j$"))
        return Panels(ensemble_title(*self._ensembles()), self.caveats, panels)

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

    def _description(self) -> str:
        ensembles = " | ".join(map(ensemble_name, self._ensembles()))
        return f"{super()._description()}, {self.edges.size - 1} bins; {ensembles}"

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
