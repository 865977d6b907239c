"""Measuring rings that the user brings."""

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import (
    FloatArray,
    choice,
    count_and_edges,
    real_array,
    thread_count,
    whole_number,
)
from todaghd._simulation.spectral.densities import Measurement


def measuring_method(method: object, sites: int) -> str:
    """Check the ``method`` argument, and that it can take rings of this length."""
    method = choice("method", method, ("resolvent", "lapack"))
    if method == "lapack" and sites > (most := _core.spectrum.MAX_LAPACK_SITES):
        raise ValueError(
            f'sites must be at most {most:,} with method="lapack", got {sites:,}; '
            'use method="resolvent"'
        )
    return method


def _matching_entries(a: ArrayLike, b: ArrayLike) -> tuple[FloatArray, FloatArray]:
    # Sizes come first, since converting a huge view would allocate all of it.
    for name, entries in (("a", a), ("b", b)):
        if shape := getattr(entries, "shape", ()):
            whole_number(f"the number of sites in {name}", shape[-1], 2, _core.MAX_SITES)
    bonds, momenta = real_array("a", a), real_array("b", b)
    if bonds.shape != momenta.shape:
        raise ValueError(
            f"a and b must have the same shape, got {bonds.shape} and {momenta.shape}; "
            "the last entry of a is the bond that closes the ring"
        )
    return bonds, momenta


def _labels(groups: ArrayLike | None, rows: int) -> list[int]:
    if groups is None:
        return []
    labels = real_array("groups", groups)
    if labels.shape != (rows,):
        raise ValueError(f"groups must have one label for each of {rows} rows, got {labels.shape}")
    ranks: list[int] = np.unique(labels, return_inverse=True)[1].tolist()
    return ranks


def measure(
    a: ArrayLike,
    b: ArrayLike,
    bins: ArrayLike = 64,
    method: str = "lapack",
    *,
    groups: ArrayLike | None = None,
    threads: int | None = None,
) -> Measurement:
    """``rho_Q`` and ``rho_J`` of the rings with ``L[j, j] = b_j`` and ``L[j, j+1] = a_j``.

    Parameters
    ----------
    a, b
        Shape (samples, sites), with ``a = exp(-r/2)`` and ``a[:, -1]`` the corner entry. A single
        ring has infinite error bars.
    bins
        A number of equal bins across the spectrum, or their edges.
    method
        ``"lapack"`` suits any rings. ``"resolvent"`` is far faster, but its bins need an ensemble
        with a smooth density; it warns otherwise.
    groups
        A label for each row, such that rows with different labels are independent. Groups may
        differ in size. By default the rows are cut into at most 256 consecutive blocks, which are
        taken to be independent.
    threads
        By default, every core that the process may use.

    Examples
    --------
    >>> import todaghd as tg
    >>> chains = tg.sample(tg.GGE.thermal(pressure=2.0), sites=64, samples=500)
    >>> measured = tg.measure(chains.a, chains.b)
    >>> round(measured.current(1).value, 1)  # the pressure
    2.0
    """
    bonds, momenta = _matching_entries(a, b)
    if bonds.ndim not in (1, 2) or bonds.size == 0:
        raise ValueError(f"a and b must have shape (samples, sites), got {bonds.shape}")
    bonds, momenta = np.atleast_2d(bonds), np.atleast_2d(momenta)
    rows, sites = bonds.shape
    method = measuring_method(method, sites)
    count, edges = count_and_edges(bins, _core.measuring.MAX_BINS)
    measured = _core.measuring.measure(
        a=bonds,
        b=momenta,
        labels=_labels(groups, rows),
        method=method,
        bins=count,
        edges=edges,
        threads=thread_count(threads),
    )
    return Measurement._from_core(measured, gge=None, sites=sites, method=method)._warned()


def lax_moments(
    a: ArrayLike,
    b: ArrayLike,
    interval: ArrayLike,
    count: int = 64,
    method: str = "resolvent",
) -> tuple[FloatArray, FloatArray]:
    """``sum_l T_k(y_l)`` and ``sum_l w_l T_k(y_l)`` of one ring, for ``k < count``.

    T_k is the Chebyshev polynomial, and y the eigenvalue with ``interval`` mapped to [-1, 1].

    Parameters
    ----------
    a, b
        The ring's bonds, with the corner entry last, and its diagonal.
    interval
        (low, high), holding the whole spectrum with a little room. On an odd ring that includes
        the spectrum with the corner's sign reversed.
    count
        The number of moments.
    method
        ``"resolvent"`` or ``"lapack"``; they agree to 1e-8 times the number of sites.

    Examples
    --------
    >>> import todaghd as tg
    >>> q, j = tg.lax_moments([1, 1, 1, 1], [1, 0, 1, 0], interval=(-4, 4), count=2)
    >>> q.round(6).tolist()
    [4.0, 0.5]
    """
    bonds, momenta = _matching_entries(a, b)
    if bonds.ndim != 1:
        raise ValueError(f"a and b must be one ring, of shape (sites,), got {bonds.shape}")
    ends = real_array("interval", interval)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise ValueError(f"interval must be (low, high) with low < high, got {interval!r}")
    count = whole_number("count", count, 1, _core.measuring.MAX_MOMENTS)
    method = measuring_method(method, bonds.size)
    moments = _core.measuring.lax_moments(
        a=bonds, b=momenta, low=ends[0], high=ends[1], count=count, method=method
    )
    return moments.q, moments.j
