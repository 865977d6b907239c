"""The cumulants, covariances and histograms of the amounts that crossed the bonds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.field_names import by_field, column_name, field_names
from todaghd._base.naming import ensemble_name
from todaghd._base.quantities import Axis, Quantities, Quantity
from todaghd._labelled.tables import Rows, rows_of
from todaghd._plots.panels import Panel, Panels, Series
from todaghd._plots.picture import Picture, ensemble_title
from todaghd._runs.guards import SPARSE, few_event_caveats
from todaghd._runs.job import State
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._simulation.dynamics.evolved import BinnedFields, Evolved

ORDERS = 1, 2, 3, 4


def sites_needed(time: float, speed: float, ray: float) -> float:
    """On a shorter ring, some site can reach a line both ways round."""
    return time * (speed + max(speed, abs(ray)))


def central_currents(edges: FloatArray) -> FloatArray:
    """Powers are summed of J less t times this, as those of J itself would cancel."""
    return np.asarray(edges[len(edges) // 2])


def _names(word: str, field: str) -> list[str]:
    return [f"{column_name(field)}_{word}_{order}" for order in ORDERS]


def by_order(word: str, fields: tuple[str, ...], array: Any) -> dict[str, Any]:
    """The columns of an array whose last axes count the fields and the orders."""
    return {
        name: array[..., f, k]
        for f, field in enumerate(fields)
        for k, name in enumerate(_names(word, field))
    }


def by_pair(word: str, fields: tuple[str, ...], array: Any) -> dict[str, Any]:
    """The columns of a matrix of the fields, without the diagonal, which `by_order` has."""
    diagonal = {column_name(field, field) for field in fields}
    pairs = by_field(fields, array, 2).items()
    return {f"{pair}_{word}": column for pair, column in pairs if pair not in diagonal}


def _cumulants(powers: FloatArray) -> FloatArray:
    mean, square, cube, fourth = np.moveaxis(powers, -1, 0)
    variance = square - mean**2
    third = cube - 3 * mean * variance - mean**3
    central = fourth - 4 * mean * third - 6 * mean**2 * variance - mean**4
    return np.stack([mean, variance, third, central - 3 * variance**2], axis=-1)


def _covariances(powers: FloatArray, products: FloatArray) -> FloatArray:
    return products - powers[..., :, None, 0] * powers[..., None, :, 0]


def _readers(name: str, doc: str) -> tuple[property, property]:
    def read(self: Fluctuations, part: str) -> FloatArray:
        return np.array(getattr(self._arrays[name], part)[... if np.ndim(self.time) else -1])

    value = property(lambda self: read(self, "values"), doc=doc)
    return value, property(
        lambda self: read(self, "errors"), doc=f"The standard error of `{name}`."
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fluctuations(BinnedFields, Evolved):
    """The statistics of the time-integrated current J, as `simulate_fluctuations` returns them.

    J is the amount of a conserved field that has crossed the line ``j = ray * t``. Each array has
    its standard errors in an attribute with the ending ``_error``, such as ``rates_error``. If
    ``time`` is a list, each array has a further first axis for it.

    Attributes
    ----------
    gge, time, ray, fields, sites, seeds
        The settings of the run.
    edges
        The bin edges of the `histogram`, as values of J/t, with a column for each field.
    speed, step, drift, diagnostics, caveats
        As for `Correlations`.
    """

    _kind, _has_rates = "fluctuations", True

    gge: GGE
    fields: tuple[str, ...]
    ray: float
    edges: FloatArray
    speed: float
    #: Of a particle, were the chain dilute.
    _collision_rate: float

    cumulants, cumulants_error = _readers(
        "cumulants", "The first four cumulants of J, in the shape (fields, 4)."
    )
    rates, rates_error = _readers(
        "rates",
        "The growth of the `cumulants` per unit of time, since the previous time in the list, "
        "or since time zero for the first.",
    )
    covariances, covariances_error = _readers(
        "covariances", "The covariances of the J of the fields, in the shape (fields, fields)."
    )
    covariance_rates, covariance_rates_error = _readers(
        "covariance_rates",
        "The growth of the `covariances` per unit of time, taken as for `rates`. It tends to "
        "`TBAState.drude_self_weight`.",
    )
    histogram, histogram_error = _readers(
        "histogram",
        "The probability density of J/t between the `edges`, in the shape (bins, fields).",
    )

    @cached_property
    def _arrays(self) -> Quantities:
        times, totals = self._history
        sums, spans = [totals["powers"], totals["products"]], np.diff(times, prepend=0)

        def growth(values: FloatArray) -> FloatArray:
            return np.diff(values, axis=0, prepend=0) / spans[:, None, None]

        cumulants = self._derived(_cumulants, sums[:1])
        rates = self._derived(lambda powers: growth(_cumulants(powers)), sums[:1])
        cumulants.values[..., 0] += times[:, None] * central_currents(self.edges)
        rates.values[..., 0] += central_currents(self.edges)
        widths = np.diff(self.edges, axis=0)
        density, error = self._mean_and_error(totals["shares"] / widths)
        # An empty bin has no scatter, yet is not known to be empty.
        one_line = 1 / (self.samples * self.sites * widths)
        return {
            "cumulants": cumulants,
            "rates": rates,
            "covariances": self._derived(_covariances, sums),
            "covariance_rates": self._derived(lambda *means: growth(_covariances(*means)), sums),
            "histogram": Quantity(density, np.maximum(error, one_line)),
        }

    def _over_time(self, time: Axis, totals: State) -> Quantities:
        found: Quantities = {}
        for word in ("cumulant", "rate", "covariance", "covariance_rate"):
            whole, split = self._arrays[f"{word}s"], by_pair if "covariance" in word else by_order
            values, errors = (split(word, self.fields, x) for x in (whole.values, whole.errors))
            found |= {name: Quantity(values[name], errors[name], (time,)) for name in values}
        return found

    def _dataset(self, quantities: Quantities) -> Any:
        return super()._dataset(quantities | histograms_of(self))

    def _rows(self) -> Rows:
        return rows_of({name: q.at(-1) for name, q in self._found.items() if "_rate" in name})

    def _picture(self) -> Picture:
        panels = []
        for f, field in enumerate(self.fields):
            names = _names("cumulant", field)[1:]
            for order, name in zip(ORDERS[1:], names, strict=True):
                panel = Panel.of(field, Series(self._found[name], label="measured"))
                label = rf"$\kappa_{order}$ of {panel.label}"
                panels.append(replace(panel, name=name, label=label))
            panels.append(self._histogram_panel(f))
        return Panels(self._title(), self.caveats, panels)

    def _histogram_panel(self, f: int) -> Panel:
        """At the last time, from the first to the last bin that is not empty."""
        whole, time = self._arrays["histogram"], np.ravel(self.time)[-1]
        filled = np.flatnonzero(whole.values[-1, :, f])
        first, last = filled[[0, -1]] if filled.size else (0, 0)
        axes = Axis("time", time), Axis.bins("current", self.edges[first : last + 2, f])
        values, errors = (part[-1, first : last + 1, f] for part in (whole.values, whole.errors))
        dots = Quantity(np.where(values > 0, values, np.nan), errors, axes)
        panel = Panel.of(self.fields[f], Series(dots, label="measured"))
        whole_bin = 1 / float(self.edges[1, f] - self.edges[0, f])
        limits = whole_bin / (2 * self.samples * self.sites), 10 * whole_bin
        across = f"$J / t$ of {panel.label}"
        return replace(panel, label="probability density", across=across, limits=limits, log=True)

    def _title(self) -> str:
        return f"{ensemble_title(self.gge)}, ray {self.ray:g}"

    def _ensembles(self) -> tuple[GGE, ...]:
        return (self.gge,)

    def _find_caveats(self) -> Iterator[str]:
        yield from super()._find_caveats()
        time = float(np.max(self.time))
        if self.sites < (needed := sites_needed(time, self.speed, self.ray)):
            yield (
                f"signals travel {self.speed * time:,.0f} sites by time {time:g}, and wrap round "
                f"this ring of {self.sites:,}; give sites at least {needed + 1:,.0f}, or leave it "
                "to be chosen"
            )
        if self.gge.pressure < 1 / SPARSE:
            shortest = np.diff(self._history[0], prepend=0).min()
            events = self.samples * self.sites * shortest * self._collision_rate / 2
            yield from few_event_caveats(events, "collisions", "all rings", "every cumulant")

    def _description(self) -> str:
        return f"{super()._description()}, ray {self.ray:g}; {ensemble_name(self.gge)}"

    def _frame_shapes(self) -> dict[str, tuple[int, ...]]:
        count, bins = len(self.fields), len(self.edges) - 1
        return {"powers": (count, len(ORDERS)), "products": (count, count), "shares": (bins, count)}

    def _settings(self) -> Record:
        own = {"ray": self.ray, "fields": ";".join(self.fields), "edges": self.edges}
        return {"gge": ensemble_record(self.gge)} | super()._settings() | own

    def _details(self) -> Record:
        names = (name + ending for name in self._arrays for ending in ("", "_error"))
        own = {"speed": self.speed, "collision_rate": self._collision_rate}
        return super()._details() | own | {n: getattr(self, n) for n in names}

    @classmethod
    def _attributes(cls, record: Record) -> Record:
        return (
            super()._attributes(record)
            | {name: record[name] for name in ("ray", "edges", "speed")}
            | {"gge": ensemble_from(record["gge"]), "_collision_rate": record["collision_rate"]}
            | {"fields": field_names(record["fields"].split(";"))}
        )


def histograms_of(found: Fluctuations) -> Quantities:
    """For a dataset. The fields have bins of their own, so these are counted along one axis."""
    axes = Axis("time", found.time), Axis("bin", np.arange(len(found.centres)))
    quantities = {}
    for f, name in enumerate(map(column_name, found.fields)):
        parts = found.histogram[..., f], found.histogram_error[..., f]
        quantities[f"{name}_histogram"] = Quantity(*parts, axes)
        quantities[f"{name}_current"] = Quantity(found.centres[:, f], axes=axes[1:])
    return quantities
