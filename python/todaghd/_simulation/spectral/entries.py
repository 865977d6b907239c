"""The entries of Lax matrices, from arrays or from `Chains`."""

import numpy as np
from numpy.typing import ArrayLike

from todaghd._base.checks import FloatArray
from todaghd._simulation.chains import Chains
from todaghd._simulation.ends import bonds_and_sites, closed_ring


def lax_entries(
    a: ArrayLike | Chains, b: ArrayLike | None, ends: str
) -> tuple[FloatArray, FloatArray]:
    """The bonds and the diagonals of rings, in one shape with the sites last."""
    if isinstance(a, Chains):
        a._require_alone("b", b, ends)
        return a._lax_entries()
    if b is None:
        raise TypeError("b is missing; give the bonds a and the momenta b, or Chains")
    return closed_ring(*bonds_and_sites("a", a, "b", b, ends), ends, broken=0.0)


def rows_of(entries: FloatArray) -> FloatArray:
    """One ring a row."""
    return np.ascontiguousarray(entries.reshape(-1, entries.shape[-1]))
