"""The Toda chain that lies nearest to another."""

import math

import numpy as np

from todaghd._base.any_chain.potential import Potential
from todaghd._base.checks import FloatArray


def toda_part(bond: Potential) -> tuple[float, float] | None:
    """The factor and the rate of the bond's one exponential, if that repels."""
    terms = bond.exponentials
    return terms[0] if len(terms) == 1 and terms[0][0] > 0 else None


def mean_stretch(r: FloatArray) -> tuple[float, float]:
    """That of all the chains, and how far chance and rounding may have moved it."""
    means = np.ravel(r.mean(axis=-1))
    doubt = 4 * means.std() / math.sqrt(means.size) + 1e-9 * np.abs(r).max()
    return float(means.mean()), float(doubt)


def toda_scales(
    bond: Potential, masses: FloatArray, stretch: float, doubt: float
) -> tuple[float, float, float]:
    """Those of ``r' = b r + shift`` and ``p' = (b / m) p``: b, the shift, and b / m."""
    if masses.size > 1:
        raise ValueError("a chain of unequal masses has no nearest Toda chain; give one mass")
    if part := toda_part(bond):
        stiffness, b, stretch = part[0] * part[1] ** 2, -part[1], 0.0
    else:
        stiffness, third, fourth = (float(bond(stretch, n)) for n in (2, 3, 4))
        if not (stiffness > 0 and abs(third) > doubt * abs(fourth)):
            raise ValueError(
                f"U = {bond} has no nearest Toda chain at the stretch {stretch:.3g}: that needs "
                "U'' > 0 and a cubic term there, which a symmetric bond such as beta-FPUT's lacks"
            )
        b = -third / stiffness
    return b, -b * stretch - math.log(stiffness / masses[0]), b / float(masses[0])
