"""The occupation m that carries an atypical current across a ray.

For the charge ``tr f(L)`` and the tilt lambda, ``m = n exp(s phi)``, where

    phi = lambda f - eta + T w,        w = s (m - n),        int w = 0

and for the stretch f = 0 and ``int w = -lambda``. The sign s is that of ``X = sigma (u - ray)`` in
the state m itself. For a given s the problem is convex, and a Newton step is one dressing with m.
Flipping s to +1 at x adds ``2 n (cosh phi - 1) X dx`` to G, so G is a maximum over the places of
the steps of s. Newton's method moves them too, however many there are.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._base.functions import Function
from todaghd._theory.dressing.dressing import Curve, Dressing
from todaghd._theory.dressing.legendre_panels import Piecewise
from todaghd._theory.fluctuations.mesh import Mesh

#: Of interpolation on the panels. Integrals come out better.
MESH_TOL = 1e-7
#: Steps and panels move once an iteration changes less than the first. The second ends them.
_NEARLY, _CONVERGED = 1e-2, 1e-9
_MAX_ITERATIONS = 60
#: Newton's method is not trusted with softer steps, or to move them by more of the mesh's length.
_LEAST_STIFFNESS, _LONGEST_MOVE = 0.02, 0.05
#: In lengths of the mesh: where to look beyond its ends for more of m.
_OUTSIDE = np.append(0, np.geomspace(0.02, 1e3, 96))
_LOG_NEGLIGIBLE, _LOG_HUGE = math.log(1e-15), 100.0


@dataclass(frozen=True, eq=False)
class Background:
    """The state that is tilted. Its ``edges`` are those of panels that resolve it."""

    #: ``log(n / P)``.
    log_density: Curve
    edges: FloatArray
    pressure: float
    potential: Function
    #: Where its occupation is known, and not just continued.
    known: tuple[float, float]

    @property
    def origin(self) -> float:
        """Meshes are in ``y = x - origin``, which keeps its digits in a state that moves fast."""
        return float(np.median(self.edges))

    def log_n(self, y: FloatArray) -> FloatArray:
        return self.log_density(self.origin + y) + math.log(self.pressure)


@dataclass(frozen=True, eq=False)
class Guess:
    """Where an iteration starts."""

    edges: FloatArray
    #: The places at which s flips, and its value below the first.
    steps: FloatArray
    lowest_sign: float
    #: ``phi - lambda f``.
    screening: Curve


class Tilted:
    """One iterate. ``charges`` are all that it must resolve, and the first is tilted.

    ``None`` stands for the stretch. Arrays are values at the nodes of the ``mesh``.
    """

    def __init__(
        self,
        background: Background,
        charges: Sequence[Function | None],
        ray: float,
        tilt: float,
        guess: Guess,
    ) -> None:
        self.background, self.charges, self.ray, self.tilt = background, charges, ray, tilt
        self.guess, steps = guess, guess.steps
        size = np.abs(self._force(steps) + guess.screening(steps))
        larger = np.exp(np.minimum(background.log_n(steps) + size, _LOG_HUGE))
        #: What w gains as each step moves to the right: ``2 n (cosh phi - 1)`` times s on its left.
        self._gains = guess.lowest_sign * (-1.0) ** np.arange(steps.size)
        self._gains *= larger * np.expm1(-size) ** 2
        self.mesh = mesh = Mesh(guess.edges, steps, larger)
        self.s = guess.lowest_sign * (-1.0) ** np.searchsorted(steps, mesh.x)
        self._screening, log_n = guess.screening(mesh.x), background.log_n(mesh.x)
        phi = self._force(mesh.x) + self._screening
        if not abs((log_m := log_n + self.s * phi).max() - log_n.max()) < _LOG_HUGE:
            raise ConvergenceError(
                f"the occupation is out of range at the tilt {tilt:g}; use a smaller tilt"
            )
        self.m, self._n, self._log_m = np.exp(log_m), np.exp(log_n), log_m
        self.dressing = Dressing(mesh, self.m)
        self.X, self._sigma = self.dressed(mesh.x, -ray), self.dressed(np.zeros(mesh.x.size), 1.0)
        #: F, which is ``-sigma`` for the stretch.
        self.amplitudes = np.array([self.dressed(self._bare(f), -(f is None)) for f in charges])

        # The Newton step. With expm1 a small tilt keeps its digits.
        w = -np.sign(phi) * np.maximum(self.m, self._n) * np.expm1(-np.abs(phi))
        residual, self._mass = mesh.kernel @ w - self._screening, 0.0 if charges[0] else -tilt
        step, constant = self.dressing.solve(residual, self._mass - float(mesh.integral(w)))
        self._change = residual + constant + mesh.kernel @ step
        self._w, self._eta = w + step, -float(constant)

    def _values(self, f: Function | None, y: FloatArray) -> FloatArray:
        return f(self.background.origin + y) if f else np.zeros(y.size)

    def _bare(self, f: Function | None) -> FloatArray:
        values = self._values(f, self.mesh.x)
        if f and not np.isfinite(values).all():
            raise ValueError(f"{f.name} is not finite where the state is occupied")
        return values

    def _force(self, y: FloatArray) -> FloatArray:
        return self.tilt * self._values(self.charges[0] if self.tilt else None, y)

    def dressed(self, g: FloatArray, mass: float = 0.0) -> FloatArray:
        """``[g - <g>]^dr + mass * sigma``."""
        w, constant = self.dressing.solve(g, mass)
        return np.asarray(g + constant + self.mesh.kernel @ w)

    @cached_property
    def variances(self) -> FloatArray:
        """What each node adds to the variance of the current, in a row for each charge."""
        return np.asarray(self.mesh.weights * self.m * np.abs(self.X) * self.amplitudes**2)

    @property
    def generating_function(self) -> float:
        """``G = int x w - ray * eta``."""
        eta = self._eta + 2 * math.log(self.mesh.length) * self._mass
        flow = self.mesh.integral(self.mesh.x * self._w) + self.background.origin * self._mass
        return float(flow - self.ray * eta)

    @property
    def current(self) -> float:
        """``G'``: the mean current across the ray in the state m."""
        if f := self.charges[0]:
            return float(self.mesh.integral(self.m * self.X * self._bare(f)))
        momentum = self.background.origin + self.dressing.mean(self.mesh.x)
        return -momentum - self.ray * self.dressing.stretch

    @cached_property
    def variance(self) -> float:
        """``G''``. The steps add to it as they follow the tilt."""
        pull = self._shifts_of_x(self.amplitudes[0])
        moves = np.linalg.solve(self._stiffness, -pull / self.slopes)
        return float(self.variances[0].sum() + (self._gains * pull) @ moves)

    @cached_property
    def _velocity(self) -> Piecewise:
        """``u - ray``. Unlike X, it has a finite slope at a step that is not yet in its place."""
        return self.mesh.curve(self.X / self._sigma)

    @cached_property
    def slopes(self) -> FloatArray:
        """``sigma u'`` at the steps, which is the slope of X once they are in place."""
        steps = self.guess.steps
        return self.mesh.curve(self._sigma)(steps) * self._velocity.slope(steps)

    @cached_property
    def _kernels(self) -> FloatArray:
        """How phi answers to a unit of w at each step: the centred dressed kernel."""
        sources = self.mesh.kernel_at(self.guess.steps) / self.mesh.weights
        return np.reshape([self.dressed(source, -1.0) for source in sources], sources.shape)

    def _shifts_of_x(self, change: FloatArray) -> FloatArray:
        """How X at each step answers to a ``change`` of phi, or to each row of it."""
        relative = self.X - self._velocity(self.guess.steps)[:, None] * self._sigma
        weights = self.mesh.weights * self.m * self.s
        return np.asarray((self._kernels * relative * weights) @ change.T)

    @cached_property
    def _stiffness(self) -> FloatArray:
        """How far each step gets ahead of its zero of X, as each moves by one."""
        shifts = self._shifts_of_x(self._kernels) * self._gains
        return np.asarray(np.eye(self._gains.size) + shifts / self.slopes[:, None])

    @property
    def _least_stiffness(self) -> float:
        """It is positive at a maximum of G."""
        return float(np.linalg.eigvals(self._stiffness).real.min(initial=1))

    def _screening_after(self, change: FloatArray) -> FloatArray:
        """Beyond its peak m grows in proportion to a ``change`` of phi, and not exponentially."""
        excess = np.maximum(self._log_m + self.s * change - self._log_m.max(), 0)
        return np.asarray(self._screening + change - self.s * (excess - np.log1p(excess)))

    def towards(self, tilt: float) -> Guess:
        """A start for another tilt, by ``d phi / d lambda = F``."""
        screening = self._screening_after((tilt - self.tilt) * self.amplitudes[0])
        screening -= (tilt - self.tilt) * self._bare(self.charges[0])
        return replace(self.guess, screening=self.mesh.curve(screening))

    def swept(self) -> Guess:
        """A start for the same tilt, in which the ray overtakes every quasiparticle."""
        from scipy.special import logsumexp

        mesh, s = self.mesh, -math.copysign(1, self.ray)
        log_m = self.background.log_n(mesh.x) + s * self._force(mesh.x)
        mass = self.background.pressure + s * self._mass
        eta = s * (logsumexp(log_m, b=mesh.weights) - math.log(mass))
        return Guess(self.guess.edges, np.empty(0), s, lambda y: np.full(y.size, -eta))

    def improved(self) -> Guess | None:
        """``None`` if the equations hold, G is at a maximum and the mesh resolves it all."""
        mesh, guess, change = self.mesh, self.guess, self._change
        mass = float(mesh.integral(self.m))
        if (error := math.sqrt(mesh.integral(self.m * change**2) / mass)) > _NEARLY:
            return replace(guess, screening=mesh.curve(self._screening_after(change)))
        steps = np.concatenate([y for _, y in self._velocity.solutions(np.zeros(1))])
        lowest_sign = -1.0 if self._velocity(mesh.edges[:1])[0] <= 0 else 1.0
        if (moves := self._moves(steps, lowest_sign)) is None:
            error = math.inf
        else:
            steps = np.sort(guess.steps + moves)
            change = change + (self._gains * moves) @ self._kernels
            error = max(error, np.abs(moves * mesh.curve(self.m)(steps)).sum() / mass)
        more = self._missing_edges() if error < _NEARLY else np.empty(0)
        if error <= _CONVERGED * max(1, self.background.pressure) and more.size == 0:
            if self._least_stiffness <= 0:
                raise ConvergenceError(
                    "the solver found an unstable state, which does not maximise the generating "
                    f"function, at the tilt {self.tilt:g}; use a smaller tilt"
                )
            return None
        screening = mesh.curve(self._screening_after(change))
        return Guess(np.union1d(guess.edges, more), steps, lowest_sign, screening)

    def _moves(self, zeros: FloatArray, lowest_sign: float) -> FloatArray | None:
        """Newton's for the steps, turned uphill. If they are far off they go to the ``zeros``."""
        steps, longest = self.guess.steps, _LONGEST_MOVE * self.mesh.length
        if zeros.size != steps.size or lowest_sign != self.guess.lowest_sign:
            return None
        gaps = -self._velocity(steps) / self._velocity.slope(steps)
        if (np.abs([zeros - steps, gaps]) > longest).any() or (self.slopes * self._gains > 0).any():
            return None
        gaps -= self._shifts_of_x(self._change) / self.slopes
        support = max(_LEAST_STIFFNESS - self._least_stiffness, 0) * np.eye(steps.size)
        moves = np.linalg.solve(self._stiffness + support, gaps)
        return np.asarray(moves * longest / np.abs(moves).max(initial=longest))

    def _missing_edges(self) -> FloatArray:
        """The middles of panels that are too wide, and edges that reach any m beyond the ends."""
        mesh, squares, flux = self.mesh, self.amplitudes**2, self.m * np.abs(self.X)
        rows = np.vstack([self.m, self._n, flux * squares, flux * squares**2])
        more = [mesh.rough_middles(rows, MESH_TOL)]
        for way, end in zip((-1, 1), mesh.edges[[0, -1]], strict=True):
            outside = end + way * mesh.length * _OUTSIDE
            if (reached := np.flatnonzero(self._matters(outside))).size:
                more.append(outside[reached[-1] + 1 : 0 : -4])
        return np.concatenate(more)

    def _matters(self, y: FloatArray) -> np.ndarray:
        """Whether integrals up to the fourth cumulant would notice these places."""
        mesh, (w, constant) = self.mesh, self.dressing.solve(self.mesh.x, -self.ray)
        field, drag = mesh.field(np.column_stack([self._w, w]))(y).T
        typical = np.sqrt(self.amplitudes**2 @ (mesh.weights * self.dressing.rho_q))[:, None]
        with np.errstate(all="ignore"):
            phi = self._force(y) - self._eta + field
            log_m = self.background.log_n(y) + np.sign(y + constant + drag) * phi
            sizes = np.abs([self._values(f, y) for f in self.charges]) / typical
            log_m += 4 * np.log1p(np.nan_to_num(sizes, posinf=0)).max(axis=0)
        return np.asarray(log_m > math.log(self.m.max()) + _LOG_NEGLIGIBLE)


def solve(
    background: Background,
    charges: Sequence[Function | None],
    ray: float,
    tilt: float = 0.0,
    guess: Guess | None = None,
) -> Tilted:
    """Without a ``guess`` it starts from the background itself."""
    guess = guess or Guess(background.edges - background.origin, np.empty(0), 1.0, np.zeros_like)
    failures = suppress(FloatingPointError, np.linalg.LinAlgError)
    with failures, np.errstate(all="raise", under="ignore"):
        for _ in range(_MAX_ITERATIONS):
            state = Tilted(background, charges, ray, tilt, guess)
            if (guess := state.improved()) is None:
                return state
    raise ConvergenceError(
        f"the fluctuations were not resolved at the tilt {tilt:g}; use a smoother potential and "
        "field, or a smaller tilt"
    )
