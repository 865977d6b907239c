"""Cumulants and large deviations of a current, from its tilted occupations."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError, warn_accuracy
from todaghd._base.functions import Function
from todaghd._base.polynomials.polynomial import Polynomial
from todaghd._theory.fluctuations.tilted import Background, Tilted, solve

_MOST_FAILURES, _MOST_SEARCHES, _MOST_HALVINGS = 8, 40, 60
#: Each holds a few matrices.
_KEPT_STATES = 3
#: The relative error of the rate function; and that of a current which no tilt has reached.
_RATE_TOL, _MISSED = 1e-9, 1e-3
#: In lengths of the state: where a callable shows whether it outgrows the potential.
_FAR = 2.0 ** np.arange(21)
#: The share of the variance that may come from where the occupation is not known.
_UNKNOWN_SHARE = 0.1


def _less_constant(background: Background, f: Function | None) -> tuple[float, Function | None]:
    """A large constant would drown the digits of the rest."""
    return f.above(background.origin) if f else (0.0, None)


def self_weight(
    background: Background, charges: Sequence[Function | None], ray: float
) -> FloatArray:
    """``int n |X| F F'``."""
    state = solve(background, [_less_constant(background, f)[1] for f in charges], ray)
    roots = np.sign(state.amplitudes) * np.sqrt(state.variances)
    return np.asarray(roots @ roots.T)


