"""The harmonic energies of a chain's normal modes."""

from functools import lru_cache

import numpy as np

from todaghd._base.any_chain.potential import Potential
from todaghd._base.checks import FloatArray

#: With unequal masses the modes come from a dense matrix.
MAX_UNEQUAL_SITES = 2048
_NEWTON_STEPS = 100


def _well_near(bond: Potential, stretch: FloatArray) -> FloatArray:
    """Where the bonds of an open chain would rest."""
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            step = bond(stretch, 1) / np.abs(bond(stretch, 2))
            stretch = stretch - step
            if (np.abs(step) <= 1e-12 * (1 + np.abs(stretch))).all():
                return stretch
    raise ValueError(
        f"an open chain has normal modes only about a well of its bond, but U = {bond} has none "
        "near the mean stretch; use a ring or fixed ends"
    )


@lru_cache(maxsize=4)
def _unequal_modes(masses: bytes, ends: str) -> tuple[FloatArray, FloatArray]:
    """Eigenvalues and vectors of ``D M^-1 D'``, where D takes positions to stretches."""
    each = np.frombuffer(masses)
    if each.size > MAX_UNEQUAL_SITES:
        raise ValueError(
            f"normal modes of unequal masses need at most {MAX_UNEQUAL_SITES:,} particles, got "
            f"{each.size:,}"
        )
    columns = _differences(np.diag(each**-0.5), ends)
    values, vectors = np.linalg.eigh(columns.T @ columns)
    # Stretching all bonds alike is no motion, if the length is fixed.
    return values[ends != "open" :], vectors[:, ends != "open" :]


def _differences(values: FloatArray, ends: str) -> FloatArray:
    """Across each bond."""
    if ends == "fixed":
        return np.diff(values, prepend=0, append=0)
    return np.diff(values, append=values[..., :1]) if ends == "ring" else np.diff(values)


def harmonic_energies(
    bond: Potential, pinning: float, masses: FloatArray, r: FloatArray, p: FloatArray, ends: str
) -> FloatArray:
    """The stretches x and their rates y obey ``dy/dt = -(K D M^-1 D' + pinning / m) x``."""
    from scipy import fft

    rest = r.mean(axis=-1, keepdims=True)
    rest = _well_near(bond, rest) if ends == "open" else rest
    if ((stiffness := bond(rest, 2)) <= 0).any():
        raise ValueError(
            f"U = {bond} is not convex at the stretch {rest[stiffness <= 0][0]:.6g}, so the chain "
            "has no normal modes there"
        )
    pair, sites = np.stack([r - rest, _differences(p / masses, ends)]), masses.size
    if np.ptp(masses):
        if pinning:
            raise ValueError("normal modes need equal masses, or else no on-site potential")
        eigenvalues, vectors = _unequal_modes(masses.tobytes(), ends)
        x, y = pair @ vectors
    else:
        if ends == "ring":
            (x, y), period = fft.fft(pair, norm="ortho")[..., 1:], sites
        elif ends == "fixed":
            (x, y), period = fft.dct(pair, 2, norm="ortho")[..., 1:], 2 * sites + 2
        else:
            (x, y), period = fft.dst(pair, 1, norm="ortho"), 2 * sites
        eigenvalues = 4 * np.sin(np.pi * np.arange(1, x.shape[-1] + 1) / period) ** 2 / masses[0]
    squares = stiffness * eigenvalues + pinning / masses[0]
    if (squares <= 0).any():
        raise ValueError(
            "the on-site potential repels from q = 0, so the longest mode is unstable; give an "
            "onsite with a minimum there"
        )
    # On a ring x and y are complex, and this picks the wave that runs one way.
    return np.asarray(np.abs(np.sqrt(squares) * x - 1j * y) ** 2 / (2 * eigenvalues))
