"""Other ways to measure the densities of a thermal state, sampling included."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import NDArray

Array = NDArray[np.float64]
SITES = 1024
_rng = np.random.default_rng(0)


def draw(pressure: float, *shape: int) -> tuple[Array, Array]:
    return np.sqrt(_rng.standard_gamma(pressure, shape)), _rng.standard_normal(shape)


def _dense(a: Array, b: Array) -> tuple[Array, Array]:
    matrix = np.diag(b) + np.diag(a[:-1], -1)
    matrix[-1, 0] = a[-1]
    values, vectors = np.linalg.eigh(matrix)
    return values, b @ vectors**2


def _banded(a: Array, b: Array) -> tuple[Array, Array]:
    # Taking sites from both ends in turn gives the ring a half-bandwidth of two.
    order = np.column_stack([np.arange(SITES // 2), SITES - 1 - np.arange(SITES // 2)]).ravel()
    place = np.argsort(order)
    neighbour = np.roll(place, -1)
    band = np.zeros((3, SITES))
    band[0] = b[order]
    band[np.abs(place - neighbour), np.minimum(place, neighbour)] = a
    values, vectors = scipy.linalg.eig_banded(band, lower=True, check_finite=False)
    return values, b[order] @ vectors**2


def _cut_chain(a: Array, b: Array) -> tuple[Array, Array]:
    values, vectors = scipy.linalg.eigh_tridiagonal(
        b, a[:-1], lapack_driver="stevd", check_finite=False
    )
    return values, b @ vectors**2


SOLVERS = {"dense eigh": _dense, "eig_banded": _banded, "stevd, cut chain": _cut_chain}


def diagonalising(name: str, pressure: float, samples: int = 2) -> Callable[[], float]:
    def rival() -> float:
        for _ in range(samples):
            values, momenta = SOLVERS[name](*draw(pressure, SITES))
            np.histogram(values, 64)
            np.histogram(values, 64, weights=(values - momenta) / 2)
        return samples

    return rival


def sparse_moments(
    pressure: float, interval: tuple[float, float], count: int, vectors: int, rings: int = 16
) -> Array:
    """Chebyshev moments of rho_J for each of some rings, from random vectors.

    The rings share one sparse matrix, which spreads Python's overhead and still fits the cache.
    """
    a, b = draw(pressure, rings, SITES)
    site = np.arange(a.size).reshape(a.shape)
    off = scipy.sparse.csr_array((a.ravel(), (site.ravel(), np.roll(site, -1, axis=1).ravel())))
    off = off + off.T
    centre, half_width = np.mean(interval), np.ptp(interval) / 2
    twice = ((off + scipy.sparse.diags_array(b.ravel() - centre)) * (2 / half_width)).tocsr()
    moments = np.zeros((rings, count))
    for _ in range(vectors):
        newer = _rng.choice([-1.0, 1.0], a.size)
        probe, older = (off @ newer).reshape(rings, 1, -1), twice @ newer / 2
        for k in range(count):
            moments[:, k] += (probe @ newer.reshape(rings, -1, 1)).ravel()
            older, newer = newer, np.subtract(twice @ newer, older, out=older)
    return moments / (2 * vectors * SITES)


def pybinding_moments(
    pressure: float, interval: tuple[float, float], count: int, vectors: int, rings: int = 16
) -> Array:
    """Moments of rho_Q by pybinding, for one open chain as long as ``rings`` rings."""
    import pybinding as pb

    a, b = draw(pressure, rings * SITES)
    lattice = pb.Lattice(a1=[1])
    lattice.add_sublattices(("A", [0]))
    lattice.add_hoppings(([1], "A", "A", 1.0))

    @pb.onsite_energy_modifier(is_double=True)
    def momenta(x: Array) -> Array:
        return b[np.rint(x).astype(int)]

    @pb.hopping_energy_modifier(is_double=True)
    def bonds(x1: Array) -> Array:
        return a[np.rint(x1).astype(int)]

    model = pb.Model(lattice, pb.primitive(a1=b.size), momenta, bonds)
    # pybinding pads the range by 1%; undo that, to have the same series as the others.
    centre, half_width = np.mean(interval), np.ptp(interval) / 2 / 1.01
    kpm = pb.kpm(
        model,
        energy_range=(centre - half_width, centre + half_width),
        kernel=pb.dirichlet_kernel(),
        num_threads=1,
        silent=True,
    )
    probes = _rng.choice([-1.0, 1.0], (vectors, b.size))
    moments = np.mean([kpm.moments(count, probe).real for probe in probes], axis=0) / b.size
    moments[0] = 1
    return moments[None]


def bin_averages(moments: Array, interval: tuple[float, float], edges: Array) -> Array:
    """Integrate Chebyshev series over bins, with no damping, as the resolvent method does."""
    angles = np.arccos(np.clip((edges - np.mean(interval)) / (np.ptp(interval) / 2), -1, 1))
    k = np.arange(1, moments.shape[1])
    above = moments[:, :1] * angles + 2 * (moments[:, 1:] / k) @ np.sin(np.outer(k, angles))
    return -np.diff(above, axis=1) / (np.pi * np.diff(edges))
