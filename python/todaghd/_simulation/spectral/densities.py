"""Measured densities of states, with their error bars."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from todaghd import _core
from todaghd._base.centring import cancellation_caveats
from todaghd._base.checks import FloatArray, whole_number
from todaghd._base.ensemble import GGE
from todaghd._base.estimate import Estimate, degrees_of_freedom, estimate, mean_and_error
from todaghd._runs.diagnostics import (
    Diagnostics,
    diagnostics_from,
    diagnostics_record,
    mixing_caveats,
    pool_diagnostics,
)
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._runs.result import Result

#: Bins that differ from a histogram by less than this share look like it.
_VISIBLE_GRAIN = 0.02
#: Bonds that carry current are rare if there is one in so many sites. A sum over fewer of them
#: than the second number is too skewed for its error bar.
_SPARSE, _ENOUGH_CARRIERS = 20, 100


@dataclass(frozen=True, eq=False, repr=False)
class Measurement(Result):
    """``rho_Q = <sum_l delta(x - lambda_l)> / N`` and ``rho_J``, its twin with the weights w_l.

    Error bars come from the scatter between independent groups of samples.

    Attributes
    ----------
    gge, seeds
        Where the samples came from; ``None`` and empty for the user's own chains.
    sites, method, edges
        As asked for.
    interval, moments
        The range and the length of the Chebyshev series; no moments for ``method="lapack"``.
    bias
        The estimated truncation bias of the bins, in error bars.
    diagnostics
        Those of MCMC, if it was used.
    caveats
        The warnings that belong to these numbers.
    """

    _kind = "measurement"

    gge: GGE | None
    seeds: tuple[int, ...]
    sites: int
    method: str
    edges: FloatArray
    interval: tuple[float, float]
    moments: int
    bias: float
    diagnostics: Diagnostics | None
    # Sums over the samples of each group, a row a group.
    _totals: dict[str, FloatArray]
    _notes: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def samples(self) -> int:
        """The number of rings."""
        return int(self._totals["samples"].sum())

    @property
    def degrees_of_freedom(self) -> float:
        """Of the error bars: errors over them follow Student's law with at least so many."""
        return degrees_of_freedom(self._totals["samples"])

    @property
    def centres(self) -> FloatArray:
        """The middle of each bin."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def rho_q(self) -> FloatArray:
        """Bin averages of the density of states."""
        return self._q[0]

    @property
    def rho_q_error(self) -> FloatArray:
        """Standard errors of `rho_q`."""
        return self._q[1]

    @property
    def rho_j(self) -> FloatArray:
        """Bin averages of the current density."""
        return self._j[0]

    @property
    def rho_j_error(self) -> FloatArray:
        """Standard errors of `rho_j`."""
        return self._j[1]

    @property
    def outside(self) -> Estimate:
        """The fraction of the eigenvalues that lie beyond the edges."""
        share = self._average(self._totals["q"][:, [0, -1]].sum(axis=1))
        if self.edges[0] <= self.interval[0] and self.interval[1] <= self.edges[-1]:
            return share
        # As for a bin: none found is not none there.
        return replace(share, error=max(share.error, 1 / (self.samples * self.sites)))

    @property
    def stretch(self) -> Estimate:
        """The mean of r. It is infinite if the user's chains have a bond that is zero."""
        if not np.isfinite(self._totals["stretch"]).all():
            return Estimate(math.inf, math.inf)
        return self._average(self._totals["stretch"])

    def charge(self, power: int) -> Estimate:
        """``int x^power rho_Q = <tr L^power> / N``, over all eigenvalues and with no binning."""
        return self._power_sum("charges", power)

    def current(self, power: int) -> Estimate:
        """``int x^power rho_J``, over all eigenvalues and with no binning."""
        current = self._power_sum("currents", power)
        return replace(current, error=max(current.error, self._least_current_error(int(power))))

    def __repr__(self) -> str:
        return (
            f"<Measurement: {self.samples:,} rings of {self.sites:,} sites, "
            f"{self.edges.size - 1} bins, {self.method}{f', {self.gge!r}' if self.gge else ''}>"
        )

    def _average(self, sums: FloatArray) -> Estimate:
        return estimate(sums, self._totals["samples"])

    def _power_sum(self, name: str, power: int) -> Estimate:
        sums = self._totals[name][:, whole_number("power", power, 0, _core.MAX_DEGREE)]
        if not np.isfinite(sums).all():
            raise OverflowError(f"x^{power} overflows on this spectrum; ask for a lower power")
        return self._average(sums)

    @cached_property
    def _momentum_variance(self) -> float:
        charges, currents = (
            self._totals[name][:, :3].sum(axis=0) / self.samples for name in ("charges", "currents")
        )
        # Far from zero the difference is mostly rounding.
        widest = ((self.interval[1] - self.interval[0]) / 2) ** 2
        return float(np.clip(charges[2] - charges[1] ** 2 - 2 * currents[1], 0, widest))

    def _least_current_error(self, power: int) -> float:
        """The current of three short bonds, each with a^2 equal to the variance of b.

        At low pressure a few of them carry the whole current, and a run may have met none.
        """
        even = power - power % 2
        size = abs(self.charge(even).value) ** ((power - 1) / even) if even else 1.0
        return float(3 * self._momentum_variance * power * size / (self.samples * self.sites))

    def _density(self, name: str, weight: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        mass, error = mean_and_error(self._totals[name][:, 1:-1], self._totals["samples"])
        # An empty bin has no scatter, yet is not known to be empty: allow for one eigenvalue.
        error = np.hypot(error, weight / (self.samples * self.sites))
        return mass / np.diff(self.edges), error / np.diff(self.edges)

    @cached_property
    def _q(self) -> tuple[FloatArray, FloatArray]:
        return self._density("q", 1.0)

    @cached_property
    def _j(self) -> tuple[FloatArray, FloatArray]:
        # w = (lambda - <b>) / 2, with <b> in that eigenvector; far out, the momentum stands in.
        reach = np.abs(self.edges - self.charge(1).value)
        return self._density("j", np.maximum(reach[1:], reach[:-1]) / 2)

    @classmethod
    def _from_core(
        cls,
        plan: Record,
        measured: tuple[dict[str, FloatArray], float],
        *,
        sites: int,
        method: str,
        gge: GGE | None = None,
        seeds: tuple[int, ...] = (),
        diagnostics: Diagnostics | None = None,
    ) -> Self:
        totals, bias = measured
        edges, interval = plan["edges"].copy(), tuple(plan["interval"].tolist())
        return cls(
            gge, seeds, sites, method, edges, interval, plan["moments"], bias, diagnostics, totals
        )

    def _find_caveats(self) -> Iterator[str]:
        if self.gge:
            yield from cancellation_caveats(self.gge)
        yield from mixing_caveats(self.diagnostics)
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
        if (carriers := self._rare_carriers()) < _ENOUGH_CARRIERS:
            yield (
                f"too few bonds carry current at this low pressure (about {carriers:.2g} in all "
                "the rings), so the error bars of rho_J and the currents are only rough; take more "
                "samples or longer rings"
            )

    def _rare_carriers(self) -> float:
        """How many unbroken bonds the run met, if nearly all are broken; else infinity."""
        variance, stretch = self._momentum_variance, self.stretch.value
        if not (variance > 0 and math.isfinite(stretch)):
            return math.inf
        # Both the mean stretch and the mean of a^2 measure the pressure, when it is low.
        sparseness = stretch + math.log(variance)
        if sparseness < _SPARSE:
            return math.inf
        bonds = self._power_sum("currents", 1).value
        return self.samples * self.sites * max(1 / sparseness, bonds / variance)

    def _settings(self) -> Record:
        return {
            "ensemble": ensemble_record(self.gge) if self.gge else {},
            "sites": self.sites,
            "method": self.method,
            "sampler": "mcmc" if self.diagnostics else "direct" if self.gge else "user",
            "edges": self.edges,
        }

    def _to_record(self) -> Record:
        return self._settings() | {
            "seeds": np.array(self.seeds, dtype=np.uint64),
            "samples": self.samples,
            "interval": np.array(self.interval),
            "moments": self.moments,
            "bias": self.bias,
            "notes": "\n".join(self._notes),
            "diagnostics": diagnostics_record(self.diagnostics),
            "totals": self._totals,
            # For readers of the file in other languages; `load` works from the totals.
            "caveats": "\n".join(self.caveats),
            "rho_q": self.rho_q,
            "rho_q_error": self.rho_q_error,
            "rho_j": self.rho_j,
            "rho_j_error": self.rho_j_error,
        }

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        totals, edges = record["totals"], record["edges"]
        widths = {"q": (edges.size + 1,), "charges": (_core.MAX_DEGREE + 1,), "stretch": ()}
        for name, width in (widths | {"j": widths["q"], "currents": widths["charges"]}).items():
            if totals[name].shape != (*totals["samples"].shape, *width):
                raise ValueError(f"totals/{name} has the wrong shape")
        low, high = record["interval"].tolist()
        return cls(
            gge=ensemble_from(record["ensemble"]) if record["ensemble"] else None,
            seeds=tuple(record["seeds"].tolist()),
            sites=record["sites"],
            method=record["method"],
            edges=edges,
            interval=(low, high),
            moments=record["moments"],
            bias=record["bias"],
            diagnostics=diagnostics_from(record["diagnostics"]),
            _totals=totals,
            _notes=tuple(record.get("notes", "").splitlines()),
        )

    @classmethod
    def _pool(cls, runs: Sequence[Self]) -> Self:
        samples = [run.samples for run in runs]
        diagnostics = [run.diagnostics for run in runs if run.diagnostics]
        return replace(
            runs[0],
            seeds=tuple(seed for run in runs for seed in run.seeds),
            moments=min(run.moments for run in runs),
            # The bias stays while the error bar shrinks.
            bias=sum(run.bias * math.sqrt(run.samples / sum(samples)) for run in runs),
            diagnostics=pool_diagnostics(diagnostics, samples) if diagnostics else None,
            _notes=tuple(dict.fromkeys(note for run in runs for note in run._notes)),
            _totals={
                name: np.concatenate([run._totals[name] for run in runs])
                for name in runs[0]._totals
            },
        )
