"""Measured densities of states, with their error bars."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from todaghd import _core
from todaghd._base.checks import FloatArray, whole_number
from todaghd._base.ensemble import GGE
from todaghd._base.estimate import Estimate, one_eigenvalue
from todaghd._base.naming import ensemble_name
from todaghd._base.quantities import Axis, Quantities, Quantity, arrays_of, middles
from todaghd._labelled.labelled import readers
from todaghd._plots.densities import Densities, Layer
from todaghd._plots.picture import Picture, ensemble_title
from todaghd._runs.guards import SPARSE, few_event_caveats, sparseness
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._runs.result import Result

#: Bins that differ from a histogram by less than this share look like it.
_VISIBLE_GRAIN = 0.02
#: A difference below this share of its terms may be their rounding.
_LOST_TO_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Measurement(Result):
    """The measured density of states ``rho_Q`` and current density ``rho_J``.

    ``rho_Q = <sum_l delta(x - lambda_l)> / N`` counts the eigenvalues, and ``rho_J`` is the same
    sum with each eigenvalue weighted by its current ``w_l``. `simulate` and `measure` return it.
    Error bars come from the scatter between independent groups of samples.

    Attributes
    ----------
    gge, seeds
        The ensemble that was sampled, and the seeds. For your own chains they are ``None`` and
        empty.
    sites, method, edges
        The length of a ring, the method of measuring, and the edges of the bins.
    interval, moments
        The range of eigenvalues that the Chebyshev series covers, and its number of terms. With
        ``method="lapack"`` there is no series, and ``moments`` is zero.
    bias
        The estimated error from cutting the series off, in units of a bin's error bar.
    diagnostics
        How well the Markov chains have mixed, or ``None`` if there were none.
    caveats
        The warnings that apply to these numbers.
    """

    _kind = "measurement"

    gge: GGE | None
    sites: int
    method: str
    edges: FloatArray
    interval: tuple[float, float]
    moments: int
    bias: float

    rho_q, rho_q_error = readers("rho_q", "Bin averages of the density of states.")
    rho_j, rho_j_error = readers("rho_j", "Bin averages of the current density.")

    @property
    def centres(self) -> FloatArray:
        """The middle of each bin."""
        return middles(self.edges)

    x = centres

    @property
    def outside(self) -> Estimate:
        """The fraction of the eigenvalues that lie beyond the edges."""
        share = self._estimate(self._totals["q"][:, [0, -1]].sum(axis=1))
        if self.edges[0] <= self.interval[0] and self.interval[1] <= self.edges[-1]:
            return share
        # As for a bin: none found is not none there.
        return replace(share, error=max(share.error, one_eigenvalue(self.samples * self.sites)))

    @property
    def stretch(self) -> Estimate:
        """The mean of r. It is infinite if one of your own chains has a bond with ``a = 0``."""
        if not np.isfinite(self._totals["stretch"]).all():
            return Estimate(math.inf, math.inf)
        return self._estimate(self._totals["stretch"])

    @property
    def momentum(self) -> Estimate:
        """The mean of p, which is ``charge(1)``.

        Examples
        --------
        >>> import todaghd as tg
        >>> measured = tg.simulate(tg.GGE.thermal(1.0, velocity=0.5), sites=128, samples=1000)
        >>> round(measured.momentum.value, 1)
        0.5
        """
        return self.charge(1)

    @property
    def energy(self) -> Estimate:
        """The mean of ``p^2/2 + exp(-r)``, which is half of ``charge(2)`` on three sites or more.

        Examples
        --------
        >>> import todaghd as tg
        >>> measured = tg.simulate(tg.GGE.thermal(1.0, velocity=0.5), sites=128, samples=1000)
        >>> round(measured.energy.value, 1)
        1.6
        """
        return self.charge(2) / 2

    def charge(self, power: int) -> Estimate:
        """``int x^power rho_Q = <tr L^power> / N``, over all eigenvalues and with no binning."""
        return self._power_sum("charges", power)

    def current(self, power: int) -> Estimate:
        """``int x^power rho_J``, over all eigenvalues and with no binning."""
        current = self._power_sum("currents", power)
        return replace(current, error=max(current.error, self._least_current_error(int(power))))

    def _description(self) -> str:
        ensemble = f"; {ensemble_name(self.gge)}" if self.gge else ""
        return (
            f"{self.samples:,} rings of {self.sites:,} sites, {self.edges.size - 1} bins, "
            f"{self.method} method{ensemble}"
        )

    def _quantities(self) -> Quantities:
        return self._densities

    def _summary(self) -> Quantities:
        means = {name: getattr(self, name) for name in ("stretch", "momentum", "energy", "outside")}
        means |= {f"current({power})": self.current(power) for power in (1, 2)}
        return {name: Quantity(mean.value, mean.error) for name, mean in means.items()}

    def _picture(self) -> Picture:
        title = f"{ensemble_title(self.gge)}\n{size_title(self)}" if self.gge else size_title(self)
        return Densities(title, self.caveats, [Layer(self._densities, "dots", "measured")])

    def _power_sum(self, name: str, power: int) -> Estimate:
        sums = self._totals[name][:, whole_number("power", power, 0, _core.MAX_DEGREE)]
        if not np.isfinite(sums).all():
            raise OverflowError(f"x^{power} overflows on this spectrum; ask for a lower power")
        return self._estimate(sums)

    @cached_property
    def _momentum_variance(self) -> float:
        charges, currents = (
            self._totals[name][:, :3].sum(axis=0) / self.samples for name in ("charges", "currents")
        )
        variance = float(charges[2] - charges[1] ** 2 - 2 * currents[1])
        if variance > _LOST_TO_ROUNDING * charges[2]:
            return variance
        # Far from zero: the spectrum reaches some three deviations of b beyond the band of a.
        beyond = (self.interval[1] - self.interval[0]) / 2 - 2 * math.sqrt(abs(currents[1]))
        return (max(beyond, 0) / 3) ** 2

    def _least_current_error(self, power: int) -> float:
        """The current of three short bonds, each with a^2 equal to the variance of b.

        At low pressure a few of them carry the whole current, and a run may have met none.
        """
        even = power - power % 2
        size = abs(self.charge(even).value) ** ((power - 1) / even) if even else 1.0
        return float(3 * self._momentum_variance * power * size / (self.samples * self.sites))

    @cached_property
    def _densities(self) -> Quantities:
        def density(name: str, least: FloatArray) -> Quantity:
            mass, error = self._mean_and_error(self._totals[name][:, 1:-1])
            widths, x = np.diff(self.edges), Axis.bins("x", self.edges)
            return Quantity(mass / widths, np.hypot(error, least) / widths, (x,))

        total = self.samples * self.sites
        return {
            "rho_q": density("q", one_eigenvalue(total)),
            "rho_j": density("j", one_eigenvalue(total, self.edges, self.momentum.value)),
        }

    @classmethod
    def _from_core(cls, measured: _core.measuring._Measured, **others: Any) -> Self:
        plan = measured.plan
        return cls(
            edges=plan["edges"],
            interval=tuple(plan["interval"].tolist()),
            moments=plan["moments"],
            bias=measured.bias,
            _totals=measured.totals,
            **others,
        )

    def _ensembles(self) -> tuple[GGE, ...]:
        return (self.gge,) if self.gge else ()

    def _find_caveats(self) -> Iterator[str]:
        yield from super()._find_caveats()
        advice = (
            'Use method="lapack" for the bins; the stretch, charges and currents are not affected.'
        )
        # A lone group has no error bars to cover the detail that a series leaves out.
        graininess = math.sqrt((self.edges.size - 1) / (self.samples * self.sites))
        if self.bias > _core.measuring.TOLERATED_BIAS:
            yield (
                f"{self.moments} moments may not resolve this density: the bias of a bin could "
                f"reach {self.bias:.2g} error bars. {advice}"
            )
        elif self.moments and self.degrees_of_freedom == 0 and graininess > _VISIBLE_GRAIN:
            yield (
                f"{self.moments} moments do not resolve single eigenvalues: the bins are smoothed, "
                f"and may differ from their histogram by {graininess:.0%}. {advice}"
            )
        yield from few_event_caveats(
            self._rare_carriers(), "bonds carry current", "all the rings", "rho_J and the currents"
        )

    def _rare_carriers(self) -> float:
        """How many unbroken bonds the run met, if nearly all are broken; else infinity."""
        variance, stretch = self._momentum_variance, self.stretch.value
        if not (variance > 0 and math.isfinite(stretch)):
            return math.inf
        # Both the mean stretch and the mean of a^2 measure the pressure, when it is low.
        if (sites_per_bond := sparseness(stretch, variance)) < SPARSE:
            return math.inf
        bonds = self._power_sum("currents", 1).value
        return self.samples * self.sites * max(1 / sites_per_bond, bonds / variance)

    def _settings(self) -> Record:
        return {
            "ensemble": ensemble_record(self.gge) if self.gge else {},
            "sites": self.sites,
            "method": self.method,
            "sampler": "mcmc" if self.diagnostics else "direct" if self.gge else "user",
            "edges": self.edges,
        }

    def _details(self) -> Record:
        series = {"interval": np.array(self.interval), "moments": self.moments, "bias": self.bias}
        return series | arrays_of(self._densities)

    @classmethod
    def _attributes(cls, record: Record) -> Record:
        low, high = record["interval"].tolist()
        return {name: record[name] for name in ("sites", "method", "edges", "moments", "bias")} | {
            "gge": ensemble_from(record["ensemble"]) if record["ensemble"] else None,
            "interval": (low, high),
        }

    def _row_shapes(self) -> dict[str, tuple[int, ...]]:
        bins, powers = (self.edges.size + 1,), (_core.MAX_DEGREE + 1,)
        return {"q": bins, "j": bins, "charges": powers, "currents": powers, "stretch": ()}

    @classmethod
    def _pooled_attributes(cls, runs: Sequence[Self]) -> Record:
        samples = sum(run.samples for run in runs)
        return {
            "moments": min(run.moments for run in runs),
            # The bias stays while the error bar shrinks.
            "bias": sum(run.bias * math.sqrt(run.samples / samples) for run in runs),
        }


def size_title(m: Measurement) -> str:
    return f"$N$ = {m.sites:,} sites, {m.samples:,} sample{'s' * (m.samples != 1)}"


def rebinned(m: Measurement, edges: FloatArray) -> Measurement:
    """On some of its own edges, which loses nothing to interpolation."""
    starts = np.append(0, np.searchsorted(m.edges, edges) + 1)
    merged = {name: np.add.reduceat(m._totals[name], starts, 1) for name in "qj"}
    return replace(m, edges=edges, _totals=m._totals | merged)


def bond_pressure(m: Measurement) -> float:
    """P, or else ``<a^2> / var b``, which it is in a thermal state."""
    if m.gge:
        return m.gge.pressure
    bonds, variance = m.current(1).value, m._momentum_variance
    return max(bonds / variance, _LOST_TO_ROUNDING) if variance > 0 else math.inf
