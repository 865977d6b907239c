"""The TBA states of a profile on evenly spaced places, continued to any x and any place."""

import math

import numpy as np
from numpy.polynomial import polynomial

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.errors import ConvergenceError
from todaghd._base.functions import as_meant
from todaghd._base.profiles.periodic import amplitudes, even_places, resample
from todaghd._base.profiles.profile import Profile, harmonic_strengths
from todaghd._theory.dressing.batch import log_potentials, responses, row_blocks
from todaghd._theory.dressing.grid import Grid
from todaghd._theory.hydro.resolution import (
    MAX_POINTS,
    larger,
    round_size,
    symmetric_grid,
    unresolved,
)
from todaghd._theory.tba.grid_choice import Domain
from todaghd._theory.tba.newton import newton_for_rows

_EPSILON = float(np.finfo(np.float64).eps)
_FIRST_PLACES, _MAX_PLACES = 12, 4096
#: Places times points. More would take minutes.
_MAX_VALUES = 2**22
_MAX_ROUNDS = 40
#: The grid ends where n has fallen to tol e^-8, which leaves room for the first few charges.
_DEPTH = 8
#: Enough for the round that finds the ends of the grid.
_ROUGH_TOL = 1e-3
#: Newton's method goes a hundred times below its tolerance, and thirty times is enough here.
_NEWTON_SLACK = 3


