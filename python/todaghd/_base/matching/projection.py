"""Weighted least squares, from potentials to confining polynomials of the lowest good degree."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.centring import occupied_height
from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE, potential_of
from todaghd._base.matching.envelope import REACH, Envelope, values

#: In half widths from the middle of the interval: where V is fitted, and where it must not dip.
_INSIDE = np.linspace(-1, 1, 2049)
_BEYOND = np.outer([-1, 1], 1 + np.exp2(np.arange(-10, 20, 1 / 32))).ravel()
#: So many points within reach resolve a polynomial of any degree.
_FEWEST_POINTS = 128
#: Lifts are tried in these multiples of the step to which coefficients are rounded.
_LIFTS = np.r_[0, np.exp2(np.arange(0, 24, 2))]
#: The weights of the tails are raised to the squares of these, lest a poor fit dig a well there.
_FLOORS = (1e-7, 1e-5, 1e-4, 1e-3, 1e-2)
#: Beyond this error in V a short run shows the bias.
_USELESS = 1e-2


def _no_match(gge: GGE) -> ValueError:
    return ValueError(
        f"potential {gge.formula} cannot be sampled at pressure {gge.pressure:g}, as no polynomial "
        f"of degree up to {_core.MAX_DEGREE} was found within {_USELESS:g} of it where the "
        "eigenvalues lie. The usual causes are kinks, narrow bumps or ripples, slowly growing "
        "tails, and wells that are far apart or extremely narrow; smooth or rescale V, or give "
        "your own polynomial"
    )


def require_useful(gge: GGE, error: float) -> float:
    if not error <= _USELESS:
        raise _no_match(gge)
    return error


def _finite_values(gge: GGE, x: FloatArray) -> FloatArray:
    v = potential_of(gge)(x)
    if (bad := ~np.isfinite(v)).any():
        raise ValueError(
            f"potential {gge.formula} must be finite and smooth wherever eigenvalues can lie, but "
            f"is {v[bad][0]} at x = {x[bad][0]:.6g}; replace a hard wall by a smooth one"
        )
    return v


def mismatch(envelope: Envelope, x: FloatArray, v: FloatArray, fits: FloatArray) -> FloatArray:
    """The standard deviation of each row of ``fits - v`` under the envelope, while that is small.

    It is Hellinger's distance, which also counts what a fit lets into places that V leaves empty.
    """
    depth = envelope.depth(x, v)
    near, roots = depth < REACH, np.exp(-depth / 2)
    errors = fits[..., near] - v[near]
    errors -= np.average(errors, axis=-1, weights=roots[near] ** 2)[..., None]
    with np.errstate(over="ignore"):
        moved = ((roots[near] * np.expm1(-errors / 2)) ** 2).sum(axis=-1)
    leaked = np.exp(-envelope.depth(x[~near], fits[..., ~near])).sum(axis=-1)
    return np.asarray(2 * np.sqrt((moved + leaked) / (roots**2).sum()))


def _has_trap(envelope: Envelope, v: FloatArray, fits: FloatArray) -> np.ndarray:
    """Whether each fit has a well that V lacks. Even an empty one would slow the tuning."""
    lowest, both = int(v.argmin()), np.vstack([np.minimum(v, np.finfo(float).max), fits])
    left, right = both[:, :lowest][:, ::-1], both[:, lowest:]
    rims = np.c_[np.maximum.accumulate(left, 1)[:, ::-1], np.maximum.accumulate(right, 1)]
    barriers = rims - both
    is_low = fits < envelope.bottom + occupied_height(envelope.gge.pressure)
    return np.asarray((is_low & (barriers[1:] > 1 + 2 * barriers[0])).any(axis=1))


@dataclass(frozen=True)
class Projection:
    """Chebyshev coefficients as ``matrix @ V(x) + lift``, so a smooth family stays smooth."""

    ends: tuple[float, float]
    x: FloatArray
    matrix: FloatArray
    #: A multiple of the highest orthogonal polynomial: the cheapest way to make a fit confine.
    lift: FloatArray
    #: Coefficients are multiples of this, unless it is zero.
    step: float
    #: The worst `mismatch` of the potentials that it was made for.
    error: float = math.inf

    def __call__(self, gge: GGE) -> Chebyshev:
        return Chebyshev(self.terms(_finite_values(gge, self.x)), self.ends)

    def terms(self, v: FloatArray) -> FloatArray:
        terms = self.matrix @ (v - v.min()) + self.lift
        terms[..., 0] += v.min()
        return np.asarray(np.round(terms / self.step) * self.step if self.step else terms)


class _Problem:
    """Potentials on one grid, each with its envelope."""

    def __init__(self, envelopes: Sequence[Envelope]) -> None:
        lows, highs = zip(*(envelope.ends() for envelope in envelopes), strict=True)
        self.envelopes, self.ends = envelopes, (min(lows), max(highs))
        middle, half = np.mean(self.ends), np.ptp(self.ends) / 2
        wells = (np.concatenate([envelope.wells for envelope in envelopes]) - middle) / half
        u = np.r_[_INSIDE, _BEYOND, wells.clip(_BEYOND.min(), _BEYOND.max())]
        self.order = u.argsort()
        self.x, self.basis = middle + half * u, chebvander(u, _core.MAX_DEGREE)
        gges = [envelope.gge for envelope in envelopes]
        self.v = np.array([values(gge, self.x) for gge in gges])
        depths = np.array([e.depth(self.x, v) for e, v in zip(envelopes, self.v, strict=True)])
        within = depths[:, : _INSIDE.size] < REACH
        if within.sum(axis=1).min() < _FEWEST_POINTS or np.unique(self.x).size < _INSIDE.size:
            raise _no_match(gges[0])
        # With their neighbours, so that a wall or a hole in V is seen.
        self.used = np.flatnonzero(np.convolve(within.any(axis=0), [1, 1, 1], "same"))
        self.roots = np.exp(-depths[:, self.used].min(axis=0) / 2)
        fitted = [_finite_values(gge, self.x[self.used]) for gge in gges]
        # An even V keeps its symmetry exactly, which correlators make use of.
        mirrored = [values(gge, -self.x[self.used]) for gge in gges]
        self.is_even = middle == 0 and np.allclose(fitted, mirrored, rtol=1e-13, atol=1e-13)

    def fits(self, floor: float, goal: float) -> Iterator[Projection]:
        """One of each even degree, ascending. No weight has a smaller root than ``floor``."""
        roots, stride = np.maximum(self.roots, floor), 1 + int(self.is_even)
        roots /= np.linalg.norm(roots)
        x, basis = self.x[self.used], self.basis[self.used]
        q, r = np.linalg.qr(roots[:, None] * basis[:, ::stride])
        for degree in range(2, _core.MAX_DEGREE + 1, 2):
            count = degree // stride + 1
            orthogonal = np.zeros((degree + 1, count))
            orthogonal[::stride] = np.linalg.inv(r[:count, :count])
            top = orthogonal[:, -1] * np.sign(orthogonal[-1, -1])
            plain = Projection(self.ends, x, orthogonal @ (q[:, :count].T * roots), 0 * top, 0)
            residuals = [basis[:, : degree + 1] @ plain.terms(v) - v for v in self.v[:, self.used]]
            least = np.linalg.norm(roots * residuals, axis=1).max()
            yield self._lifted(plain, top, 2.0 ** math.floor(math.log2(max(least, goal) / 64)))

    def _lifted(self, plain: Projection, top: FloatArray, step: float) -> Projection:
        # Rounding would make a family rough.
        trials = replace(plain, lift=step * np.outer(_LIFTS, top), step=step * (len(self.v) == 1))
        errors = np.zeros(_LIFTS.size)
        for envelope, v in zip(self.envelopes, self.v, strict=True):
            terms = trials.terms(v[self.used])
            fits = terms @ self.basis[:, : top.size].T
            sound = ~_has_trap(envelope, v[self.order], fits[:, self.order])
            sound &= terms[:, -1] > step / 2
            errors = np.maximum(
                errors, np.where(sound, mismatch(envelope, self.x, v, fits), np.inf)
            )
        best = _first_good(errors)
        return replace(trials, lift=trials.lift[best], error=float(errors[best]))


def _first_good(errors: ArrayLike) -> int:
    """The first that is nearly as small as any. Unlike the smallest, it does not hang on noise."""
    return int(np.argmax(np.less_equal(errors, 1.25 * np.min(errors))))


def projection(envelopes: Sequence[Envelope], goal: float) -> Projection:
    """Of the lowest degree that reaches the goal, or else that is nearly as good as any."""
    problem, tried = _Problem(envelopes), list[Projection]()
    for fits in zip(*(problem.fits(floor, goal) for floor in _FLOORS), strict=True):
        tried += fits
        if min(fit.error for fit in fits) <= goal:
            return next(fit for fit in tried if fit.error <= goal)
    best = tried[_first_good([fit.error for fit in tried])]
    require_useful(envelopes[0].gge, best.error)
    return best
