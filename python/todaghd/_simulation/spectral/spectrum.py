"""Eigenvalues and current weights of one periodic Lax matrix."""

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import FloatArray, real_array


def lax_spectrum(a: ArrayLike, b: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Solve ``L psi_l = lambda_l psi_l``, with ``w_l = sum_j a_j psi_l(j) psi_l(j+1)``.

    ``L[j, j] = b[j]`` and ``L[j, j+1] = L[j+1, j] = a[j]``, with indices taken round the ring.
    On a ring of two sites both bonds add into the one off-diagonal entry.

    Parameters
    ----------
    a
        The couplings ``exp(-r/2)``, of either sign or zero. ``a[-1]`` is the corner entry: set
        it to zero for an open chain.
    b
        The momenta, one for each of 2 to 32,768 sites.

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
    """
    spectrum = _core.spectrum.lax_spectrum(a=_ring_entries("a", a), b=_ring_entries("b", b))
    return spectrum.eigenvalues, spectrum.weights


def _ring_entries(name: str, value: ArrayLike) -> FloatArray:
    limit = _core.spectrum.MAX_LAPACK_SITES
    # Sizes come first, since converting a huge view or range would allocate all of it.
    shape = (len(value),) if isinstance(value, range) else getattr(value, "shape", None)
    if shape is None:
        value = real_array(name, value)
        shape = np.shape(value)
    if len(shape) != 1:
        raise ValueError(f"{name} must be one-dimensional, one entry a site, got shape {shape}")
    if not 2 <= shape[0] <= limit:
        raise ValueError(f"{name} must have between 2 and {limit:,} sites, got {shape[0]:,}")
    return real_array(name, value)
