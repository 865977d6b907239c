"""Whether two measurements are of the same rings, which their conserved charges give away."""

import math
from typing import Literal

import numpy as np

from todaghd._base.estimate import mean_and_error
from todaghd._runs.result import group_sums
from todaghd._simulation.dynamics.motion import LARGE_DRIFT
from todaghd._simulation.spectral.densities import Measurement

#: Users often fix the lower charges. One of these will do: a symmetric spectrum has no odd ones.
_POWERS = slice(3, 7)
#: Groups are paired if their difference scatters so much less than they do.
_PAIRED = 0.2
#: Independent runs have all of either set within so many error bars once in 10^6 times.
_SAME_MEAN, _SETS = 0.01, ((1, 2, 3, 4), (4, 6, 8))
_ROUNDING = 1e-12


def _are_paired(first: Measurement, second: Measurement) -> bool:
    one, other = group_sums(first), group_sums(second)
    if not np.array_equal(counts := one["samples"], other["samples"]):
        return False
    before, after = one["charges"][:, _POWERS], other["charges"][:, _POWERS]
    scatter, change = (mean_and_error(sums, counts)[1] for sums in (before, after - before))
    return bool(
        (change + _ROUNDING * np.abs(before / counts[:, None]).max(0) < _PAIRED * scatter).any()
    )


def _have_equal_means(first: Measurement, second: Measurement) -> bool:
    def close(one: float, error: float, other: float, _: float) -> bool:
        return math.isclose(one, other, abs_tol=_SAME_MEAN * error)

    return close(*first.stretch, *second.stretch) and any(
        all(close(*first.charge(power), *second.charge(power)) for power in powers)
        for powers in _SETS
    )


def charge_drift(first: Measurement, second: Measurement) -> float:
    """The change of the second and the fourth charge, as `evolve` would scale it."""
    size: float = first.charge(4).value
    return float(
        max(abs(second.charge(k).value - first.charge(k).value) / size ** (k / 4) for k in (2, 4))
    )


def relation(
    first: Measurement, second: Measurement
) -> Literal["same", "altered", "regrouped", ""]:
    """Altered rings are paired, but their charges moved by more than integration explains."""
    if first.sites != second.sites:
        return ""
    try:
        if _are_paired(first, second):
            return "same" if charge_drift(first, second) <= LARGE_DRIFT else "altered"
        return "regrouped" if _have_equal_means(first, second) else ""
    except OverflowError:
        return ""
