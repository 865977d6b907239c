"""The two branches of mu(P), and the critical pressure at which they meet."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

from todaghd._base.checks import real_number
from todaghd._base.ensemble import GGE, source_of
from todaghd._base.functions import FunctionLike
from todaghd._theory.tba.grid_choice import MAX_PRESSURE, MIN_PRESSURE
from todaghd._theory.tba.solve import solve_tba
from todaghd._theory.tba.state import TBAState

_INSET = 1e-9  # exp(log(P)) must not round to beyond a limit.
_LOG_LIMITS = math.log(MIN_PRESSURE) + _INSET, math.log(MAX_PRESSURE) - _INSET
_LOG_PRESSURE_TOL = 1e-13  # Well below the error of the states, so the search adds none.
_MU_TOL = 1e-10  # The default of `solve_tba`: a mu so little above the maximum is the maximum.


def _states(potential: FunctionLike) -> Callable[[float], TBAState]:
    """The state as a function of log P."""
    if isinstance(potential, GGE):
        potential = source_of(potential)
    return cache(lambda log_pressure: solve_tba(GGE(potential, math.exp(log_pressure))))


def _root(f: Callable[[float], float], start: float, direction: int, name: str) -> float:
    """The log P at which ``f`` changes sign, on one side of ``start``."""
    from scipy.optimize import brentq

    near, step = start, 1.0
    while True:
        far = min(max(near + direction * step, _LOG_LIMITS[0]), _LOG_LIMITS[1])
        if far == near:
            raise ValueError(
                f"{name} lies {'above' if direction > 0 else 'below'} P = {math.exp(far):.0e}, "
                "and the TBA equation cannot be solved beyond that pressure"
            )
        if (f(far) > 0) != (f(near) > 0):
            return float(brentq(f, near, far, xtol=_LOG_PRESSURE_TOL))
        # High pressures are dear, so only the way down takes ever longer steps.
        near, step = far, step if direction > 0 else 2 * step


def _log_critical_pressure(state: Callable[[float], TBAState]) -> float:
    direction = 1 if state(0.0).stretch > 0 else -1
    return _root(lambda s: state(s).stretch, 0.0, direction, "the critical pressure")


def critical_pressure(potential: FunctionLike) -> float:
    """The pressure at which the mean stretch ``dmu/dP`` vanishes and mu(P) is largest.

    Parameters
    ----------
    potential
        V, in any form that `GGE` takes, or a `GGE`, whose pressure is then ignored.

    References
    ----------
    Cao, Bulchandani and Spohn, arXiv:1905.04548, section 4.

    Examples
    --------
    >>> import todaghd as tg
    >>> round(tg.critical_pressure("x^2/2"), 9)
    1.461632145
    """
    return math.exp(_log_critical_pressure(_states(potential)))


def pressures_at(potential: FunctionLike, mu: float) -> tuple[float, float]:
    """The two roots of ``mu(P) = mu``: the low pressure, then the high one.

    Parameters
    ----------
    potential
        V, in any form that `GGE` takes, or a `GGE`, whose pressure is then ignored.
    mu
        The chemical potential. At its maximum both roots are the critical pressure.

    References
    ----------
    Cao, Bulchandani and Spohn, arXiv:1905.04548, Figure 1 (a) and (b).

    Examples
    --------
    >>> import todaghd as tg
    >>> mu = tg.solve_tba(tg.GGE("x^2/2", pressure=4.1)).mu
    >>> [round(pressure, 6) for pressure in tg.pressures_at("x^2/2", mu)]
    [0.137576, 4.1]
    """
    mu, state = real_number("mu", mu), _states(potential)
    critical = _log_critical_pressure(state)
    largest = state(critical).mu
    if mu > largest + _MU_TOL * max(1, abs(largest)):
        raise ValueError(
            f"mu must be at most {largest:.12g}, its value at the critical pressure "
            f"{math.exp(critical):.12g}; got {mu:.12g}"
        )
    if mu >= largest:
        return math.exp(critical), math.exp(critical)
    low, high = (
        _root(lambda s: state(s).mu - mu, critical, direction, f"a pressure with mu = {mu:g}")
        for direction in (-1, 1)
    )
    return math.exp(low), math.exp(high)
