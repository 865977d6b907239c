"""The observer that correlates a ring's fields with their own past."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from todaghd._base.checks import FloatArray
from todaghd._runs.job import State
from todaghd._simulation.dynamics.control_variate import cell_edges
from todaghd._simulation.dynamics.lattice_fields import Fields
from todaghd._simulation.dynamics.ray_averages import sites_per_ray
from todaghd._simulation.dynamics.ray_bins import bin_sums
from todaghd._simulation.dynamics.trajectories import stacked

#: Time origins lie the longest time / LAG apart. Closer ones would tell little more.
LAG = 16

Spectra: TypeAlias = NDArray[np.complex128]


def is_distant(sites: int, fields: Fields) -> NDArray[np.bool_]:
    """Of the distances from ``-(sites // 2)`` on, those at which densities share no r or p."""
    return np.abs(np.arange(sites) - sites // 2) > fields.degree


class Schedule:
    """The origins on a trajectory, and the ``lags`` after each at which it is looked at again."""

    def __init__(self, time: float | FloatArray, origins: int) -> None:
        self.lags = [Fraction(lag) for lag in np.atleast_1d(time).tolist()]
        self.sites_per_ray = sites_per_ray(time)
        # With no time to wait, further origins would all be the first.
        self.origins = origins if self.lags[-1] else 1
        self._spacing = self.lags[-1] / LAG or Fraction(1)

    def times(self) -> Iterator[Fraction]:
        # Idle stops between the last origin and its lags keep the legs, and so the steps, even.
        stops = self.origins + (LAG if self.lags[-1] else 0)
        series = [
            self._after(Fraction(0), stops),
            *(self._after(lag, self.origins) for lag in self.lags),
        ]
        return (time for time, _ in groupby(heapq.merge(*series)))

    def origin_at(self, time: Fraction) -> int | None:
        origin, rest = divmod(time, self._spacing)
        return origin if rest == 0 and 0 <= origin < self.origins else None

    def _after(self, lag: Fraction, count: int) -> Iterator[Fraction]:
        return (origin * self._spacing + lag for origin in range(count))


@dataclass
class Correlator:
    """Cross spectra at each lag and at equal times, averaged over the origins.

    ``references`` are further rings of the ensemble, from which it learns the equal-time
    correlator. With none, distant sites are taken to be independent.
    """

    fields: Fields
    mirror_signs: FloatArray | None
    sites: int
    edges: FloatArray
    schedule: Schedule
    references: Iterable[tuple[FloatArray, FloatArray]]

    def __post_init__(self) -> None:
        count, lags = self.fields.offsets.size, len(self.schedule.lags)
        self._spectra = np.zeros((lags, 2, count, count, self.sites // 2 + 1), dtype=np.complex128)
        self._earlier: dict[int, Spectra] = {}

    def look(self, time: Fraction, r: FloatArray, p: FloatArray) -> None:
        opened = self.schedule.origin_at(time)
        closing = [self.schedule.origin_at(time - lag) for lag in self.schedule.lags]
        if opened is None and all(closed is None for closed in closing):
            return
        modes, means = self._modes(r, p)
        if time == 0:
            self._means = means
        if opened is not None:
            self._earlier[opened] = modes.conj()
        # The equal-time spectra are the mean of those at both ends of each lag.
        half_at_once = modes[:, None] * (modes.conj() / 2)
        for closed, spectra in zip(closing, self._spectra, strict=True):
            if closed is not None:
                spectra[0] += modes[:, None] * self._earlier[closed]
            if ends := (opened is not None) + (closed is not None):
                spectra[1] += half_at_once if ends == 1 else 2 * half_at_once
        if closing[-1] is not None:
            del self._earlier[closing[-1]]

    def terms(self) -> State:
        reference = self._reference()
        rows = [
            self._terms_at(spectra / self.schedule.origins, scale * self.edges, *reference)
            for spectra, scale in zip(self._spectra, self.schedule.sites_per_ray, strict=True)
        ]
        return stacked(rows)

    def _terms_at(
        self,
        spectra: Spectra,
        cuts: FloatArray,
        expected: Spectra,
        susceptibility: FloatArray | None,
    ) -> State:
        from scipy.fft import irfft

        sites, offsets = self.sites, self.fields.offsets
        spectra[1] -= expected
        later, at_once = np.roll(irfft(spectra, sites), sites // 2, axis=-1) / sites
        distant = is_distant(sites, self.fields)
        if susceptibility is None:
            susceptibility = at_once.sum(axis=-1, where=~distant)
        binned = self._binned(later, offsets, cuts) / np.diff(self.edges)[:, None, None]
        return {
            # Reversing j and t together leaves every GGE as it is, so S_ab = S_ba.
            "correlator": (binned + binned.swapaxes(1, 2)) / 2,
            "means": self._means,
            "mean_products": np.outer(self._means, self._means),
            "susceptibility": susceptibility,
            "distant": self._binned(at_once * distant, 0 * offsets, cell_edges(cuts, sites)),
        }

    def _modes(self, r: FloatArray, p: FloatArray) -> tuple[Spectra, FloatArray]:
        """Fourier modes of the fields about the ring's own means, and those means."""
        from scipy.fft import rfft

        modes = np.asarray(rfft(self.fields.densities(r, p)), dtype=np.complex128)
        means = modes[:, 0].real / r.size
        modes[:, 0] = 0
        return modes, means

    def _reference(self) -> tuple[Spectra, FloatArray | None]:
        """Equal-time cross spectra and the susceptibility, from rings that need not be moved."""
        spectra, means = np.zeros_like(self._spectra[0, 0]), []
        for r, p in self.references:
            modes, ring_means = self._modes(r, p)
            spectra += modes[:, None] * modes.conj()
            means.append(ring_means)
        if not means:
            return spectra, None
        return spectra / len(means), self.sites * np.atleast_2d(np.cov(np.array(means).T))

    def _binned(self, lags: FloatArray, offsets: FloatArray, cuts: FloatArray) -> FloatArray:
        """Sums of each pair's correlator between the cuts, averaged with its mirror image."""
        binned = np.empty((cuts.size - 1, offsets.size, offsets.size))
        for a, b in np.ndindex(binned.shape[1:]):
            first = float(offsets[a] - offsets[b]) - self.sites // 2
            sums = bin_sums(lags[a, b], first, cuts)
            if self.mirror_signs is not None:
                mirrored = bin_sums(lags[a, b], first, -cuts[::-1])[::-1]
                sums = (sums + self.mirror_signs[a] * self.mirror_signs[b] * mirrored) / 2
            binned[:, a, b] = sums
        return binned
