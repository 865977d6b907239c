"""The fields and local densities that molecular dynamics finds, with error bars."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from todaghd._base.any_chain.hamiltonian import (
    Hamiltonian,
    hamiltonian_from,
    hamiltonian_record,
    is_perturbed_toda,
)
from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.estimate import Estimate, one_eigenvalue
from todaghd._base.field_names import DEFAULT_FIELDS, by_field, column_name, field_names
from todaghd._base.profiles.profile import Profile, profile_from, profile_record
from todaghd._base.quantities import (
    Axis,
    Quantities,
    Quantity,
    arrays_of,
    middles,
)
from todaghd._labelled.labelled import readers
from todaghd._plots.panels import Panel, Panels, Series
from todaghd._plots.picture import Picture
from todaghd._runs.guards import ENOUGH_EVENTS, SPARSE, few_event_caveats, sparseness
from todaghd._runs.job import State
from todaghd._runs.records import Record
from todaghd._simulation.dynamics.evolved import BinnedFields, Evolved
from todaghd._simulation.profile.local_gibbs import tuned_ensembles
from todaghd._simulation.profile.snapshot import SPECTRAL

DENSITIES = "rho_q", "rho_j"


def fields_record(fields: tuple[str, ...]) -> Record:
    """Empty for the default, which is all that format 2 knew."""
    return {} if fields == DEFAULT_FIELDS else {"fields": ";".join(fields)}


def stored_fields(record: Record) -> tuple[str, ...]:
    return field_names(record["fields"].split(";")) if "fields" in record else DEFAULT_FIELDS


def hamiltonian_entry(h: Hamiltonian | None) -> Record:
    return {"hamiltonian": hamiltonian_record(h)} if h else {}


def stored_hamiltonian(record: Record) -> Hamiltonian | None:
    return hamiltonian_from(record["hamiltonian"]) if "hamiltonian" in record else None


def has_densities(h: Hamiltonian | None) -> bool:
    return h is None or is_perturbed_toda(h)


def charges_among(fields: tuple[str, ...]) -> tuple[str, ...]:
    """Those beyond the three that every run measures."""
    return tuple(field for field in fields if field not in DEFAULT_FIELDS)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeasuredFlow(BinnedFields, Evolved):
    """The fields and densities in bins of sites, as `simulate_profile` returns them.

    A field such as `stretch` has the shape (bins,), and a density such as `rho_q` has the shape
    (bins, x bins). If ``time`` is a list, they have a further first axis for it. Their standard
    errors are ``stretch_error``, ``rho_q_error`` and so on.

    Attributes
    ----------
    profile, time, sites, seeds, fields, hamiltonian
        The settings of the run.
    edges, x_edges
        The edges of the bins of sites, and those of the bins of the eigenvalue x.
    moments
        The number of terms in the Chebyshev series from which the densities are computed. It is
        zero if the densities were not measured, because the Hamiltonian is not a perturbed Toda
        chain.
    step, drift
        The longest time step allowed, and the largest relative change of the conserved charges in
        any ring, which measures the error of integration.
    diagnostics
        How well the Markov chains mixed, or ``None`` if none were used.
    caveats
        The reasons why the numbers may be less accurate than their error bars say, if any.

    Examples
    --------
    >>> import todaghd as tg
    >>> profile = tg.Profile.thermal(sites=256, pressure=[1, 2])
    >>> measured = tg.simulate_profile(profile, [0, 50], samples=20, bins=8, x_bins=16)
    >>> measured.energy.shape, measured.rho_q_error.shape, measured.at(50).rho_j.shape
    ((2, 8), (2, 8, 16), (8, 16))
    """

    _kind = "profile"

    profile: Profile
    edges: FloatArray
    x_edges: FloatArray
    moments: int
    fields: tuple[str, ...] = DEFAULT_FIELDS
    hamiltonian: Hamiltonian | None = None

    stretch, stretch_error = readers("stretch", "The mean of r.")
    momentum, momentum_error = readers("momentum", "The mean of p.")
    energy, energy_error = readers(
        "energy", "The mean energy per site, which is ``p^2 / 2 + exp(-r)`` for the Toda chain."
    )
    rho_q, rho_q_error = readers(
        "rho_q", "The local density of states, averaged over each bin of sites and of x."
    )
    rho_j, rho_j_error = readers(
        "rho_j", "The local current density, averaged over each bin of sites and of x."
    )

    @property
    def values(self) -> FloatArray:
        """The bin averages of all the `fields` in one array, whose last axis counts the fields."""
        return np.stack([self._found[column_name(f)].values for f in self.fields], axis=-1)

    @property
    def errors(self) -> FloatArray:
        """Standard errors of `values`."""
        return np.stack([self._found[column_name(f)].errors for f in self.fields], axis=-1)

    @property
    def places(self) -> FloatArray:
        """The middle of each bin of sites."""
        return self.centres

    @property
    def x(self) -> FloatArray:
        """The middle of each bin of x."""
        return middles(self.x_edges)

    @property
    def outside(self) -> Estimate:
        """The fraction of rho_Q that lies outside `x_edges`, averaged over all bins and times."""
        if not self.moments:
            raise AttributeError(
                "outside refers to the densities, which are measured only for a Toda chain or a "
                "perturbed one"
            )
        beyond = self._totals["q"][..., [0, -1]].sum(axis=-1)
        shares = np.average(beyond, axis=-1, weights=np.diff(self.edges))
        found = self._estimate(shares.reshape(len(shares), -1).mean(axis=1))
        return Estimate(
            found.value, max(found.error, one_eigenvalue(self.samples * np.ptp(self.edges)))
        )

    def _description(self) -> str:
        bins = f"{self.places.size} bins of sites" + f" by {self.x.size} of x" * bool(self.moments)
        return f"{super()._description()}, {bins}" + f"; {self.hamiltonian}" * bool(
            self.hamiltonian
        )

    def _density(self, sums: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self._mean_and_error(sums[..., 1:-1] / np.diff(self.x_edges))

    def _over_time(self, time: Axis, totals: State) -> Quantities:
        site, x = Axis.bins("site", self.edges), Axis.bins("x", self.x_edges)
        sums = by_field(DEFAULT_FIELDS, totals["fields"])
        sums |= by_field(charges_among(self.fields), totals.get("charges"))
        fields = {
            name: self._mean(sums[name], time, site) for name in map(column_name, self.fields)
        }
        if not self.moments:
            return fields
        area = self.samples * np.outer(np.diff(self.edges), np.diff(self.x_edges))
        one = one_eigenvalue(area)
        q, j = self._density(totals["q"]), self._density(totals["j"])
        # The mean size of an eigenvalue's current, from all bins of x and from beyond them.
        typical = np.abs(totals["j"].sum(axis=0)).sum(axis=-1, keepdims=True) / self.samples
        # Where few bonds carry current, a single one more would change it by far more.
        momentum = totals["fields"][..., 1:2].sum(axis=0) / self.samples
        rare = (self._carriers(totals) < ENOUGH_EVENTS)[..., None]
        least = np.where(rare, one_eigenvalue(area, self.x_edges, momentum), typical * one)
        return fields | {
            "rho_q": Quantity(q[0], np.maximum(q[1], one), (time, site, x)),
            "rho_j": Quantity(j[0], np.maximum(j[1], least), (time, site, x)),
        }

    def _carriers(self, totals: State) -> FloatArray:
        """How many short bonds the run met in each bin of sites that is dilute; else infinity."""
        stretch, momentum, energy = np.moveaxis(totals["fields"].sum(axis=0) / self.samples, -1, 0)
        apart = np.maximum(sparseness(stretch, 2 * energy - momentum**2), 1)
        return np.where(apart < SPARSE, np.inf, self.samples * np.diff(self.edges) / apart)

    def _picture(self) -> Picture:
        shown = {f: Series(self._found[column_name(f)], label="measured") for f in self.fields}
        panels = [*map(Panel.of, shown, shown.values())]
        if self.moments:
            panels.append(Panel.map(self._found["rho_q"], "measured"))
        return Panels(f"{self.samples:,} rings of {self.sites:,} sites", self.caveats, panels)

    def _origin(self) -> Profile:
        return self.profile

    def _truncation_caveats(self) -> Iterator[str]:
        for name, total in zip(DENSITIES, ("tail_q", "tail_j"), strict=True):
            tail, noise = self._density(self._totals[total])
            signal, bars = (
                np.sum(squares, axis=(-2, -1))
                for squares in (tail**2 - noise**2, self._found[name].errors ** 2)
            )
            if np.any(signal > bars):
                yield (
                    f"a series of {self.moments} moments may not resolve the bins of x: the second "
                    f"half of that Chebyshev series still changes {name} by "
                    f"{np.sqrt(np.max(signal / bars)):.1f} error bars. More x_bins give a longer "
                    "series, up to 1536 moments; at that limit, take wider x_bins instead"
                )

    def _find_caveats(self) -> Iterator[str]:
        yield from super()._find_caveats()
        if not self.moments:
            return
        yield from self._truncation_caveats()
        fewest = self._carriers(self._history[1]).min()
        yield from few_event_caveats(fewest, "bonds carry current", "a bin of sites", "rho_J")

    def _ensembles(self) -> tuple[GGE, ...]:
        return tuple(tuned_ensembles(self.profile))

    def _frame_shapes(self) -> dict[str, tuple[int, ...]]:
        bins, charges = self.places.size, len(charges_among(self.fields))
        more: Record = {"charges": (bins, charges)} if charges else {}
        return (
            {"fields": (bins, 3)}
            | dict.fromkeys(SPECTRAL * bool(self.moments), (bins, self.x.size + 2))
            | more
        )

    def _settings(self) -> Record:
        own = {"edges": self.edges, "x_edges": self.x_edges, "moments": self.moments}
        own |= fields_record(self.fields) | hamiltonian_entry(self.hamiltonian)
        return super()._settings() | {"profile": profile_record(self.profile)} | own

    def _details(self) -> Record:
        named = {name: q for name, q in self._found.items() if name in DEFAULT_FIELDS + DENSITIES}
        more = {"values": self.values, "errors": self.errors} if fields_record(self.fields) else {}
        return super()._details() | arrays_of(named) | more

    @classmethod
    def _attributes(cls, record: Record) -> Record:
        own = {name: record[name] for name in ("edges", "x_edges", "moments")}
        own |= {"profile": profile_from(record["profile"]), "fields": stored_fields(record)}
        return super()._attributes(record) | own | {"hamiltonian": stored_hamiltonian(record)}
