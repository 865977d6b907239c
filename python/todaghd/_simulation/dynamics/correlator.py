"""The observer that correlates a ring's fields with their own past."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from todaghd._base.checks import FloatArray
from todaghd._runs.job import State
from todaghd._simulation.dynamics.control_variate import cell_edges
from todaghd._simulation.dynamics.lattice_fields import Fields
from todaghd._simulation.dynamics.ray_bins import bin_sums

#: Time origins lie ``time / LAG`` apart. Closer ones would tell little more.
LAG = 16

Spectra: TypeAlias = NDArray[np.complex128]


def is_distant(sites: int, fields: Fields) -> NDArray[np.bool_]:
    """Of the distances from ``-(sites // 2)`` on, those at which densities share no r or p."""
    return np.abs(np.arange(sites) - sites // 2) > fields.degree


@dataclass
class Correlator:
    """Cross spectra at the times t and 0, averaged over the origins.

    ``references`` are further rings of the ensemble, from which it learns the equal-time
    correlator. With none, distant sites are taken to be independent.
    """

    fields: Fields
    mirror_signs: FloatArray | None
    sites: int
    time: float
    edges: FloatArray
    origins: int
    references: Iterable[tuple[FloatArray, FloatArray]]

    def __post_init__(self) -> None:
        count = self.fields.offsets.size
        self._spectra = np.zeros((2, count, count, self.sites // 2 + 1), dtype=np.complex128)
        self._earlier: deque[Spectra] = deque()

    def look(self, index: int, r: FloatArray, p: FloatArray) -> None:
        opens, closes = index < self.origins, index >= LAG
        if not (opens or closes):
            return
        modes, means = self._modes(r, p)
        if index == 0:
            self._means = means
        if closes:
            self._spectra[0] += modes[:, None] * self._earlier.popleft()
        if opens:
            self._earlier.append(modes.conj())
        self._spectra[1] += modes[:, None] * (modes.conj() * ((opens + closes) / 2))

    def terms(self) -> State:
        from scipy.fft import irfft

        sites, offsets, cuts = self.sites, self.fields.offsets, self.time * self.edges
        spectra = self._spectra / self.origins
        expected, susceptibility = self._reference()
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
        spectra, means = np.zeros_like(self._spectra[0]), []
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
