"""The fields and local densities that molecular dynamics finds, with error bars."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.estimate import Estimate
from todaghd._base.profiles.profile import Profile
from todaghd._base.tables import html_table
from todaghd._runs.records import Record
from todaghd._simulation.dynamics.trajectories import Evolved
from todaghd._simulation.profile.local_gibbs import tuned_ensembles
from todaghd._simulation.profile.snapshot import FIELDS, SPECTRAL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DENSITIES = "rho_q", "rho_j"
QUANTITIES = (*FIELDS, *DENSITIES)
_MOST_ROWS = 12


def _quantity(name: str, part: int, doc: str) -> property:
    def read(self: "MeasuredFlow") -> FloatArray:
        return self._averages[name][part].copy()

    return property(read, doc=doc)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeasuredFlow(Evolved):
    """Averages in bins of sites, as `simulate_profile` returns them.

    Fields have the shape (bins,) and densities (bins, x bins), after an axis of times if those are
    a list. Each has a standard error of its shape: ``stretch_error``, ``rho_q_error`` and so on.

    Attributes
    ----------
    profile, time, sites, seeds
        As asked for.
    edges, x_edges
        Of the bins of sites, and of the bins of x.
    moments
        The length of the Chebyshev series behind the densities.
    step, drift
        The longest step allowed, and the largest drift of the conserved charges in any ring.
    diagnostics
        Those of MCMC, if it was used.
    caveats
        The warnings that belong to these numbers.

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

    stretch = _quantity("stretch", 0, "The mean of r.")
    momentum = _quantity("momentum", 0, "The mean of p.")
    energy = _quantity("energy", 0, "The mean of ``p^2 / 2 + exp(-r)``.")
    rho_q = _quantity("rho_q", 0, "The local density of states, averaged over both bins.")
    rho_j = _quantity("rho_j", 0, "The local current density of states, averaged over both bins.")
    stretch_error = _quantity("stretch", 1, "The standard error of `stretch`.")
    momentum_error = _quantity("momentum", 1, "The standard error of `momentum`.")
    energy_error = _quantity("energy", 1, "The standard error of `energy`.")
    rho_q_error = _quantity("rho_q", 1, "That of `rho_q`: at least what one eigenvalue would add.")
    rho_j_error = _quantity("rho_j", 1, "That of `rho_j`: at least what one eigenvalue would add.")

    @property
    def places(self) -> FloatArray:
        """The middle of each bin of sites."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def x(self) -> FloatArray:
        """The middle of each bin of x."""
        return (self.x_edges[1:] + self.x_edges[:-1]) / 2

    @property
    def outside(self) -> Estimate:
        """The share of rho_Q beyond `x_edges`, over all bins and times."""
        beyond = self._totals["q"][..., [0, -1]].sum(axis=-1)
        shares = np.average(beyond, axis=-1, weights=np.diff(self.edges))
        found = self._estimate(shares.reshape(len(shares), -1).mean(axis=1))
        return Estimate(found.value, max(found.error, 1 / (self.samples * np.ptp(self.edges))))

    def plot(self, ax: "Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw the three fields over j, and rho_Q over (j, x) at the last time, on four axes.

        Examples
        --------
        >>> import todaghd as tg
        >>> profile = tg.Profile.thermal(sites=256, pressure=[1, 2])
        >>> len(tg.simulate_profile(profile, 50, samples=20, bins=8).plot())
        4
        """
        from todaghd._plots.profiles import plot_profile

        return plot_profile(self, ax)

    def __repr__(self) -> str:
        return (
            f"<MeasuredFlow: {self.samples:,} rings of {self.sites:,} sites, time "
            f"{self._listed_times()}, {self.places.size} bins of sites by {self.x.size} of x>"
        )

    def _repr_html_(self) -> str:
        last = self._frames()[-1]
        columns = [map(Estimate, *last._averages[name]) for name in FIELDS]
        rows = [[f"{j:g}", *row] for j, *row in zip(self.places, *columns, strict=True)]
        # A long table would fill the notebook.
        shown = rows[:: math.ceil(len(rows) / _MOST_ROWS)]
        return html_table(
            repr(self)[1:-1], [f"j at t = {last.time:g}", *FIELDS], shown, self.caveats
        )

    def _density(self, name: str) -> tuple[FloatArray, FloatArray]:
        return self._mean_and_error(self._totals[name][..., 1:-1] / np.diff(self.x_edges))

    @cached_property
    def _averages(self) -> dict[str, tuple[FloatArray, FloatArray]]:
        values, errors = self._mean_and_error(self._totals["fields"])
        averages = {name: (values[..., k], errors[..., k]) for k, name in enumerate(FIELDS)}
        # A bin that no eigenvalue reached is not known to be empty.
        one = 1 / (self.samples * np.outer(np.diff(self.edges), np.diff(self.x_edges)))
        q, j = self._density("q"), self._density("j")
        # The mean size of an eigenvalue's current, from all bins of x and from beyond them.
        typical = np.abs(self._totals["j"].sum(axis=0)).sum(axis=-1, keepdims=True) / self.samples
        return averages | {
            "rho_q": (q[0], np.maximum(q[1], one)),
            "rho_j": (j[0], np.maximum(j[1], typical * one)),
        }

    def _truncation_caveats(self) -> Iterator[str]:
        for name, total in zip(DENSITIES, ("tail_q", "tail_j"), strict=True):
            tail, noise = self._density(total)
            signal, bars = (
                np.sum(squares, axis=(-2, -1))
                for squares in (tail**2 - noise**2, self._averages[name][1] ** 2)
            )
            if np.any(signal > bars):
                yield (
                    f"a series of {self.moments} moments may not resolve the bins of x: its later "
                    f"half still moves {name} by {np.sqrt(np.max(signal / bars)):.1f} error bars. "
                    "More x_bins give a longer series, up to 1536 moments; beyond, widen them"
                )

    def _find_caveats(self) -> Iterator[str]:
        yield from super()._find_caveats()
        yield from self._truncation_caveats()

    def _ensembles(self) -> tuple[GGE, ...]:
        return tuple(tuned_ensembles(self.profile))

    def _frame_shapes(self) -> dict[str, tuple[int, ...]]:
        bins = self.places.size
        return {"fields": (bins, len(FIELDS))} | dict.fromkeys(SPECTRAL, (bins, self.x.size + 2))

    def _settings(self) -> Record:
        own = {"edges": self.edges, "x_edges": self.x_edges, "moments": self.moments}
        return super()._settings() | {"profile": self.profile._to_record()} | own

    def _details(self) -> Record:
        values = {name: value for name, (value, _) in self._averages.items()}
        errors = {f"{name}_error": error for name, (_, error) in self._averages.items()}
        return super()._details() | values | errors

    @classmethod
    def _attributes(cls, record: Record) -> Record:
        own = {name: record[name] for name in ("edges", "x_edges", "moments")}
        return (
            super()._attributes(record) | {"profile": Profile._from_record(record["profile"])} | own
        )
