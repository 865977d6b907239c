"""Measuring rings that the user brings."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike, NDArray

from todaghd import _core
from todaghd._base.checks import (
    FloatArray,
    choice,
    count_and_edges,
    real_array,
    thread_count,
    whole_number,
)
from todaghd._runs.result import warned
from todaghd._simulation.chains import Chains
from todaghd._simulation.dynamics.evolution import Evolution, chains_or
from todaghd._simulation.spectral.densities import Measurement
from todaghd._simulation.spectral.dependence import dependence_caveats, with_dependent_joined
from todaghd._simulation.spectral.entries import lax_entries, rows_of
from todaghd._simulation.spectral.spectrum import checked_driver


def measuring_method(method: object, sites: int) -> str:
    """Check the ``method`` argument, and that it can take rings of this length."""
    method = choice("method", method, ("resolvent", "lapack"))
    if method == "lapack" and sites > (most := _core.spectrum.MAX_LAPACK_SITES):
        raise ValueError(
            f'sites must be at most {most:,} with method="lapack", got {sites:,}; '
            'use method="resolvent"'
        )
    return method


def measuring_driver(driver: object, method: str, sites: int) -> str:
    driver = checked_driver(driver, sites)
    if driver == "plain" and method != "lapack":
        raise ValueError('driver="plain" is a way to diagonalise; give method="lapack" with it')
    return driver


#: More labels than this are joined into so many groups.
_MOST_GROUPS = 256


def _numbered(labels: ArrayLike) -> NDArray[np.intp]:
    """In the order in which they first appear, as the rows of the totals are."""
    _, first, which = np.unique(labels, return_index=True, return_inverse=True)
    return np.asarray(first.argsort().argsort()[which])


def _group_of_each(
    a: FloatArray, b: FloatArray, labels: FloatArray, is_given: bool
) -> tuple[NDArray[np.intp], tuple[str, ...]]:
    """And what to say if some labels hold the same rings. The user's own labels stand."""
    if labels.shape != (len(a),):
        raise ValueError(
            f"groups must have one label for each of {len(a)} rows, got {labels.shape}"
        )
    numbers = _numbered(labels)
    joined = _numbered(with_dependent_joined(a, b, numbers))
    outcome = "the error bars may be too small" if is_given else "they were grouped so"
    notes = tuple(dependence_caveats(numbers, joined, outcome))
    numbers = numbers if is_given else joined
    return numbers * min(numbers.max() + 1, _MOST_GROUPS) // (numbers.max() + 1), notes


def _mean_stretches(a: ArrayLike | Chains, bonds: FloatArray, ends: str) -> FloatArray | None:
    """Of each row, where the ring's own would be infinite: a underflows, or the ends are open."""
    if isinstance(a, Chains):
        return np.asarray(rows_of(a.r).mean(axis=1))
    if ends != "open":
        return None
    with np.errstate(divide="ignore"):
        return np.asarray(-2 * np.log(np.abs(bonds[:, :-1])).mean(axis=1))


