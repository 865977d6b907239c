"""The most likely polynomial GGE, by Newton's method.

Less the logarithm of the likelihood of a site is ``sum_k c_k q_k + P nu - mu(c, P)``, with the
measured charges q and stretch nu. It is convex, and its Hessian is the susceptibility.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.errors import AccuracyWarning, ConvergenceError
from todaghd._base.functions import as_meant
from todaghd._theory.tba.solve import solve_tba
from todaghd._theory.tba.state import TBAState

#: The search ends with a step of this many error bars.
_LAST_STEP = 1e-3
_MOST_STEPS, _MOST_HALVINGS = 80, 12
#: A barrier, -weight log c, keeps the leading coefficient positive. Its weight starts here, and
#: falls by this factor whenever the search has nearly settled.
_FIRST_BARRIER, _BARRIER_FALL = 1e-2, 0.05
#: The noise of the objective, from the tolerance of `solve_tba`.
_ROUNDING = 1e-10


class Optimum(NamedTuple):
    #: P, and then the coefficients of x, x^2 and so on.
    parameters: FloatArray
    state: TBAState
    #: Of the stretch and those powers.
    susceptibility: FloatArray


def state_of(parameters: FloatArray) -> TBAState:
    return solve_tba(GGE(as_meant([0, *parameters[1:]]), parameters[0]))


def _start(means: FloatArray) -> FloatArray:
    """The thermal state of this stretch and energy, with a little of the highest power."""
    thermal = GGE.thermal_with(stretch=means[0], energy=means[2] / 2, momentum=means[1])
    parameters = np.zeros(means.size)
    parameters[:3] = thermal.pressure, *thermal.require_polynomial("fit")[1:]
    if means.size > 3:
        parameters[-1] = _FIRST_BARRIER / means[-1]
    return parameters


def _trial(parameters: FloatArray) -> TBAState | None:
    if parameters[0] <= 0 or parameters[-1] <= 0:
        return None
    try:
        return state_of(parameters)
    except (ConvergenceError, ValueError):  # A long step can lead beyond the solver's limits.
        return None


def _search(means: FloatArray, sites: float) -> Optimum | None:
    fields = ["stretch", *np.eye(means.size)[1:]]
    parameters, barrier = _start(means), _FIRST_BARRIER if means.size > 3 else 0.0
    if (state := _trial(parameters)) is None:
        raise ValueError(
            "measured has the stretch and energy of a thermal state at the pressure "
            f"{parameters[0]:.3g}, which is beyond the theory's limits; rings that are nearly a "
            "perfect lattice, or nearly free particles, cannot be fitted"
        )

    def objective(point: FloatArray, solved: TBAState) -> float:
        return float(point @ means) - solved.mu - barrier * math.log(point[-1])

    for _ in range(_MOST_STEPS):
        excess = np.array([state.stretch, *map(state.charge, range(1, means.size))]) - means
        hessian = state.susceptibility(fields)
        free_step = np.linalg.solve(hessian, excess)
        if sites * free_step @ excess < _LAST_STEP**2:
            return Optimum(parameters, state, hessian)
        if free_step[-1] > -parameters[-1] / 2:
            barrier = 0.0
        elif barrier == 0:
            barrier = min(abs(excess[-1]) * parameters[-1], _FIRST_BARRIER)
        elif sites * barrier < _LAST_STEP**2:
            return None
        excess[-1] += barrier / parameters[-1]
        hessian[-1, -1] += barrier / parameters[-1] ** 2
        step = np.linalg.solve(hessian, excess)
        for length in 0.5 ** np.arange(_MOST_HALVINGS):
            moved = parameters + length * step
            trial = _trial(moved)
            if trial and objective(moved, trial) < objective(parameters, state) + _ROUNDING:
                break
        else:
            return None
        parameters, state = moved, trial
        if step @ excess < barrier:
            barrier *= _BARRIER_FALL
    return None


def most_likely(means: FloatArray, sites: float) -> Optimum | None:
    """``means`` are the stretch and the charges from 1 on, of ``sites`` in all, in units in which
    the spectrum lies about zero with a width of about one. ``None`` if the search is drawn towards
    potentials that do not confine.
    """
    with warnings.catch_warnings():
        # Trial states may be extreme. The caller solves the last one again.
        warnings.simplefilter("ignore", AccuracyWarning)
        return _search(means, sites)
