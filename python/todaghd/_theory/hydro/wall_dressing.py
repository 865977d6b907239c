"""The states inside a domain wall: ``n = n_right`` up to the contact point phi, ``n_left`` above.

n jumps at phi, so the band-limited rule gives way to panels that shrink towards phi.
"""

from typing import NamedTuple

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._theory.dressing.dressing import Centred, Dressing
from todaghd._theory.dressing.legendre_panels import ORDER, Panels
from todaghd._theory.tba.grid_solution import Solution
from todaghd._theory.tba.panel_mesh import resolving_edges, rungs

_MAX_NODES = 2400
_MESH_TOL = 1e-6
_INNERMOST = 0.1  # The panels next to phi, over the width of the layer there.
#: An occupation added everywhere, over the lower pressure. Between states that fly apart the
#: stretch, about 1 / int n, would overflow without it.
_BACKGROUND = 1e-20


class LocalState(NamedTuple):
    """The state on one ray. ``mass`` is rho_Q times the quadrature weight at each ``x``."""

    ray: float
    shifted_stretch: float
    x: FloatArray
    mass: FloatArray


class Contact:
    """Dresses the mixed occupations of two states.

    ``phi`` and all meshes are in units in which both states lie in [0, 1]. That shifts the stretch
    by ``2 log(length)``, and keeps the equations well conditioned where the true one is zero.
    """

    def __init__(self, left: Solution, right: Solution) -> None:
        self._left, self._right = left, right
        self.origin = float(min(left.grid.x[0], right.grid.x[0]))
        self.length = float(max(left.grid.x[-1], right.grid.x[-1])) - self.origin
        self.background = _BACKGROUND * min(left.pressure, right.pressure, 1)
        self._left_edges, self._right_edges = (
            resolving_edges(side, self.origin, self.length, _MESH_TOL) for side in (left, right)
        )
        self.edges = np.union1d(self._left_edges, self._right_edges)

    def position(self, y: FloatArray) -> FloatArray:
        return self.origin + self.length * y

    def _occupation(self, state: Solution, y: FloatArray) -> FloatArray:
        return self.length * state.occupation(self.position(y))

    def _split_mesh(self, phi: float) -> FloatArray:
        """Dressed functions go as ``(x - phi) log|x - phi|``, in a layer of width 1 / n."""
        at = np.array([phi])
        n = float((self._occupation(self._left, at) + self._occupation(self._right, at))[0])
        distances = rungs(self.edges, phi, n, _INNERMOST)
        below = np.concatenate([self._right_edges, phi - distances])
        above = np.concatenate([self._left_edges, phi + distances])
        edges = np.unique(np.concatenate([below[below < phi], at, above[above > phi]]).clip(0, 1))
        if ORDER * edges.size > _MAX_NODES:
            raise ConvergenceError(
                f"the domain wall needs more than {_MAX_NODES:,} quadrature points in x to resolve "
                "these states; use smoother potentials or lower pressures"
            )
        return edges

    def state(self, phi: float) -> LocalState:
        edges = self._split_mesh(phi)
        panels = Panels(edges)
        y = panels.x
        split = ORDER * int(np.searchsorted(edges, phi))
        n = np.concatenate(
            [self._occupation(self._right, y[:split]), self._occupation(self._left, y[split:])]
        )
        dressing = Dressing(panels, n + self.background)
        velocity, at = Centred(dressing, lambda y: y - phi), np.array([phi])
        ray = self.length * float((velocity(at) / dressing.states_per_occupation(at))[0])
        mass = panels.weights * dressing.rho_q
        return LocalState(ray, dressing.shifted_stretch, self.position(y), mass)
