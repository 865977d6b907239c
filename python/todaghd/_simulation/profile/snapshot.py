"""What is measured on one ring at one time: fields and local densities, in bins of sites."""

from dataclasses import dataclass

import numpy as np

from todaghd import _core
from todaghd._base.checks import FloatArray
from todaghd._runs.job import State

FIELDS = "stretch", "momentum", "energy"
#: The weights in bins of x, and what the later half of their series added to them.
SPECTRAL = "q", "j", "tail_q", "tail_j"


def periodic_sums(values: FloatArray, first: float, edges: FloatArray) -> FloatArray:
    """Sums between ``edges`` of a ring's values, at ``first`` and on and each a site wide."""
    turns, within = np.divmod(edges - first + 0.5, values.size)
    running = np.concatenate([[0], np.cumsum(values)])
    below: FloatArray = np.interp(within, np.arange(running.size), running) + turns * running[-1]
    return np.diff(below)


@dataclass(frozen=True, eq=False)
class LocalMeter:
    """Averages per site between ``edges``. The series has ``moments`` terms on ``interval``."""

    edges: FloatArray
    x_edges: FloatArray
    interval: FloatArray
    moments: int

    def fields(self, r: FloatArray, p: FloatArray) -> FloatArray:
        """In shape (bins, fields)."""
        stretch, potential = (periodic_sums(bonds, 0.5, self.edges) for bonds in (r, np.exp(-r)))
        momentum, kinetic = (periodic_sums(sites, 0.0, self.edges) for sites in (p, p * p / 2))
        return np.stack([stretch, momentum, kinetic + potential], axis=1) / self._widths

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
