"""Functions that are polynomials on panels, held by their values at Gauss-Legendre nodes."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from todaghd._base.checks import FloatArray
from todaghd._theory.dressing.dressing import Curve, Factorised

ORDER = 12
_NODES, _WEIGHTS = legendre.leggauss(ORDER)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, ORDER - 1))


def nodes_and_weights(edges: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The quadrature rule on the panels between ``edges``; both have shape (panels, ORDER)."""
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (1 + _NODES), half * _WEIGHTS


def legendre_series(values: FloatArray) -> FloatArray:
    """Legendre coefficients of values at the nodes, along the last axis."""
    return np.asarray(np.einsum("kj,...j->...k", _TO_LEGENDRE, values))


class Piecewise:
    """The function that takes ``values``, of shape (panels, ORDER), at the nodes."""

    def __init__(self, edges: FloatArray, values: FloatArray) -> None:
        from scipy.interpolate import PPoly
        from scipy.special import comb

        # P_k(2 s - 1) = sum_m (-1)^(k + m) C(k, m) C(k + m, m) s^m
        m, k = np.ogrid[:ORDER, :ORDER]
        to_powers = (-1.0) ** (k + m) * comb(k, m) * comb(k + m, m)
        powers = np.einsum("mk,pk->mp", to_powers, legendre_series(values))
        # The polynomials count length in panels, since powers of a width in x could overflow.
        self._edges, self._counts = edges, np.arange(edges.size, dtype=np.float64)
        self._polynomials = PPoly(powers[::-1], self._counts)

    def __call__(self, x: FloatArray) -> FloatArray:
        """Values, which stay constant beyond the ends."""
        return np.asarray(self._polynomials(np.interp(x, self._edges, self._counts)))

    def slope(self, x: FloatArray) -> FloatArray:
        count = np.interp(x, self._edges, self._counts)
        panel = np.minimum(count.astype(np.intp), self._edges.size - 2)
        return np.asarray(self._polynomials(count, 1) / np.diff(self._edges)[panel])

    @cached_property
    def _branch_ends(self) -> FloatArray:
        turns = self._polynomials.derivative().roots(extrapolate=False)
        return np.union1d(turns[np.isfinite(turns)], self._counts[[0, -1]])

    def solutions(
        self, levels: FloatArray, besides: float = np.nan
    ) -> Iterator[tuple[NDArray[np.intp], FloatArray]]:
        """For each monotonic branch: which of the flat ``levels`` it reaches, and at which x.

        The branch that holds ``x = besides`` is left out.
        """
        for start, stop in pairwise(self._branch_ends):
            if start <= np.interp(besides, self._edges, self._counts) <= stop:
                continue
            first, last = self._polynomials([start, stop])
            reached = np.flatnonzero((levels >= min(first, last)) & (levels < max(first, last)))
            wanted, step = levels[reached], (stop - start) / 2
            count = np.full(reached.size, start + step)
            for _ in range(54 if reached.size else 0):
                step /= 2
                count += np.where(
                    (self._polynomials(count) < wanted) == (last > first), step, -step
                )
            yield reached, np.interp(count, self._counts, self._edges)


def _log_moments(z: FloatArray) -> FloatArray:
    """``int log|z - y| P_k(y) dy`` over [-1, 1], through the Legendre functions Q_k(z)."""
    above, below = (np.log(np.maximum(np.abs(1 + sign * z), 1e-30)) for sign in (1, -1))
    q = np.empty((ORDER + 1, z.size))
    q[0] = (above - below) / 2
    q[1] = z * q[0] - 1
    for k in range(1, ORDER):
        q[k + 1] = ((2 * k + 1) * z * q[k] - k * q[k - 1]) / (k + 1)
    higher = 2 * (q[2:] - q[:-2]) / (2 * np.arange(1, ORDER)[:, None] + 1)
    return np.vstack([(1 + z) * above + (1 - z) * below - 2, higher]).T


def log_kernel(edges: FloatArray, targets: FloatArray) -> FloatArray:
    """The matrix from values of g at the nodes to ``2 int log|x - y| g(y) dy`` at ``targets``."""
    nodes, weights = nodes_and_weights(edges)
    matrix = np.abs(targets[:, None, None] - nodes)
    np.log(np.maximum(matrix, 1e-300, out=matrix), out=matrix)
    matrix *= 2 * weights
    # Near a panel Gauss's rule misses the singularity; far from it the recurrence is unstable.
    half = np.diff(edges) / 2
    z = (targets[:, None] - edges[:-1]) / half - 1
    row, panel = np.nonzero(np.abs(z) < 2)
    width = half[panel, None]
    exact = _log_moments(z[row, panel]) @ _TO_LEGENDRE + np.log(width) * _WEIGHTS
    matrix[row, panel] = 2 * width * exact
    return np.asarray(matrix.reshape(targets.size, -1))


class Panels:
    """The `Rule` for occupations that jump at some of the ``edges``, which lie in [0, 1]."""

    length = 1.0

    def __init__(self, edges: FloatArray) -> None:
        self._edges = edges
        self.x, self.weights = (array.ravel() for array in nodes_and_weights(edges))

    def integral(self, values: FloatArray) -> FloatArray:
        return np.asarray(values @ self.weights)

    def field(self, g: FloatArray) -> Curve:
        return lambda x: log_kernel(self._edges, x) @ g

    def solver(self, n: FloatArray) -> Factorised:
        return Factorised(self, log_kernel(self._edges, self.x), n)
