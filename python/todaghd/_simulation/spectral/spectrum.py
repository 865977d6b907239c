"""Eigenvalues, current weights and centres of one periodic Lax matrix."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import FloatArray, real_array
from todaghd._simulation.chains import Chains
from todaghd._simulation.dynamics.evolution import Evolution, chains_or
from todaghd._simulation.spectral.entries import lax_entries, rows_of

T = TypeVar("T")


def lax_spectrum(
    a: ArrayLike | Chains | Evolution, b: ArrayLike | None = None, *, ends: str = "ring"
) -> tuple[FloatArray, FloatArray]:
    """Solve ``L psi_l = lambda_l psi_l``, with ``w_l = sum_j a_j psi_l(j) psi_l(j+1)``.

    ``L[j, j] = b[j]`` and ``L[j, j+1] = L[j+1, j] = a[j]``, with indices taken round the ring.
    On a ring of two sites both bonds add into the one off-diagonal entry.

    Parameters
    ----------
    a
        The couplings ``exp(-r/2)``, of either sign or zero. ``a[-1]`` is the corner entry.
        Or `Chains`, in place of all three arguments; each then gives a row of the results.
    b
        The momenta, one for each of 2 to 32,768 sites.
    ends
        ``"open"`` takes N - 1 couplings. ``"fixed"`` takes N + 1, and gives the 2N + 2 eigenvalues
        of the chain with its walls and its mirror image, which come in pairs of opposite sign.

    Returns
    -------
    eigenvalues, weights
        The eigenvalues in ascending order, and the current weight of each. Where eigenvalues
        coincide, only the sum of their weights has a meaning.

    References
    ----------
    Cao, Bulchandani and Spohn, arXiv:1905.04548, section 3.

    Examples
    --------
    >>> import todaghd as tg
    >>> eigenvalues, weights = tg.lax_spectrum([1, 1, 1], [5, 5, 5])
    >>> eigenvalues.round(12), weights.round(12)
    (array([4., 4., 7.]), array([-0.5, -0.5,  1. ]))
    >>> tg.lax_spectrum([2], [0, 0], ends="open")[0].round(12)
    array([-2.,  2.])
    """
    shape, spectra = _each_ring(_core.spectrum.lax_spectrum, a, b, ends)
    return (
        np.reshape([spectrum.eigenvalues for spectrum in spectra], shape),
        np.reshape([spectrum.weights for spectrum in spectra], shape),
    )


def lax_centres(
    a: ArrayLike | Chains | Evolution, b: ArrayLike | None = None, *, ends: str = "ring"
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Where each eigenvector sits: ``X_l = sum_j j psi_l(j)^2``, which moves at ``w_l``.

    The arguments are those of `lax_spectrum`. For each eigenvector, the ring is cut at that of 16
    places which gives the least width. So a centre has a meaning while the width is small beside
    the ring. An open chain is cut at its ends.

    Returns
    -------
    eigenvalues, centres, widths : numpy.ndarray
        The eigenvalues in ascending order. For each, the mean of j under ``psi(j)^2``, from 0 up
        to the number of sites, and its standard deviation.

    Examples
    --------
    >>> import todaghd as tg
    >>> eigenvalues, centres, widths = tg.lax_centres([0, 1, 0, 0], [5, 0, 0, -5])
    >>> centres.round(6), widths.round(6)
    (array([3. , 1.5, 1.5, 0. ]), array([0. , 0.5, 0.5, 0. ]))
    """
    shape, found = _each_ring(_core.spectrum.lax_centres, a, b, ends)
    return (
        np.reshape([ring.eigenvalues for ring in found], shape),
        np.reshape([ring.centres for ring in found], shape),
        np.reshape([ring.widths for ring in found], shape),
    )


def _each_ring(
    solver: Callable[..., T], a: ArrayLike | Chains | Evolution, b: ArrayLike | None, ends: str
) -> tuple[tuple[int, ...], list[T]]:
    if not isinstance(a, Chains | Evolution):
        for name, value in (("a", a), ("b", b)):
            _require_one_chain(name, value, ends)
    bonds, momenta = lax_entries(chains_or(a), b, ends)
    _require_size("the ring", momenta.shape[-1])
    rings = zip(rows_of(bonds), rows_of(momenta), strict=True)
    return momenta.shape, [solver(a=ring_a, b=ring_b) for ring_a, ring_b in rings]


def _require_size(name: str, sites: int) -> None:
    limit = _core.spectrum.MAX_LAPACK_SITES
    if not 2 <= sites <= limit:
        raise ValueError(f"{name} must have between 2 and {limit:,} sites, got {sites:,}")


def _require_one_chain(name: str, value: ArrayLike | None, ends: str) -> None:
    if value is None:
        return
    # Sizes come first, since converting a huge view or range would allocate all of it.
    shape = (len(value),) if isinstance(value, range) else getattr(value, "shape", None)
    if shape is None:
        shape = real_array(name, value).shape
    if len(shape) != 1:
        raise ValueError(f"{name} must be one-dimensional, one entry a site, got shape {shape}")
    # Two open sites have one bond, and one site will do between walls.
    if shape[0] != 1 or ends == "ring":
        _require_size(name, shape[0])
