"""The state that a measurement fixes, and its response to the noise of each group."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from todaghd._base.checks import FloatArray
from todaghd._base.estimate import mean_and_error, one_eigenvalue
from todaghd._comparison.bins import bin_integrals
from todaghd._comparison.hotelling import FEWEST_GROUPS
from todaghd._comparison.inference.requirements import (
    coverage_caveats,
    resolution_caveats,
    size_caveats,
)
from todaghd._comparison.inference.smoothing import HIGHER_DEGREE, Smoothing
from todaghd._runs.result import group_sums
from todaghd._simulation.spectral.densities import Measurement
from todaghd._theory.hydro.conserved_state import ConservedState

Reading = Callable[[ConservedState], ArrayLike]

#: More groups, as of merged runs, are joined into so many.
_MOST_GROUPS = 256
#: A group's data are mixed in with this weight, to which the state responds linearly.
_NUDGE = 1e-5
_FEWEST_BINS = 8
#: A spectrum is symmetric if its third charge scatters by less than this share of its second.
_SYMMETRIC = 1e-3
#: In bins: how far a spike at its centre disturbs the spline.
_RINGING = 4
#: So many error bars of the roughness may be noise.
_BY_CHANCE = 4
#: A function is determined where its relative error is below this, as that of 100 eigenvalues is.
_DETERMINED = 0.1


def joined(sums: FloatArray) -> FloatArray:
    """Rows of groups, added up into at most `_MOST_GROUPS`."""
    starts = np.unique(np.arange(_MOST_GROUPS) * len(sums) // _MOST_GROUPS)
    return np.add.reduceat(sums, starts)


def require_a_gge(state: ConservedState) -> ConservedState:
    if not (state.sigma > 0).all():
        raise ValueError(
            "measured fixes no GGE: in every GGE the mean stretch plus 2 int log|x - y| rho_Q(y) "
            "dy is positive, being twice the decay rate of eigenvectors, but here it is not. The "
            "rings are too stiff or too nearly periodic for these data; take more and longer "
            "rings, and more bins"
        )
    return state


def bin_masses(edges: FloatArray, state: ConservedState) -> FloatArray:
    """Of rho_Q and rho_J. The rule is fixed, so that they respond smoothly to the noise."""

    def densities(x: FloatArray) -> FloatArray:
        return state.density_of_states(x) * np.stack([np.ones_like(x), state.lattice_velocity(x)])

    return bin_integrals(densities, edges, state.grid.x, order=3)


class NoisyState:
    """It reads the masses of rho_Q and the stretch, and nothing else that was measured."""

    def __init__(self, m: Measurement) -> None:
        self.measurement, self.counts = m, joined(group_sums(m)["samples"])
        coverage = [*coverage_caveats(m)]
        sums = joined(np.column_stack([group_sums(m)["q"], group_sums(m)["stretch"]]))
        self._mean, self._means = sums.sum(axis=0) / m.samples, sums / self.counts[:, None]
        self._smoothing = Smoothing(m.edges, self._mean[:-1])
        #: The range of the bins that hold eigenvalues.
        self.span = self._smoothing.edges[[0, -1]]
        resolution = [*resolution_caveats(self._smoothing.edges.size - 1, *self._roughness())]
        with np.errstate(divide="ignore", invalid="ignore"):
            self.state = require_a_gge(self._state(self._mean))
        self._nudged = [
            self._state(self._mean + _NUDGE * (own - self._mean)) for own in self._means
        ]
        self._other = self._state(self._mean, HIGHER_DEGREE)
        length = 2 / float(self.state.sigma.min())
        own = *self._noise_caveats(), *self._centre_caveats()
        self.caveats = (*coverage, *resolution, *size_caveats(m, length), *own)

    def _state(self, data: FloatArray, *degree: int) -> ConservedState:
        density = self._smoothing.density(data[:-1], *degree)
        return ConservedState(self._smoothing.grid, density, float(data[-1]))

    def _roughness(self) -> tuple[float, FloatArray]:
        """How far coarser bins would move the density, and its noise; both over its peak."""
        smoothing, x = self._smoothing, self._smoothing.grid.x
        if smoothing.edges.size <= _FEWEST_BINS:
            return np.inf, np.ones(1)
        fine, coarse = (
            self.counts[:, None] * [smoothing.density(own[:-1], joined=k)(x) for own in self._means]
            for k in (1, 2)
        )
        (density, noise), (change, chance) = (
            mean_and_error(sums, self.counts) for sums in (fine, fine - coarse)
        )
        beyond_chance = np.maximum(np.abs(change) - _BY_CHANCE * chance, 0)
        return float(beyond_chance.max() / density.max()), noise / density.max()

    def _noise_caveats(self) -> Iterator[str]:
        sigma, error = self.value_and_error(lambda state: state.sigma)
        if (worst := float((error / sigma).max())) > _DETERMINED:
            yield (
                f"the decay rate of eigenvectors is known only to {worst:.0%}, so the occupation, "
                "the pressure and their error bars are rough; take "
                f"{np.ceil((worst / _DETERMINED) ** 2):.0f} times as many rings"
            )

    @cached_property
    def blind_spot(self) -> tuple[float, float]:
        """The middle and half width of what no bins resolve; the width is zero if they do.

        If every ring has a symmetric spectrum, as at rest, the density may diverge at its centre.
        """
        sums, centre = group_sums(self.measurement), self.state.momentum
        _, first, second, third = sums["charges"][:, :4].T
        skew = third - 3 * centre * second + 3 * centre**2 * first - centre**3 * sums["samples"]
        spread = second - 2 * centre * first + centre**2 * sums["samples"]
        odd, even = (mean_and_error(part, sums["samples"])[1] for part in (skew, spread))
        is_symmetric = odd < _SYMMETRIC * even * np.ptp(self.span)
        return centre, _RINGING * float(np.diff(self._smoothing.edges).mean()) * is_symmetric

    def _centre_caveats(self) -> Iterator[str]:
        centre, reach = self.blind_spot
        x = centre + reach * np.array([0, -0.4, 0.4])
        spike, error = self.value_and_error(lambda state: state.density_of_states(x) @ [2, -1, -1])
        if reach and spike > _BY_CHANCE * error:
            yield (
                "every ring has a symmetric spectrum, as when all particles start at rest, and its "
                f"density has a spike at its centre that no bins resolve; within {reach:.2g} of "
                "that centre the inferred functions are off by more than their errors, and compare "
                "merges that range into one bin"
            )

    def left_out(self) -> list[ConservedState]:
        """The states without each of a few parts of the samples, for the jackknife."""
        parts = np.arange(self.counts.size) * FEWEST_GROUPS // self.counts.size
        kept = self.counts * (parts != np.arange(FEWEST_GROUPS)[:, None])
        return [self._state(weights @ self._means / weights.sum()) for weights in kept]

    def sums(self, quantity: Reading) -> FloatArray:
        """For each group, what it would add if the quantity were an average over samples."""
        value = np.asarray(quantity(self.state))
        slopes = (np.array([quantity(state) for state in self._nudged]) - value) / _NUDGE
        slopes -= np.average(slopes, axis=0, weights=self.counts)
        return np.asarray(((value + slopes).T * self.counts).T)

    def value_and_error(self, quantity: Reading) -> tuple[FloatArray, FloatArray]:
        """The error is that of the noise, and that of the spline."""
        value = np.asarray(quantity(self.state))
        noise = mean_and_error(self.sums(quantity), self.counts)[1]
        return value, np.hypot(noise, quantity(self._other) - value)

    def one_eigenvalue(self, x: FloatArray) -> FloatArray:
        """What one more would add to the density in the bin of x."""
        edges, m = self._smoothing.edges, self.measurement
        bins = np.searchsorted(edges[1:-1], x)
        return np.asarray(one_eigenvalue(m.samples * m.sites * np.diff(edges)[bins]))

    @cached_property
    def determined(self) -> tuple[tuple[float, float], ...]:
        """The stretches of x over which the logarithm of rho_Q is known."""
        x = self.state.grid.x
        density, error = self.value_and_error(lambda state: state.density_of_states(x))
        known = _DETERMINED * density > np.maximum(error, self.one_eigenvalue(x) / _DETERMINED)
        starts, stops = np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2).T
        runs = zip(x[starts].tolist(), x[stops - 1].tolist(), strict=True)
        return tuple((low, high) for low, high in runs if low < high)
