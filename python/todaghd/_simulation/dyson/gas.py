"""Sampled configurations of Dyson's gas."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from todaghd._base.checks import FloatArray, count_and_edges
from todaghd._base.ensemble import GGE
from todaghd._base.errors import warn_accuracy
from todaghd._base.estimate import Estimate, one_eigenvalue
from todaghd._base.functions import Function, FunctionLike
from todaghd._base.quantities import Axis, Quantities, Quantity
from todaghd._plots.panels import Panel, Panels, Series
from todaghd._plots.picture import RHO_Q, Picture, ensemble_title
from todaghd._runs.diagnostics import Diagnostics, pool_diagnostics
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._runs.result import Result

_MAX_BINS = 10_000


def mixing_attributes(diagnostics: Diagnostics) -> Record:
    """The diagnostics that `DysonSamples` also has as attributes of its own."""
    names = ("autocorrelation_time", "effective_samples", "r_hat")
    return {name: getattr(diagnostics, name) for name in names} | {
        "acceptance": diagnostics.acceptance["step"]
    }


@dataclass(frozen=True, eq=False, repr=False)
class DysonSamples(Result):
    """Configurations of the particles in Dyson's Brownian motion, as `dyson` returns them.

    Attributes
    ----------
    positions
        An array of shape (samples, particles), with each row in ascending order. The rows of the
        first Markov chain come first, in order of time, then those of the second, and so on.
    chain_lengths
        The number of rows from each of the independent Markov chains.
    step, spacing, burn_in
        The time step, the time between samples, and the time before a chain's first sample.
    acceptance
        The fraction of moves that the Metropolis test accepted.
    autocorrelation_time, effective_samples, r_hat
        As in `Diagnostics`, for the centre or the width of the gas, whichever mixes worse. The
        autocorrelation time is counted in samples.
    gge, seeds, caveats
        The ensemble, the seeds and the warnings of the run.
    """

    _kind = "dyson"
    _bulk = ("positions",)
    #: ``n / P`` at some x, for the figure alone. This layer knows no theory, so `compare` sets it.
    _limit: ClassVar[Callable[[GGE, FloatArray], FloatArray]]

    positions: FloatArray
    chain_lengths: tuple[int, ...]
    step: float
    spacing: float
    burn_in: float
    acceptance: float
    autocorrelation_time: float
    effective_samples: float
    r_hat: float
    gge: GGE | None = field(default=None, kw_only=True)

    def average(self, f: FunctionLike) -> Estimate:
        """The mean of ``f(x)`` over particles and samples, with its standard error.

        ``f`` is text such as ``"x^2"``, coefficients in ascending order, a NumPy polynomial or a
        callable. The error comes from the scatter between the Markov chains.

        If a callable has the same value at every sampled position, the samples cannot tell what it
        adds elsewhere. The error is then infinite, and an `AccuracyWarning` is issued.
        """
        function = Function("f", f)
        sums, lowest, highest = [], math.inf, -math.inf
        for chain in self._chains():
            values = function(chain)
            sums.append(values.sum())
            lowest, highest = min(lowest, values.min()), max(highest, values.max())
        if not np.isfinite(sums).all():
            raise ValueError("f must be finite wherever there are particles")
        if function.polynomial is None and lowest == highest:
            warn_accuracy(
                f"f is {lowest:g} at all {self.positions.size:,} positions, so the samples cannot "
                "tell what rarely visited positions add to its average; take more samples, or use "
                "histogram for the share of particles in a range"
            )
            return Estimate(float(lowest), math.inf)
        return self._estimate(np.array(sums) / self.positions.shape[1])

    def histogram(self, bins: ArrayLike = 64) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The density of particles, which tends to ``n / P``, as ``(density, error, edges)``.

        ``bins`` is the number of equal bins across all the positions, or the edges of the bins.
        Particles outside the edges still count in the normalisation. The error of an empty bin is
        what one particle would add to it.
        """
        count, edges = count_and_edges(bins, _MAX_BINS)
        if edges.size == 0:
            edges = np.histogram_bin_edges(self.positions, count)
        counts = np.array([np.histogram(chain, edges)[0] for chain in self._chains()])
        sums = counts / (self.positions.shape[1] * np.diff(edges))
        density, error = self._mean_and_error(sums)
        return density, np.hypot(error, one_eigenvalue(self.positions.size * np.diff(edges))), edges

    def _quantities(self) -> Quantities:
        density, error, edges = self.histogram()
        return {"density": Quantity(density, error, (Axis.bins("x", edges),))}

    def _summary(self) -> Quantities:
        means = {f"mean of {f}": self.average(f) for f in ("x", "x^2")}
        return {name: Quantity(mean.value, mean.error) for name, mean in means.items()}

    def _picture(self) -> Picture:
        label = f"{self.positions.shape[1]} particles"
        series = [Series(self._quantities()["density"], label=label, colour=RHO_Q)]
        if self.gge:
            x = np.linspace(self.positions.min(), self.positions.max(), 500)
            limit = Quantity(DysonSamples._limit(self.gge, x), axes=(Axis("x", x),))
            series.append(Series(limit, "line", "$n / P$", RHO_Q))
        panel = Panel("density", "density", series, across="position $x$")
        return Panels(ensemble_title(*self._ensembles()), self.caveats, [panel], single=True)

    def _origin(self) -> None:
        """It has no comparison."""

    @property
    def _counts(self) -> FloatArray:
        return np.array(self.chain_lengths, dtype=np.float64)

    def _chains(self) -> list[FloatArray]:
        return np.split(self.positions, np.cumsum(self.chain_lengths[:-1], dtype=np.intp))

    def _description(self) -> str:
        samples, particles = self.positions.shape
        return (
            f"{samples} samples ({self.effective_samples:.0f} effective) of "
            f"{particles} particles, step {self.step:.2g}, acceptance {self.acceptance:.2f}, "
            f"R-hat {self.r_hat:.3f}"
        )

    def _sites_per_sample(self) -> int:
        return int(self.positions.shape[1])

    def _ensembles(self) -> tuple[GGE, ...]:
        return (self.gge,) if self.gge else ()

    def _mixing_caveats(self) -> Iterator[str]:
        if self.diagnostics and not self.diagnostics.mixed:
            yield (
                f"the chains have not mixed (R-hat {self.r_hat:.2f}, acceptance "
                f"{self.acceptance:.2f}): {self.samples:,} samples count for about "
                f"{self.effective_samples:.0f}. Raise spacing above {self.spacing:.2g}; if V has "
                "deep wells that the particles seldom leave, raise chains instead"
            )

    def _settings(self) -> Record:
        if self.gge is None:
            raise ValueError("only samples that come from dyson() can be saved or merged")
        return {"ensemble": ensemble_record(self.gge), "particles": self.positions.shape[1]}

    def _details(self) -> Record:
        return {name: getattr(self, name) for name in ("positions", "step", "spacing", "burn_in")}

    @classmethod
    def _attributes(cls, record: Record) -> Record:
        lengths = tuple(map(int, record["totals"]["samples"]))
        if record["positions"].shape != (sum(lengths), record["particles"]):
            raise ValueError("positions has the wrong shape")
        return (
            {name: record[name] for name in ("positions", "step", "spacing", "burn_in")}
            | mixing_attributes(Diagnostics(**record["diagnostics"]))
            | {"gge": ensemble_from(record["ensemble"]), "chain_lengths": lengths}
        )

    @classmethod
    def _pooled_attributes(cls, runs: Sequence[Self]) -> Record:
        # Each seed tunes its own step, and the law is exact for any.
        diagnostics = [run.diagnostics for run in runs if run.diagnostics]
        return mixing_attributes(pool_diagnostics(diagnostics, [run.samples for run in runs])) | {
            "positions": np.concatenate([run.positions for run in runs]),
            "chain_lengths": tuple(length for run in runs for length in run.chain_lengths),
            "step": max(run.step for run in runs),
            "spacing": min(run.spacing for run in runs),
            "burn_in": min(run.burn_in for run in runs),
        }


def draw_gases_over(limit: Callable[[GGE, FloatArray], FloatArray]) -> None:
    DysonSamples._limit = limit