class InitialStates:
    """The states at time zero. Its x is measured from ``centre``, and a place is j / N.

    ``occupation``, ``log_n``, ``rho_q``, ``sigma`` and ``stretch`` have a row for each place, on
    ``grid``. The stretch is in units of the grid's length.
    """

    def __init__(self, profile: Profile, tol: float) -> None:
        self.profile, self.tol = profile, tol
        strengths = harmonic_strengths(profile)
        self.harmonic = int(np.argmax(strengths))
        highest = int(np.flatnonzero(strengths > tol).max(initial=0))
        count = round_size(max(_FIRST_PLACES, 8 * self.harmonic, 2 * highest + 2))
        self._solve(*self._outline(min(count, _MAX_PLACES)), _ROUGH_TOL)
        self._fit_the_ends()
        for _ in range(_MAX_ROUNDS):
            self._widen()
            growth, count = self._wanted()
            if growth == 1 and count == len(self.occupation):
                return
            grid = symmetric_grid(self.grid.length, growth * self.grid.size)
            self._move(self._shift, grid, count, tol)
        raise self._unresolved()

    @property
    def centre(self) -> float:
        return self.profile.origin + self._shift

    def _unresolved(self) -> ConvergenceError:
        return ConvergenceError(
            f"the states of {self.profile!r} are not resolved to tol={self.tol:g} by the largest "
            "grid. This happens if the profile is steep, if the pressure is high, or if the mean "
            "velocity varies by far more than the width of a state. Raise tol or smooth the "
            "profile; for a step, use domain_wall"
        )

    def _outline(self, count: int) -> tuple[float, Grid, FloatArray]:
        """A grid that spans the most extreme states, and rough densities on it."""
        profile, j = self.profile, self.profile.sites * even_places(count)
        terms, pressure = profile.coefficients(j), profile.pressure(j)
        traits = np.c_[pressure, terms[:, 1:], terms[:, 1:-1] / terms[:, -1:]]
        probes = np.unique([traits.argmin(axis=0), traits.argmax(axis=0)])
        domains = [Domain(GGE(as_meant(terms[k]), float(pressure[k])), _ROUGH_TOL) for k in probes]
        low, high = min(d.grid.x[0] for d in domains), max(d.grid.x[-1] for d in domains)
        step = min(d.grid.step for d in domains)
        size = (high - low) / step / 2
        # A state that travels in x takes about a place for each step of its way.
        way = np.ptp([d.grid.centre for d in domains]) / step
        if not max(count, way) * size <= _MAX_VALUES or way > _MAX_PLACES:
            raise self._unresolved()
        shift, grid = (low + high) / 2, symmetric_grid(high - low, size)
        rough = np.array([np.interp(shift + grid.x, d.grid.x, d.density, 0, 0) for d in domains])
        apart = np.abs(np.arange(count)[:, None] - probes)
        return shift, grid, rough[np.minimum(apart, count - apart).argmin(axis=1)]

    def _potentials(self, x: FloatArray) -> FloatArray:
        return np.asarray(polynomial.polyval(self._shift + x, self._terms))

    def _solve(self, shift: float, grid: Grid, density: FloatArray, tol: float) -> None:
        j = self.profile.sites * even_places(len(density))
        self._shift, self.grid, self._solved_to = shift, grid, tol
        self._terms, pressure = self.profile.coefficients(j).T, self.profile.pressure(j)
        self._terms[0] = 0
        v = self._potentials(grid.x)
        density = newton_for_rows(self.profile, grid, pressure, v, density, _NEWTON_SLACK * tol)
        self.occupation = pressure[:, None] * density
        k = grid.log_potential(self.occupation) - v
        top = k.max(axis=1)
        self._mu = np.log(pressure / grid.integral(np.exp(k - top[:, None]))) - top
        self.log_n = self._mu[:, None] + k
        self.rho_q, self.stretch = responses(grid, self.occupation, 0.0, 1.0, tol / 30)
        self.sigma = self.stretch[:, None] + grid.log_potential(self.rho_q)

    def _move(self, shift: float, grid: Grid, count: int, tol: float) -> None:
        """Solve again on another grid and other places, from the present states."""
        if grid.size > MAX_POINTS or count > _MAX_PLACES or grid.size * count > _MAX_VALUES:
            raise self._unresolved()
        same_ends = shift == self._shift and math.isclose(grid.length, self.grid.length)
        log_n, _ = self.on(grid) if same_ends else self.at(grid.x + (shift - self._shift))
        log = resample(log_n, count).T
        self._solve(shift, grid, np.exp(log - log.max(axis=1, keepdims=True)), tol)

    def _occupied(self, margin: float) -> FloatArray:
        height = (self.log_n - self.log_n.max(axis=1, keepdims=True)).max(axis=0)
        return np.asarray(self.grid.x[height > math.log(self.tol) - _DEPTH + margin])

    def _widen(self) -> None:
        """Until every state has died out at both ends."""
        while True:
            grid, occupied = self.grid, self._occupied(_DEPTH / 2)
            if grid.x[0] < occupied[0] and occupied[-1] < grid.x[-1]:
                return
            wider = symmetric_grid(1.25 * grid.length, 1.25 * grid.size)
            self._move(self._shift, wider, len(self.occupation), self._solved_to)

    def _fit_the_ends(self) -> None:
        self._widen()
        step = self.grid.step
        low, high = self._occupied(0)[[0, -1]] + [-step, 2 * step]
        growth, count = self._wanted()
        grid = symmetric_grid(high - low, growth * (high - low) / step)
        self._move(self._shift + (low + high) / 2, grid, count, self.tol)

    def _wanted(self) -> tuple[float, int]:
        """By what factor the grid should be finer, and how many places there should be."""
        (in_x, in_place), tol = self._errors(), self.tol
        count, size = self.occupation.shape
        # The ripples of a coarse grid would pass for changes from place to place.
        if in_place > (tol if in_x <= tol else 10 * in_x):
            count = larger(count, in_place, tol)
        return (larger(size, in_x, tol) / size if in_x > tol else 1), count

    def _errors(self) -> tuple[float, float]:
        """What rho_Q loses to the grid in x, and to the interpolation between places."""
        grid, count = self.grid, len(self.occupation)
        # The harmonics of a profile that repeats itself come only so far apart.
        band = max(count // 16, 2, self.harmonic)
        log_tail, sigma_tail = (amplitudes(f.T)[:, -band:].max(1) for f in (self.log_n, self.sigma))
        lost = self.rho_q.max(axis=0) * log_tail + self.occupation.max(axis=0) * sigma_tail
        in_x = max(unresolved(grid, self.rho_q), unresolved(grid, self.occupation), _EPSILON)
        return in_x, float(grid.integral(lost))

    def at(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """``log n`` and ``sigma = rho_Q / n``, each in shape (x, places)."""
        sources = np.array([self.occupation, self.rho_q])
        return self._continued(x, log_potentials(self.grid, sources, x))

    def on(self, grid: Grid) -> tuple[FloatArray, FloatArray]:
        """As `at`, but by fast transforms, on a finer `symmetric_grid` of the same length."""
        fields = np.empty((2, len(self.occupation), grid.size))
        for field, source in zip(fields, (self.occupation, self.rho_q), strict=True):
            for rows in row_blocks(*field.shape):
                field[rows] = grid.log_potential(resample(source[rows], grid.size))
        return self._continued(grid.x, fields)

    def _continued(self, x: FloatArray, fields: FloatArray) -> tuple[FloatArray, FloatArray]:
        """From T' n and T' rho_Q at x, which it overwrites."""
        fields[0] += self._mu[:, None] - self._potentials(x)
        fields[1] += self.stretch[:, None]
        return fields[0].T, fields[1].T

    def reach(self, x: FloatArray) -> np.ndarray:
        """Where some occupation may be above the smallest double."""
        with np.errstate(over="ignore", invalid="ignore"):
            far = 2 * np.log(np.maximum(np.abs(x) / self.grid.length + 0.5, 1))
            pressure = self.grid.integral(self.occupation)[:, None]
            bound = self._mu[:, None] - self._potentials(x) + pressure * far
            return np.asarray((bound > math.log(np.finfo(np.float64).tiny)).any(axis=0))
