"""Charges and currents of rings, as sums over paths, in time linear in the sites.

``L^k[i, j]`` sums over the paths of k steps from j to i, where staying on a site weighs b and
crossing a bond weighs a. Paths are followed on the unrolled ring, so those that wind count too.
The core's `local_densities` leaves those out, and would give a current only as the difference of
two charges, which cancel in a dilute or moving gas.
"""

from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from todaghd._base.checks import FloatArray

#: So many sums over paths are worked on at once, which keeps them in the cache.
_BLOCK = 2**16


def _path_sums(a: FloatArray, b: FloatArray, steps: int) -> FloatArray:
    """All three arrays are indexed by the distance from the start, which lies in the middle."""
    sums = np.zeros(b.shape)
    sums[len(b) // 2] = 1
    for _ in range(steps):
        before, sums = sums, b * sums
        sums[1:] += a[:-1] * before[:-1]
        sums[:-1] += a[:-1] * before[1:]
    return sums


def power_sum(a: FloatArray, b: FloatArray, power: int, *, current: bool) -> FloatArray:
    """For each ring, the mean over j of ``L^power[j, j]`` or of ``a_j L^power[j + 1, j]``."""
    shape, sites = b.shape[:-1], b.shape[-1]
    a, b, end = a.reshape(-1, sites), b.reshape(-1, sites), int(current)
    if sites == 2:  # Both bonds add into one entry. If their signs differ, paths would cancel.
        a = a.sum(axis=1, keepdims=True) * [1, 0]
    # A path that cannot wind must turn back half way.
    reach = power if sites <= power + 1 else (power + end) // 2
    arrives = (np.arange(-reach, reach + 1) - end) % sites == 0
    starts = min(sites, _BLOCK // arrives.size)
    rings = _BLOCK // arrives.size // starts
    total = np.zeros(len(b))
    with np.errstate(over="ignore", invalid="ignore"):
        for ring, site in product(range(0, len(b), rings), range(0, sites, starts)):
            rows, count = slice(ring, ring + rings), min(starts, sites - site)
            near = np.arange(site - reach, site + count + reach) % sites
            bonds, momenta = (
                sliding_window_view(x[rows].take(near, axis=1), count, axis=1).swapaxes(0, 1)
                for x in (a, b)
            )
            local = _path_sums(bonds, momenta, power)[arrives].sum(axis=0)
            total[rows] += (local * bonds[reach] if current else local).sum(axis=1)
    if not np.isfinite(total).all():
        raise OverflowError(f"x^{power} overflows on this spectrum; ask for a lower power")
    means: FloatArray = (total / sites).reshape(shape)[()]
    return means
