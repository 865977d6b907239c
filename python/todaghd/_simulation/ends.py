"""The three kinds of ends, and the ring that stands for each.

An open chain is a ring with one broken bond. N particles between two walls are a ring of 2N + 2:
the left wall, the particles, the right wall, and their mirror images, which hold the walls still.
"""

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import FloatArray, choice, real_array
from todaghd._simulation.named_axes import paired_by_name
from todaghd._simulation.spelling import Spelling, as_keyword

#: How many more bonds than particles a chain has.
_EXTRA_BONDS = {"ring": 0, "open": -1, "fixed": 1}


def checked_ends(ends: object) -> str:
    return choice("ends", ends, _EXTRA_BONDS)


def bond_count(sites: int, ends: str) -> int:
    return sites + _EXTRA_BONDS[ends]


def site_array(name: str, value: ArrayLike, *, frames: bool = False) -> FloatArray:
    """Numbers with the sites along the last axis. With ``frames``, an axis of times may lead."""
    # The size comes first, since converting a huge view or range would allocate all of it.
    shape = getattr(value, "shape", (len(value),) if isinstance(value, range) else ())
    if shape and shape[-1] > _core.MAX_SITES:
        raise ValueError(f"{name} must have at most {_core.MAX_SITES:,} sites, got {shape[-1]:,}")
    array = real_array(name, value)
    if not 1 <= array.ndim <= 2 + frames or array.size == 0:
        raise ValueError(
            f"{name} must have shape (samples, sites) or (sites,), got {array.shape}; Chains also "
            "take (times, samples, sites)"
        )
    return array


def bonds_and_sites(
    bond_name: str,
    bonds: ArrayLike,
    site_name: str,
    sites: ArrayLike,
    ends: object,
    *,
    frames: bool = False,
    spell: Spelling = as_keyword,
) -> tuple[FloatArray, FloatArray]:
    """Check that there are as many bonds as the ends call for."""
    extra = _EXTRA_BONDS[checked_ends(ends)]
    on_bonds = site_array(bond_name, bonds, frames=frames)
    on_sites = site_array(site_name, sites, frames=frames)
    count, given = on_sites.shape[-1], on_bonds.shape[-1]
    if on_bonds.shape != (*on_sites.shape[:-1], count + extra):
        wanted = {0: "the same shape", -1: "N - 1 and N entries", 1: "N + 1 and N entries"}[extra]
        fitting = [
            name for name, more in _EXTRA_BONDS.items() if given == count + more != count + extra
        ]
        advice = (
            f"; for {given:,} bonds and {count:,} sites give {spell('ends', fitting[0])}"
            if fitting
            else ""
        )
        raise ValueError(
            f"{bond_name} and {site_name} must have {wanted} with {spell('ends', ends)}, got "
            f"{on_bonds.shape} and {on_sites.shape}{advice}"
        )
    if count < 2 and ends != "fixed":
        raise ValueError(f"the number of sites in {site_name} must be at least 2, got {count}")
    return paired_by_name((bond_name, site_name), (bonds, sites), (on_bonds, on_sites))


def closed_ring(
    bonds: FloatArray, momenta: FloatArray, ends: str, *, broken: float
) -> tuple[FloatArray, FloatArray]:
    """The ring's bonds and momenta. ``broken`` is the value of a bond that exerts no force."""
    if ends == "ring":
        return bonds, momenta
    zero = np.zeros_like(momenta[..., :1])
    if ends == "open":
        return np.concatenate([bonds, zero + broken], axis=-1), momenta
    mirrored = [zero, momenta, zero, -momenta[..., ::-1]]
    return np.concatenate([bonds, bonds[..., ::-1]], axis=-1), np.concatenate(mirrored, axis=-1)


def positions_from(r: FloatArray, ends: str) -> FloatArray:
    """With the left wall, or else the first particle, at zero."""
    between = r if ends == "open" else r[..., :-1]
    if not np.isfinite(between).all():
        raise ValueError(
            "a bond has a = 0, and so is infinitely long; these chains have no positions"
        )
    running = np.cumsum(between, axis=-1)
    return (
        running
        if ends == "fixed"
        else np.concatenate([np.zeros_like(r[..., :1]), running], axis=-1)
    )