class Current:
    """That of the charge ``tr f(L)`` across a ray, or that of the stretch if f is ``None``."""

    def __init__(self, background: Background, f: Function | None, ray: float) -> None:
        constant, self._f = _less_constant(background, f)
        self._background, self._ray, self._drift = background, ray, -ray * constant
        self._typical = solve(background, [self._f], ray)
        #: The states that were followed outwards from the typical one.
        self._followed = [self._typical]

    def cumulants(self) -> FloatArray:
        """With s frozen, ``G'' = int m s X F^2``, and X and F change by ``D[s F g] - s F g``.

        Here g stands for either, and D is the centred dressing.
        """
        state, mesh = self._typical, self._typical.mesh
        n, s, X, (F,) = state.m, state.s, state.X, state.amplitudes
        A, B = state.dressed(s * F**2), state.dressed(s * F * X)
        skew = F * (3 * s * A - 2 * F**2)
        frozen = 4 * B * skew + 3 * s * X * (A**2 - 4 * s * F**2 * A + 2 * F**4)
        # The steps of s move with the tilt.
        moving = 12 * mesh.curve(n * (F * B) ** 2)(state.guess.steps) / np.abs(state.slopes)
        third, fourth = mesh.integral(n * X * skew), mesh.integral(n * frozen) + moving.sum()
        return np.array([state.current + self._drift, state.variance, third, fourth])

    def generating_function(self, tilts: FloatArray) -> FloatArray:
        values = np.full(tilts.size, np.inf)
        for side in _outwards(tilts.ravel()):
            state = self._typical
            for k in side:
                if self._is_finite(tilt := float(tilts.flat[k])):
                    state = self._at(tilt)
                    values[k] = state.generating_function + tilt * self._drift
            _warn_of_tails(state)
        return values.reshape(tilts.shape)[()]

    def rate_function(self, currents: FloatArray) -> FloatArray:
        if not self._typical.variance:
            raise ValueError("field is constant, so its current does not fluctuate")
        values, wanted = np.zeros(currents.size), currents.ravel() - self._drift
        unreached = []
        for side in _outwards(wanted - self._typical.current):
            state = self._typical
            for k in side:
                state = self._carrying(state, float(wanted[k]))
                values[k] = max(state.tilt * wanted[k] - state.generating_function, 0)
                scale = abs(state.tilt) * state.variance + state.variance**0.5
                if state.tilt and abs(wanted[k] - state.current) > _MISSED * scale:
                    unreached.append(currents.flat[k])
            _warn_of_tails(state)
        if unreached:
            warn_accuracy(
                f"no tilt makes the current {unreached[0]:g} typical, because the generating "
                "function has a kink or becomes infinite before its slope reaches that value; for "
                f"{len(unreached)} of the currents the rate function is only a lower bound"
            )
        return values.reshape(currents.shape)[()]

    def sketch(self, low: float, high: float, points: int) -> FloatArray:
        """Rows of currents, I, I' and G'', for about so many currents from ``low`` to ``high``.

        It follows the typical state, and stops short where that ends.
        """

        def row(state: Tilted) -> tuple[float, ...]:
            rate = state.tilt * state.current - state.generating_function
            return state.current + self._drift, rate, state.tilt, state.variance

        rows, spacing = {row(self._typical)}, (high - low) / points
        for way, end in ((-1, low - self._drift), (1, high - self._drift)):
            state = self._typical
            with suppress(ConvergenceError):
                for _ in range(2 * points):
                    if way * (end - state.current) > 0:
                        tilt = self._within_range(state.tilt, way * spacing / state.variance)
                        rows.add(row(state := self._continued(tilt)))
        return np.array(sorted(rows)).T

    def _is_finite(self, tilt: float) -> bool:
        """Whether G is. For a charge, ``V - s tilt f`` must confine at both ends."""
        background, f = self._background, self._f
        if f is None:
            # A long bond has the weight exp(-P r). A moving line may sweep over one, and a tagged
            # particle may fly across one, either way.
            if self._ray:
                return bool(tilt * np.sign(self._ray) > -background.pressure)
            return abs(tilt) <= background.pressure
        # Each is an end and its s. Within a long bond, a moving line overtakes even the fastest.
        way = int(np.sign(self._ray))
        tails = [(-1, -1), (1, 1)] + [(way, -way)] * abs(way)
        if (v := background.potential.polynomial) is not None and f.polynomial is not None:
            rests = [(end, v - Polynomial.of([s * tilt]) * f.polynomial) for end, s in tails]
            return all(p.degree > 0 and p.numerators[-1] * end**p.degree > 0 for end, p in rests)
        for end, s in tails:
            x = background.origin + end * np.ptp(background.edges) * _FAR
            with np.errstate(all="ignore"):
                log_m = background.log_density(x) + s * tilt * f(x)
            if (log_m[np.isfinite(log_m)][-1:] > 0).any():
                return False
        return True

    def _within_range(self, tilt: float, step: float) -> float:
        """``tilt + step``, but no farther than the end of G, or half way if G diverges there."""
        if self._f is None and not self._ray:
            return min(max(tilt + step, -self._background.pressure), self._background.pressure)
        for _ in range(_MOST_HALVINGS):
            if self._is_finite(tilt + 2 * step):
                return tilt + step
            step /= 2
        return tilt

    def _at(self, tilt: float) -> Tilted:
        """G may have two maxima: where the ray meets the usual flow, and where it outruns it."""
        state = self._continued(tilt)
        if not (tilt and self._ray and state.guess.steps.size):
            return state
        rival = solve(self._background, [self._f], self._ray, tilt, state.swept())
        return max(state, rival, key=lambda own: own.generating_function)

    def _continued(self, tilt: float) -> Tilted:
        """From the nearest smaller tilt, by way of others if need be."""
        inner = (s for s in self._followed if min(tilt, 0) <= s.tilt <= max(tilt, 0))
        state, targets, failures = max(inner, key=lambda s: abs(s.tilt)), [tilt], 0
        while state.tilt != tilt:
            try:
                guess = state.towards(targets[-1])
                state = solve(self._background, [self._f], self._ray, targets[-1], guess)
                targets.pop()
            except ConvergenceError as error:
                if (failures := failures + 1) == _MOST_FAILURES:
                    raise ConvergenceError(
                        f"the tilt {tilt:g} is out of reach: the solver got only as far as the "
                        f"tilt {state.tilt:g}, where the current is "
                        f"{state.current + self._drift:g}; stay nearer to the typical current"
                    ) from error
                targets.append((state.tilt + targets[-1]) / 2)
        self._followed = [self._typical, *self._followed[1:][-_KEPT_STATES:], state]
        return state

    def _carrying(self, state: Tilted, current: float) -> Tilted:
        """The state at which ``tilt * current - G`` is greatest, by Newton's method."""
        bounds: dict[bool, Tilted] = {}
        for _ in range(_MOST_SEARCHES):
            step = (current - state.current) / state.variance
            bounds[step > 0], tilt = state, self._within_range(state.tilt, step)
            low, high = bounds.get(True), bounds.get(False)
            if low and high and not low.tilt <= tilt <= high.tilt:
                # Where its two maxima cross, G has a corner. The tangents on both sides find it.
                rise = high.generating_function - low.generating_function
                back = (rise - low.current * (high.tilt - low.tilt)) / (high.current - low.current)
                tilt = high.tilt - back
            # Over G'', this is about what the rate function has yet to gain.
            gain = abs((tilt - state.tilt) * step)
            if gain <= _RATE_TOL * (state.tilt**2 + _RATE_TOL / state.variance):
                return state
            try:
                state = self._at(tilt)
            except ConvergenceError:
                break
        raise ConvergenceError(
            f"no tilt was found that gives the current {current + self._drift:g}, which may be "
            f"impossible; the nearest is {state.current + self._drift:g}"
        )


def _outwards(values: FloatArray) -> Iterator[list[int]]:
    """The indices of those below zero and of the others, each in order of size."""
    order = np.argsort(np.abs(values))
    yield order[values[order] < 0].tolist()
    yield order[values[order] >= 0].tolist()


def _warn_of_tails(state: Tilted) -> None:
    (low, high), x = state.background.known, state.background.origin + state.mesh.x
    unknown = state.variances[0][(x < low) | (x > high)].sum()
    if state.tilt and unknown > _UNKNOWN_SHARE * state.variance:
        warn_accuracy(
            f"at the tilt {state.tilt:.3g} much of the current is carried outside [{low:.3g}, "
            f"{high:.3g}], where the data do not determine the state; stay nearer to the typical "
            "current, or take more rings"
        )
