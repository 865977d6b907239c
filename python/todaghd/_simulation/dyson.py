"""Dyson's Brownian motion with mean-field repulsion."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from todaghd._base.centring import cancellation_caveats, centred, require_samplable
from todaghd._base.checks import (
    FloatArray,
    positive_number,
    real_array,
    seed_number,
    thread_count,
    whole_number,
)
from todaghd._base.ensemble import GGE, ensemble
from todaghd._base.errors import warn_accuracy
from todaghd._base.estimate import Estimate, estimate, mean_and_error
from todaghd._base.functions import Function, FunctionLike
from todaghd._base.progress import progress_bar
from todaghd._core import relaxation as core

_MAX_BINS = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class DysonSamples:
    """Configurations of the stationary gas, from `dyson`.

    Attributes
    ----------
    positions
        Shape (samples, particles), ascending in each row. The rows follow time, chain after chain.
    chain_lengths
        How many rows each of the independent chains gave.
    step, spacing, burn_in
        The time step, the time between samples, and the time before a chain's first sample.
    acceptance
        The share of moves that the Metropolis test let through.
    autocorrelation_time, effective_samples, r_hat
        For the gas's centre or its width, whichever mixes worse; the time counts samples.
    """

    positions: FloatArray
    chain_lengths: tuple[int, ...]
    step: float
    spacing: float
    burn_in: float
    acceptance: float
    autocorrelation_time: float
    effective_samples: float
    r_hat: float

    def average(self, f: FunctionLike) -> Estimate:
        """``<f(x)>`` over particles and samples. The error comes from the scatter of the chains.

        ``f`` is text such as ``"x^2"``, ascending coefficients, a NumPy polynomial or a callable.
        A callable that has one value on all the particles may have another where none came, so
        its error is infinite, with an `AccuracyWarning`.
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
                f"f is {lowest:g} at all {self.positions.size:,} positions, so they cannot tell "
                "what rarer places add to its average; take more samples, or use histogram for "
                "the share of particles in a range"
            )
            return Estimate(float(lowest), math.inf)
        return estimate(np.array(sums) / self.positions.shape[1], self.chain_lengths)

    def histogram(self, bins: ArrayLike = 64) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The density of particles, which tends to ``n / P``: ``(density, error, edges)``.

        ``bins`` is a count, which spans all positions, or the edges. Particles outside the edges
        still count in the normalisation. An empty bin has the error of one particle.
        """
        edges = self._edges(bins)
        counts = np.array([np.histogram(chain, edges)[0] for chain in self._chains()])
        sums = counts / (self.positions.shape[1] * np.diff(edges))
        density, error = mean_and_error(sums, self.chain_lengths)
        # An empty bin has no scatter, yet is not known to be empty: allow for one particle.
        return density, np.hypot(error, 1 / (self.positions.size * np.diff(edges))), edges

    def _edges(self, bins: ArrayLike) -> FloatArray:
        if np.ndim(bins) == 0:
            count = whole_number("bins", bins, 1, _MAX_BINS)
            return np.histogram_bin_edges(self.positions, count)
        edges = real_array("bins", bins)
        if edges.ndim != 1 or not 2 <= edges.size <= _MAX_BINS + 1 or (np.diff(edges) <= 0).any():
            raise ValueError(f"bins must be a count, or 2 to {_MAX_BINS + 1:,} increasing edges")
        return edges

    def _chains(self) -> list[FloatArray]:
        return np.split(self.positions, np.cumsum(self.chain_lengths[:-1], dtype=np.intp))

    def __repr__(self) -> str:
        samples, particles = self.positions.shape
        return (
            f"<DysonSamples: {samples} samples ({self.effective_samples:.0f} effective) of "
            f"{particles} particles, step {self.step:.2g}, acceptance {self.acceptance:.2f}, "
            f"R-hat {self.r_hat:.3f}>"
        )


def dyson(
    gge: GGE,
    particles: int = 256,
    samples: int = 1000,
    seed: int = 0,
    *,
    chains: int = 16,
    step: float | None = None,
    spacing: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> DysonSamples:
    """Sample ``dx_j = -V'(x_j) dt + (2P/N) sum_i dt / (x_j - x_i) + sqrt(2) db_j``.

    Each move passes a Metropolis test, so for any step the law is exactly
    ``exp(-sum V(x_j)) prod_{i<j} |x_i - x_j|^(2P/N)``. Its density tends to the occupation
    ``n / P`` as N grows, and ``<x V'(x)> = 1 + P (N - 1) / N``.

    Parameters
    ----------
    gge
        The ensemble, with a polynomial potential.
    particles, samples
        N, and the number of configurations to keep.
    seed
        The same seed gives the same positions, with any number of threads.
    chains
        Independent runs that share the samples. Error bars come from their scatter.
    step, spacing
        The time step and the time between samples; by default a pilot run chooses them. Given
        both, the step is shortened to divide the spacing. Correlations in time need a small step.
    threads
        By default every core that the process may use.
    progress
        Whether to show a progress bar; by default on a terminal or in a notebook.

    Warns
    -----
    AccuracyWarning
        If the chains have not mixed, or cancellation between the terms of V blurs its wells.

    References
    ----------
    Cao, Bulchandani and Spohn, arXiv:1905.04548, equation (5.3).

    Examples
    --------
    >>> import todaghd as tg
    >>> gas = tg.dyson(tg.GGE.thermal(pressure=2.0), particles=32)
    >>> virial = gas.average("x^2")
    >>> abs(virial.value - (1 + 2.0 * 31 / 32)) < 4 * virial.error
    True
    """
    gge = ensemble("gge", gge)
    samples = whole_number("samples", samples, 1, core.MAX_SAMPLES)
    gge.require_polynomial("dyson")
    require_samplable(gge)
    origin, coefficients, _ = centred(gge)
    arguments = (
        origin,
        coefficients,
        gge.pressure,
        whole_number("particles", particles, 1, core.MAX_PARTICLES),
        samples,
        seed_number(seed),
        whole_number("chains", chains, 1, core.MAX_CHAINS),
        None if step is None else positive_number("step", step),
        None if spacing is None else positive_number("spacing", spacing),
        thread_count(threads),
    )
    with progress_bar(progress, samples) as advance:
        fields = core.dyson(*arguments, advance)
    mixed = fields.pop("mixed")
    gas = DysonSamples(**fields)
    for caveat in cancellation_caveats(gge):
        warn_accuracy(caveat)
    if not mixed:
        warn_accuracy(
            f"the chains have not mixed (R-hat {gas.r_hat:.2f}, acceptance {gas.acceptance:.2f}): "
            f"{samples:,} samples count for about {gas.effective_samples:.0f}. Raise spacing above "
            f"{gas.spacing:.2g}; between deep wells, raise chains instead"
        )
    return gas
