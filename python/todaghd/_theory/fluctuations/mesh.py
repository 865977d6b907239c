"""Panels for an occupation that jumps at a few places, and whose range grows with the tilt."""

import math

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._theory.dressing.dressing import Curve, Factorised
from todaghd._theory.dressing.legendre_panels import (
    ORDER,
    Panels,
    Piecewise,
    legendre_series,
    log_kernel,
)

_MAX_NODES = 2400
#: The panels at a jump, over the width of the layer there; and how fast they grow.
_INNERMOST, _GRADING = 2e-3, 4.0
#: In lengths of the mesh. A shorter panel would be lost in rounding.
_LEAST_PANEL = 1e-11


class Mesh(Panels):
    """The ``edges`` may lie anywhere. More are added round the ``jumps``.

    Dressed functions go as ``x log|x|`` at a jump, in a layer of width one over its ``occupation``.
    """

    def __init__(self, edges: FloatArray, jumps: FloatArray, occupations: FloatArray) -> None:
        self.length, parts = float(edges[-1] - edges[0]), [edges, jumps]
        for jump, occupation in zip(jumps, occupations, strict=True):
            panel = np.diff(edges)[np.searchsorted(edges[1:-1], jump)]
            least = max(_INNERMOST / (occupation + 1 / panel), _LEAST_PANEL * self.length)
            rungs = least * _GRADING ** np.arange(
                math.log(self.length / _GRADING / least, _GRADING)
            )
            parts += [jump - rungs, jump + rungs]
        graded = np.unique(np.concatenate(parts).clip(edges[0], edges[-1]))
        self.edges = graded[np.diff(graded, prepend=-np.inf) > _LEAST_PANEL * self.length]
        if ORDER * self.edges.size > _MAX_NODES:
            raise ConvergenceError(
                f"fluctuations need more than {_MAX_NODES:,} nodes to resolve this state; use a "
                "smoother potential and field, or a lower pressure"
            )
        super().__init__(self.edges)
        #: T' at the nodes.
        self.kernel = self.kernel_at(self.x)

    def kernel_at(self, x: FloatArray) -> FloatArray:
        if x.size == 0:
            return np.empty((0, self.x.size))
        return log_kernel(self.edges, x) - 2 * math.log(self.length) * self.weights

    def field(self, g: FloatArray) -> Curve:
        return lambda x: self.kernel_at(x) @ g

    def solver(self, n: FloatArray) -> Factorised:
        return Factorised(self, self.kernel.copy(), n)

    def curve(self, values: FloatArray) -> Piecewise:
        return Piecewise(self.edges, values.reshape(-1, ORDER))

    def rough_middles(self, rows: FloatArray, tol: float) -> FloatArray:
        """Of the panels that miss the share ``tol`` of the integral of one of the ``rows``."""
        tails = np.abs(legendre_series(rows.reshape(len(rows), -1, ORDER))[..., -2:]).max(axis=-1)
        rough = (tails * np.diff(self.edges) > tol * self.integral(rows)[:, None]).any(axis=0)
        return np.asarray((self.edges[:-1] + self.edges[1:])[rough] / 2)
