"""What is measured on one ring at one time: fields and local densities, in bins of sites."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from todaghd import _core
from todaghd._base.any_chain.hamiltonian import Hamiltonian, masses_of
from todaghd._base.checks import FloatArray
from todaghd._runs.job import State
from todaghd._simulation.dynamics.lattice_fields import Fields
from todaghd._simulation.dynamics.ray_bins import bin_sums

#: The weights in bins of x, and what the later half of their series added to them.
SPECTRAL = "q", "j", "tail_q", "tail_j"


@dataclass(frozen=True, eq=False)
class LocalMeter:
    """Averages per site between ``edges``. The series has ``moments`` terms on ``interval``."""

    edges: FloatArray
    x_edges: FloatArray
    interval: FloatArray
    moments: int

    def fields(self, r: FloatArray, p: FloatArray, h: Hamiltonian | None = None) -> FloatArray:
        """The stretch, momentum and energy, in shape (bins, 3)."""
        sums = partial(bin_sums, edges=self.edges, periodic=True)
        stretch, potential = (sums(bonds, 0.5) for bonds in (r, h.bond(r) if h else np.exp(-r)))
        masses = masses_of(h, p.size) if h else 1
        momentum, kinetic = (sums(sites, 0.0) for sites in (p, p * p / (2 * masses)))
        return np.stack([stretch, momentum, kinetic + potential], axis=1) / self._widths

    def charges(self, fields: Fields, r: FloatArray, p: FloatArray) -> FloatArray:
        sums = [bin_sums(f, 0.0, self.edges, periodic=True) for f in fields.densities(r, p)]
        return np.stack(sums, axis=1) / self._widths

    def weights(self, r: FloatArray, p: FloatArray, flag: _core.StopFlag | None) -> State:
        """In shape (bins, x bins + 2): the first and last columns lie beyond ``x_edges``."""
        found = _core.measuring.local_weights(
            a=np.exp(-r / 2),
            b=p,
            places=self.edges,
            edges=self.x_edges,
            low=self.interval[0],
            high=self.interval[1],
            count=self.moments,
            flag=flag,
        )
        return {name: getattr(found, name) / self._widths for name in SPECTRAL}

    @property
    def _widths(self) -> FloatArray:
        return np.diff(self.edges)[:, None]
