"""The weight ``exp(-beta U(r) - P r)`` of a bond: its means and exact draws, for many states."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from todaghd._base.any_chain.potential import Potential
from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError

#: The weight is left out where it is below exp(-_DEPTH) of its peak, which no double can show.
_DEPTH = 50.0
#: Stretches are searched in ``asinh(r / _FINEST)``, which suits any units, out to `_FARTHEST`.
_FINEST, _FARTHEST = 1e-15, 1e9
_HALVINGS, _SEARCHED_POINTS = 52, 2**17
#: From a well to its rim. A dilute chain has all its structure in the first few of these panels.
_PANELS = np.r_[0, 2.0 ** np.arange(-20, -8, 2), 2.0 ** np.arange(-8, -3), np.arange(1, 9) / 8]
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_NEWTON_STEPS = 200


def _crossing(
    is_past: Callable[[FloatArray], np.ndarray], start: FloatArray, end: FloatArray
) -> FloatArray:
    """The first r on the way that ``is_past``, or else the end."""
    before, after = np.arcsinh(start / _FINEST), np.arcsinh(end / _FINEST)
    for _ in range(_HALVINGS):
        middle = (before + after) / 2
        past = is_past(_FINEST * np.sinh(middle))
        before, after = np.where(past, before, middle), np.where(past, middle, after)
    return np.asarray(_FINEST * np.sinh(after))


@lru_cache(maxsize=64)
def _bends(bond: Potential) -> FloatArray:
    """The inflections, between the farthest stretches at which nothing overflows."""
    low, high = -_FARTHEST, _FARTHEST
    for factor, rate in bond.exponentials:
        limit = (500 - math.log(abs(factor))) / rate
        low, high = (max(low, limit), high) if rate < 0 else (low, min(high, limit))
    first, last = math.asinh(low / _FINEST), math.asinh(high / _FINEST)
    r = _FINEST * np.sinh(np.linspace(first, last, _SEARCHED_POINTS))
    curvature = bond(r, 2)
    r, convex = r[curvature != 0], curvature[curvature != 0] > 0
    turns = np.flatnonzero(np.diff(convex))
    found = _crossing(lambda x: (bond(x, 2) > 0) != convex[turns], r[turns], r[turns + 1])
    return np.asarray(np.r_[low, found, high])


def force_range(bond: Potential) -> tuple[float, float]:
    """The mechanical pressures ``P / beta`` that have a thermal state lie between these."""
    low, high = 0.0 - bond.far_slope(1), 0.0 - bond.far_slope(-1)
    if not low < high:
        raise ValueError(
            f"U = {bond} has no thermal state, as no pressure confines its bonds on both sides; "
            "add a higher even power, such as r^4"
        )
    return low, high


class Means(NamedTuple):
    """With the enthalpy ``h = U + (P / beta) r`` plus the kinetic energy."""

    stretch: FloatArray
    #: In the frame at rest.
    energy: FloatArray
    rr: FloatArray
    rh: FloatArray
    hh: FloatArray
    #: The sound speed of unit masses.
    speed: FloatArray


class BondWeights:
    """For flat arrays of P and beta. Each state has panels on which its weight is monotonic."""

    def __init__(self, bond: Potential, pressure: FloatArray, beta: FloatArray) -> None:
        low, high = force_range(bond)
        force = pressure / beta
        if (bad := force[(force <= low) | (force >= high)]).size:
            raise ValueError(
                f"U = {bond} has a thermal state only if pressure / beta lies between {low:g} and "
                f"{high:g}, got {bad[0]:g}"
            )
        self._bond, self._beta, self._force = bond, beta, force
        # Between two inflections the enthalpy turns at most once.
        bends = np.tile(_bends(bond), (beta.size, 1))
        start, end, f = bends[:, :-1], bends[:, 1:], force[:, None]
        rising = bond(start, 1) + f > 0
        turns = _crossing(lambda r: (bond(r, 1) + f > 0) != rising, start, end)
        knots = np.sort(np.c_[bends, turns])
        heights = self._enthalpy(knots)
        self._lowest = heights.min(axis=1)
        if (self._exponent(knots[:, [0, -1]]) < _DEPTH).any():
            raise ValueError(
                f"the thermal bonds of U = {bond} would be longer than {_FARTHEST:g}; raise the "
                "pressure or beta"
            )
        uphill = heights[:, :-1] < heights[:, 1:]
        wells = np.where(uphill, knots[:, :-1], knots[:, 1:])
        tops = np.where(uphill, knots[:, 1:], knots[:, :-1])
        rims = _crossing(lambda r: self._exponent(r) > _DEPTH, wells, tops)
        edges = wells[..., None] + (rims - wells)[..., None] * _PANELS
        #: The heavier end of each panel, and the way from there to its other end.
        self._starts = edges[..., :-1].reshape(beta.size, -1)
        self._spans = np.diff(edges).reshape(beta.size, -1)

    def _enthalpy(self, r: FloatArray, states: slice | np.ndarray = slice(None)) -> FloatArray:
        return np.asarray(self._bond(r) + self._force[states, None] * r)

    def _exponent(self, r: FloatArray, states: slice | np.ndarray = slice(None)) -> FloatArray:
        """With a row of r for each of the ``states``."""
        rise = self._enthalpy(r, states) - self._lowest[states, None]
        return np.asarray(self._beta[states, None] * rise)

    def means(self) -> Means:
        beta, spans = self._beta, self._spans[..., None]
        r = (self._starts[..., None] + spans * (_NODES + 1) / 2).reshape(beta.size, -1)
        exponent = np.minimum(self._exponent(r), 10 * _DEPTH)
        weights = (np.abs(spans) * _WEIGHTS).reshape(r.shape) * np.exp(-exponent)
        weights /= weights.sum(axis=1, keepdims=True)
        stretch, mean = (weights * r).sum(axis=1), (weights * exponent).sum(axis=1)
        dr, dh = r - stretch[:, None], (exponent - mean[:, None]) / beta[:, None]
        rr, rh, hh = ((weights * a * b).sum(axis=1) for a, b in ((dr, dr), (dr, dh), (dh, dh)))
        hh += 0.5 / beta**2
        energy = self._lowest + (mean + 0.5) / beta - self._force * stretch
        return Means(stretch, energy, rr, rh, hh, np.sqrt(hh / (beta * (rr * hh - rh * rh))))

    @cached_property
    def _envelope(self) -> FloatArray:
        """The cumulative shares of the panels, were each as heavy as its start, plus the row."""
        running = np.cumsum(np.abs(self._spans) * np.exp(-self._exponent(self._starts)), axis=1)
        return np.ravel(running / running[:, -1:] + np.arange(self._beta.size)[:, None])

    def draw(self, states: np.ndarray, random: np.random.Generator) -> FloatArray:
        """A stretch from each of the ``states``, by rejection and so exactly."""
        r, waiting = np.empty(states.size), np.arange(states.size)
        while waiting.size:
            rows, (pick, place, test) = states[waiting], random.random((3, waiting.size))
            panel = np.searchsorted(self._envelope, rows + pick, side="right")
            panel = np.minimum(panel, (rows + 1) * self._spans.shape[1] - 1)
            start = self._starts.ravel()[panel]
            r[waiting] = start + place * self._spans.ravel()[panel]
            exponents = self._exponent(np.c_[start, r[waiting]], rows)
            waiting = waiting[test >= np.exp(exponents[:, 0] - exponents[:, 1])]
        return r


def states_with(
    bond: Potential, stretch: FloatArray, energy: FloatArray | None, beta: FloatArray
) -> tuple[FloatArray, FloatArray, Means]:
    """P, beta and the means. Without an ``energy`` at rest, ``beta`` is kept; else it is a guess.

    Newton's method minimises the convex ``log Z + beta energy + P stretch``.
    """
    low, high = force_range(bond)
    margin = np.minimum(1 / (beta * (1 + np.abs(stretch))), (high - low) / 2)
    pressure = beta * np.clip(-bond(stretch, 1), low + margin, high - margin)
    settled = False
    for _ in range(_NEWTON_STEPS):
        m, force = BondWeights(bond, pressure, beta).means(), pressure / beta
        if settled:
            return pressure, beta, m
        miss_r, miss_h = m.stretch - stretch, np.zeros(beta.size)
        cool = np.zeros(beta.size)
        if energy is not None:
            miss_h = m.energy - energy + force * miss_r
            cool = (m.rr * miss_h - m.rh * miss_r) / (m.rr * m.hh - m.rh**2)
        press = (miss_r - m.rh * cool) / m.rr
        # The miss in standard deviations of one site.
        miss = np.sqrt(np.abs(press * miss_r + cool * miss_h))
        settled, share = bool(miss.max() < 1e-6), 1 / (1 + 2 * miss * (miss > 0.1))
        while True:
            new_beta, new_pressure = beta + share * cool, pressure + share * (press + force * cool)
            inside = (
                (new_beta > 0) & (low < new_pressure / new_beta) & (new_pressure / new_beta < high)
            )
            if inside.all() or not np.isfinite(miss).all():
                break
            share = np.where(inside, share, share / 2)
        pressure, beta = new_pressure, new_beta
        # So cold a state is lost in the rounding of U.
        if not (beta * np.abs(bond(m.stretch)) < 1e13).all():
            break
    raise ConvergenceError(
        f"no thermal state of U = {bond} was found with this mean stretch and energy"
    )