def measure(
    a: ArrayLike | Chains | Evolution,
    b: ArrayLike | None = None,
    bins: ArrayLike = 64,
    method: str = "lapack",
    *,
    ends: str = "ring",
    groups: ArrayLike | None = None,
    threads: int | None = None,
    driver: str = "tuned",
) -> Measurement:
    """Measure the density of states ``rho_Q`` and the current density ``rho_J`` of given chains.

    Their Lax matrices have ``L[j, j] = b_j`` and ``L[j, j+1] = L[j+1, j] = a_j``.

    Parameters
    ----------
    a, b
        Arrays of shape (samples, sites). The couplings ``a = exp(-r/2)`` may have either sign, and
        ``a[:, -1]`` is the corner entry. In place of both you may give `Chains` or an `Evolution`.
        A single ring has infinite error bars.
    bins
        A number of equal bins across the spectrum, or their edges.
    method
        ``"lapack"`` suits any rings. ``"resolvent"`` is far faster on long ones, but needs them to
        have a smooth density of states, and warns if they do not.
    ends
        The boundary condition when a and b are arrays, as in `lax_spectrum`.
    groups
        A label for each chain, such that chains with different labels are independent. Groups may
        differ in size. By default `Chains` bring their own, and the rows of arrays are cut into at
        most 256 consecutive blocks. Rings that share their conserved charges are then put into one
        group, with a warning.
    threads
        The number of threads, by default one for each core that the process may use.
    driver
        How the LAPACK method diagonalises, as in `lax_spectrum`.

    Examples
    --------
    >>> import todaghd as tg
    >>> chains = tg.sample(tg.GGE.thermal(pressure=2.0), sites=64, samples=500)
    >>> measured = tg.measure(chains)
    >>> round(measured.current(1).value, 1)  # the pressure
    2.0
    """
    a = chains_or(a)
    bonds, momenta = map(rows_of, lax_entries(a, b, ends))
    labels: ArrayLike = a.groups.ravel() if isinstance(a, Chains) else np.arange(len(bonds))
    if not isinstance(a, Chains) and bonds.min() < 0 < bonds.max():
        warnings.warn(
            "a has both signs. If it holds stretches, measure Chains.from_stretches(r, p), or an "
            "Evolution itself. If it does hold couplings, measure "
            "Chains.from_flaschka(a / 2, b / 2) to avoid this warning",
            stacklevel=2,
        )
    sites = bonds.shape[1]
    method = measuring_method(method, sites)
    driver = measuring_driver(driver, method, sites)
    count, edges = count_and_edges(bins, _core.measuring.MAX_BINS)
    labels = real_array("groups", labels if groups is None else groups)
    group, notes = _group_of_each(bonds, momenta, labels, groups is not None)
    measured = _core.measuring.measure(
        a=bonds,
        b=momenta,
        labels=group.tolist(),
        method=method,
        driver=driver,
        bins=count,
        edges=edges,
        threads=thread_count(threads),
    )
    if (stretches := _mean_stretches(a, bonds, ends)) is not None:
        measured.totals["stretch"] = np.bincount(group, stretches).astype(np.float64)
    return warned(
        Measurement._from_core(measured, gge=None, sites=sites, method=method, _notes=notes)
    )


def lax_moments(
    a: ArrayLike | Chains | Evolution,
    b: ArrayLike | None = None,
    interval: ArrayLike | None = None,
    count: int = 64,
    method: str = "resolvent",
    *,
    ends: str = "ring",
) -> tuple[FloatArray, FloatArray]:
    """The Chebyshev moments ``sum_l T_k(y_l)`` and ``sum_l w_l T_k(y_l)``, for ``k < count``.

    T_k is the Chebyshev polynomial, ``y_l`` is the eigenvalue with ``interval`` mapped to [-1, 1],
    and ``w_l`` is its current weight.

    Parameters
    ----------
    a, b
        The couplings and the momenta of one ring, as in `lax_spectrum`. In place of both you may
        give `Chains`, and each chain then gives one row of the results.
    interval
        A pair (low, high) that holds the whole spectrum with a little room. If the number of sites
        is odd, it must also hold the spectrum of the ring with the sign of ``a[-1]`` reversed.
    count
        The number of moments.
    method
        ``"resolvent"`` or ``"lapack"``. Per site, they agree to 1e-8 on random rings of up to
        1e5 sites, and to ``1e-9 * count + 1e-12 * sites`` on uniform or longer ones.
    ends
        The boundary condition when a and b are arrays, as in `lax_spectrum`.

    Examples
    --------
    >>> import todaghd as tg
    >>> q, j = tg.lax_moments([1, 1, 1, 1], [1, 0, 1, 0], interval=(-4, 4), count=2)
    >>> q.round(6).tolist()
    [4.0, 0.5]
    """
    a = chains_or(a)
    if isinstance(a, Chains) and interval is None:
        b, interval = None, b
    bonds, momenta = lax_entries(a, b, ends)
    if bonds.ndim != 1 and not isinstance(a, Chains):
        raise ValueError(f"a and b must be one ring, of shape (sites,), got {bonds.shape}")
    span = np.empty(0) if interval is None else real_array("interval", interval)
    if span.shape != (2,) or span[0] >= span[1]:
        raise ValueError(f"interval must be (low, high) with low < high, got {interval!r}")
    count = whole_number("count", count, 1, _core.measuring.MAX_MOMENTS)
    method = measuring_method(method, bonds.shape[-1])
    found = [
        _core.measuring.lax_moments(
            a=ring_a, b=ring_b, low=span[0], high=span[1], count=count, method=method
        )
        for ring_a, ring_b in zip(rows_of(bonds), rows_of(momenta), strict=True)
    ]
    shape = (*bonds.shape[:-1], count)
    return np.reshape([m.q for m in found], shape), np.reshape([m.j for m in found], shape)
