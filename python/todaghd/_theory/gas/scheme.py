"""Conservative differences of fifth order, which capture shocks, on a ring of length one.

The fluxes are split by Lax and Friedrichs and rebuilt by WENO-Z: R. Borges, M. Carmona, B. Costa
and W. S. Don, J. Comput. Phys. 227 (2008) 3191.
"""

import math

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._theory.gas.equation_of_state import EquationOfState

#: Cells that sound crosses in a step.
_COURANT = 0.8
#: Rays of sound that have closed up to this share of their spacing are followed on in straight
#: lines until they cross, since the grid would soon blur them.
_CLOSED_UP = 0.15


def _at_faces(flux: FloatArray) -> FloatArray:
    """At the face to the right of each point, from two points beyond it and three before."""
    padded, count = np.concatenate([flux[:, -2:], flux, flux[:, :2]], axis=1), flux.shape[1]
    steps = np.diff(padded)
    a, b, c, d = (steps[:, k : k + count] for k in range(4))
    rough = [
        13 / 3 * (b - a) ** 2 + (3 * b - a) ** 2,
        13 / 3 * (c - b) ** 2 + (b + c) ** 2,
        13 / 3 * (d - c) ** 2 + (3 * c - d) ** 2,
    ]
    spread = np.abs(rough[0] - rough[2])
    u, v, w = (
        k * (1 + (spread / (x + 1e-100)) ** 2) for k, x in zip((1, 6, 3), rough, strict=True)
    )
    return np.asarray(
        flux + (u * (5 * b - 2 * a) + v * (b + 2 * c) + w * (4 * c - d)) / (6 * (u + v + w))
    )


class Gas:
    """The stretch, the momentum and the energy, as the rows of ``fields``, at even places."""

    def __init__(self, fields: FloatArray, mass: float, state: EquationOfState) -> None:
        self.fields, self._mass, self._state = fields, mass, state
        self._cells, self._time = fields.shape[1], 0.0
        self._places = np.arange(self._cells) / self._cells
        self._speeds = self._sound()
        #: When two rays of sound first cross, once that can be foreseen.
        self.shock_time = math.inf
        self._rays = np.tile(self._places, (2, 1))
        self._first_spacings = self._spacings()

    @property
    def fastest(self) -> float:
        return float(self._speeds.max())

    def _at_rest(self, fields: FloatArray) -> tuple[FloatArray, FloatArray]:
        if not np.isfinite(fields).all():
            raise ConvergenceError("the flow is too violent for the grid; use a gentler profile")
        return fields[0], fields[2] - fields[1] ** 2 / (2 * self._mass)

    def _sound(self) -> FloatArray:
        return np.asarray(self._state.speed(*self._at_rest(self.fields)) / math.sqrt(self._mass))

    def _rates(self, fields: FloatArray) -> FloatArray:
        force, velocity = self._state.force(*self._at_rest(fields)), fields[1] / self._mass
        flux, damping = np.array([-velocity, force, velocity * force]), self.fastest * fields
        halves = _at_faces(np.concatenate([flux + damping, (flux - damping)[:, ::-1]]) / 2)
        faces = halves[:3] + np.roll(halves[3:, ::-1], -1, axis=1)
        return np.asarray(self._cells * (np.roll(faces, 1, axis=1) - faces))

    def _ray_velocities(self, rays: FloatArray) -> FloatArray:
        return np.asarray(np.interp(rays, self._places, self._speeds, period=1) * [[1], [-1]])

    def _spacings(self) -> FloatArray:
        """In the time that sound takes, which a mere change of medium leaves as it is."""
        gaps = np.diff(self._rays, append=self._rays[:, :1] + 1)
        return np.asarray(gaps / np.abs(self._ray_velocities(self._rays + gaps / 2)))

    def _step(self, dt: float) -> None:
        """Classical Runge-Kutta for the fields, and Heun's rule for the rays."""
        k1 = self._rates(self.fields)
        k2 = self._rates(self.fields + dt / 2 * k1)
        k3 = self._rates(self.fields + dt / 2 * k2)
        k4 = self._rates(self.fields + dt * k3)
        self.fields = self.fields + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        self._time += dt
        if self.shock_time < math.inf:
            self._speeds = self._sound()
            return
        before, start = self._spacings(), self._ray_velocities(self._rays)
        self._speeds = self._sound()
        self._rays = self._rays + dt / 2 * (start + self._ray_velocities(self._rays + dt * start))
        after = self._spacings()
        k = (after / self._first_spacings).argmin()
        if after.flat[k] < min(_CLOSED_UP * self._first_spacings.flat[k], before.flat[k]):
            self.shock_time = self._time + dt * after.flat[k] / (before.flat[k] - after.flat[k])

    def advance_to(self, time: float) -> None:
        while (left := time - self._time) > 1e-14 * time:
            self._step(left / math.ceil(left * self.fastest * self._cells / _COURANT))
