"""How collisions make quasiparticles diffuse (De Nardis, Bernard and Doyon, arXiv:1807.02414).

In the lattice frame, a quasiparticle x passes those at y at the rate ``rho_Q(y) |u(x) - u(y)|``,
and is shifted each time by ``Tc(x, y) / sigma(x)`` sites, where

    Tc(x, y) = T'^dr(x, y) - 1'(x) 1'(y) / int n 1'

is the centred dressed kernel. It is singular at y = x, so each x has panels of its own.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._theory.dressing.dressing import Curve
from todaghd._theory.dressing.legendre_panels import (
    ORDER,
    Panels,
    Piecewise,
    log_kernel,
    nodes_and_weights,
)
from todaghd._theory.tba.grid_solution import Solution
from todaghd._theory.tba.panel_mesh import resolving_edges, rungs

_MESH_TOL = 1e-7
_MAX_NODES = 1200
#: The panels next to x, over the width of the layer there. They hold about 1e-5 of the spreading.
_INNERMOST = 2e-3
#: Edges nearer than this would give panels that are lost in rounding.
_LEAST_PANEL = 1e-11
_BLOCK = 1024


class Partners(NamedTuple):
    """Those that one quasiparticle meets, on a quadrature rule."""

    y: FloatArray
    #: What each adds to its variance in unit time: the rate of meetings times the squared shift.
    variance: FloatArray
    #: The shift at any y.
    shift: Curve


class Collisions:
    """Those of one state. Meshes are in units in which its grid reaches from 0 to 1."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        self._origin, end = solution.grid.x[[0, -1]].tolist()
        self._length = end - self._origin
        self._edges = resolving_edges(solution, self._origin, self._length, _MESH_TOL)
        if ORDER * self._edges.size > _MAX_NODES:
            raise ConvergenceError(
                f"the diffusion of this state needs more than {_MAX_NODES:,} quadrature points in "
                "x; use a smoother potential or a lower pressure"
            )
        self._nodes, self._weights = nodes_and_weights(self._position(self._edges))
        self._velocity = Piecewise(self._edges, solution.lattice_velocity(self._nodes))

    def _position(self, unit: FloatArray) -> FloatArray:
        return np.asarray(self._origin + self._length * unit)

    def _unit(self, x: FloatArray) -> FloatArray:
        return np.asarray((x - self._origin) / self._length)

    def _mesh_for(self, x: FloatArray) -> FloatArray:
        """Graded towards x, and split at any other y of its velocity, where the rate has a kink."""
        at, solution = self._unit(x), self.solution
        layer = 2 * math.pi * self._length * float(solution.occupation(x)[0])
        distances = rungs(self._edges, float(at[0]), layer, _INNERMOST)
        kinks = [y for _, y in self._velocity.solutions(self._velocity(at), besides=float(at[0]))]
        edges = np.concatenate([self._edges, at, at - distances, at + distances, *kinks])
        edges = np.unique(edges.clip(0, 1))
        return np.asarray(edges[np.diff(edges, prepend=-1) > _LEAST_PANEL])

    def _shifts(self, edges: FloatArray, x: FloatArray) -> tuple[Panels, FloatArray]:
        """``Tc(x, y) / sigma(x)``, with a row for each x and a column for each node y."""
        solution, panels = self.solution, Panels(edges)
        n = self._length * solution.occupation(self._position(panels.x))
        # Not the logarithm's values but its projection on the polynomials, which integrates right.
        sources = np.vstack([np.ones(n.size), log_kernel(edges, self._unit(x)) / panels.weights])
        dressed = panels.solver(n).dressed(sources)
        return panels, dressed[1:] / solution.states_per_occupation(x)[:, None] - dressed[0]

    def _variances(self, panels: Panels, x: FloatArray, shifts: FloatArray) -> FloatArray:
        solution, y = self.solution, self._position(panels.x)
        mass = self._length * panels.weights * solution.density_of_states(y)
        speed = np.abs(solution.lattice_velocity(x)[:, None] - solution.lattice_velocity(y))
        return np.asarray(mass * speed * shifts**2)

    def partners(self, x: float) -> Partners:
        at = np.array([x])
        edges = self._mesh_for(at)
        panels, shifts = self._shifts(edges, at)
        shift = Piecewise(self._position(edges), shifts.reshape(-1, ORDER))
        return Partners(self._position(panels.x), self._variances(panels, at, shifts)[0], shift)

    @cached_property
    def _node_partners(self) -> list[Partners]:
        return [self.partners(x) for x in self._nodes.ravel().tolist()]

    def spreading(self, x: FloatArray) -> FloatArray:
        """``s(x)``, interpolated across the state. Outside it the kernel has no singularity."""
        rates = np.reshape([met.variance.sum() for met in self._node_partners], self._nodes.shape)
        unit = self._unit(x)
        # The logarithm keeps the relative accuracy of a rate that falls steeply.
        result = np.exp(Piecewise(self._edges, np.log(rates))(unit))
        outside = np.flatnonzero((unit < 0) | (unit > 1))
        for start in range(0, outside.size, _BLOCK):
            part = outside[start : start + _BLOCK]
            panels, shifts = self._shifts(self._edges, x[part])
            result[part] = self._variances(panels, x[part], shifts).sum(axis=1)
        return np.asarray(result)

    def onsager(self, amplitudes: Curve) -> FloatArray:
        """``int rho_Q F A F'``, where ``amplitudes`` gives a row of F for each field.

        It is a sum of squares of ``G(x) - G(y)``, with ``G = F / sigma``. So it is non-negative,
        and exactly zero for the stretch.
        """
        solution, x = self.solution, self._nodes.ravel()
        sigma = solution.states_per_occupation(x)
        mass, here = self._weights.ravel() * solution.density_of_states(x), amplitudes(x) / sigma
        total = np.zeros((len(here), len(here)))
        for k, met in enumerate(self._node_partners):
            there = amplitudes(met.y) / solution.states_per_occupation(met.y)
            change = sigma[k] * (here[:, k, None] - there) * np.sqrt(mass[k] * met.variance)
            total += change @ change.T / 2
        return total
