"""Eigenvalues, current weights and centres of Lax matrices."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import FloatArray, choice, real_array
from todaghd._simulation.chains import Chains
from todaghd._simulation.dynamics.evolution import Evolution, chains_or
from todaghd._simulation.spectral.entries import lax_entries, rows_of


def checked_driver(driver: object, sites: int) -> str:
    """Check the ``driver`` argument, and that it can take rings of this length."""
    driver = choice("driver", driver, ("tuned", "plain"))
    if driver == "plain" and sites > (most := _core.spectrum.MAX_PLAIN_SITES):
        raise ValueError(
            f'driver="plain" takes at most {most:,} sites, got {sites:,}; use driver="tuned"'
        )
    return driver


def lax_spectrum(
    a: ArrayLike | Chains | Evolution,
    b: ArrayLike | None = None,
    *,
    ends: str = "ring",
    driver: str = "tuned",
) -> tuple[FloatArray, FloatArray]:
    """Solve ``L psi_l = lambda_l psi_l``, with ``w_l = sum_j a_j psi_l(j) psi_l(j+1)``.

    ``L[j, j] = b[j]`` and ``L[j, j+1] = L[j+1, j] = a[j]``, with indices taken round the ring.
    On a ring of two sites both bonds add into the one off-diagonal entry.

    Parameters
    ----------
    a
        The couplings ``exp(-r/2)``, of either sign or zero. ``a[-1]`` is the corner entry.
        In place of ``a``, ``b`` and ``ends`` you may give `Chains` or an `Evolution`, and each
        chain then gives one row of the results.
    b
        The momenta, one for each of 2 to 32,768 sites.
    ends
        ``"open"`` takes N - 1 couplings. ``"fixed"`` takes N + 1, and gives the 2N + 2 eigenvalues
        of the chain with its walls and its mirror image, which come in pairs of opposite sign.
    driver
        ``"plain"`` hands the whole matrix to LAPACK's divide and conquer, and sums the weights from
        its eigenvectors. It is a slow check on the default, for up to 4096 sites.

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
    shape, rings = _rings(a, b, ends)
    driver = checked_driver(driver, shape[-1])
    spectra = [_core.spectrum.lax_spectrum(a=a, b=b, driver=driver) for a, b in rings]
    return (
        np.reshape([spectrum.eigenvalues for spectrum in spectra], shape),
        np.reshape([spectrum.weights for spectrum in spectra], shape),
    )


def lax_centres(
    a: ArrayLike | Chains | Evolution, b: ArrayLike | None = None, *, ends: str = "ring"
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The centre ``X_l = sum_j j psi_l(j)^2`` of each eigenvector. Its velocity is ``w_l``.

    ``a``, ``b`` and ``ends`` are those of `lax_spectrum`. To number its sites, a ring must be cut
    somewhere. For each eigenvector, 16 cuts are tried and the one that gives the least width is
    taken, so a centre has a meaning only if the width is much less than the length of the ring.
    An open chain is cut at its ends.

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
    shape, rings = _rings(a, b, ends)
    found = [_core.spectrum.lax_centres(a=a, b=b) for a, b in rings]
    return (
        np.reshape([ring.eigenvalues for ring in found], shape),
        np.reshape([ring.centres for ring in found], shape),
        np.reshape([ring.widths for ring in found], shape),
    )


def _rings(
    a: ArrayLike | Chains | Evolution, b: ArrayLike | None, ends: str
) -> tuple[tuple[int, ...], Iterator[tuple[FloatArray, FloatArray]]]:
    if not isinstance(a, Chains | Evolution):
        for name, value in (("a", a), ("b", b)):
            _require_one_chain(name, value, ends)
    bonds, momenta = lax_entries(chains_or(a), b, ends)
    _require_size("the ring", momenta.shape[-1])
    return momenta.shape, zip(rows_of(bonds), rows_of(momenta), strict=True)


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
