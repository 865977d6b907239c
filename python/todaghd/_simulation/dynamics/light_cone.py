"""A pilot run that finds how fast signals travel, by following a nudge through sampled rings."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from todaghd import _core
from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._runs.job import State
from todaghd._simulation.sampler import Sampler, make_tuning, uses_mcmc

#: Sites on each side of a wall: far more than the nudge travels.
_HALF = 256
_CHAINS, _DRAWS = 4, 8
#: No run takes its samples from chains with such numbers.
_FIRST_CHAIN = 2**48
#: The nudge is followed until it has come this many sites.
_FAR = 48
#: The nudge moves a particle this far in a step; the front is where r has changed by a hundredth.
_NUDGE, _NOTICED = 1e-6, 1e-8
#: In safe steps. Both copies err alike, so a long step does no harm.
_LONG_STEP = 1.5
#: The fronts are looked at when the time has grown by this factor, and by so many safe steps.
_LOOK_GROWTH, _STEPS_PER_LOOK = 1.25, 32


@dataclass(frozen=True, eq=False)
class LightCone:
    """Speeds of the front of a disturbance, in sites per time, and the safe step."""

    leftwards: float
    rightwards: float
    #: The greatest at either of the ring's two walls.
    speed: float
    step: float
    #: r and p of a ring of each side.
    rings: tuple[FloatArray, ...]


def two_digits(value: float) -> float:
    """Rounded, so that machines which differ in the last bits plan the same run."""
    return float(f"{value:.1e}")


def _rings(gge: GGE, first_chain: int, threads: int) -> FloatArray:
    """r and p, in shape (2, rings, sites)."""
    sampler = Sampler(gge, _HALF, make_tuning(gge, _HALF, uses_mcmc(gge), threads))
    rings = []
    for chain in range(first_chain, first_chain + _CHAINS):
        state: State = {}
        for draw in range(_DRAWS):
            r, p, state = sampler.draw(0, chain, draw, state, None)
            rings.append((r, p))
    return np.array(rings).swapaxes(0, 1)


def joined_pilot_rings(gge: GGE, threads: int) -> FloatArray:
    """r and p of one long ring, which follows the ensemble except at its few joints."""
    return _rings(gge, _FIRST_CHAIN, threads).reshape(2, -1)


@lru_cache(maxsize=64)
def light_cone(left: GGE, right: GGE, time: float, threads: int) -> LightCone:
    """The cone that opens where ``left`` meets ``right``, which may be one ensemble."""
    halves = _rings(left, _FIRST_CHAIN, threads), _rings(right, _FIRST_CHAIN + _CHAINS, threads)
    # The second half of the rings have the ring's other wall in their middle.
    rings = np.concatenate([np.concatenate(halves[::way], axis=2) for way in (1, -1)], axis=1)
    count = rings.shape[1]
    r, p = np.concatenate([rings, rings], axis=1)
    step = _core.dynamics.safe_step(r=r, p=p)
    p[count:, _HALF] += _NUDGE / step

    elapsed, fronts = 0.0, np.zeros((2, 2))
    distance = np.arange(2 * _HALF) - _HALF + 0.5
    while elapsed < time and fronts.max() < _FAR:
        until = min(time, max(_LOOK_GROWTH * elapsed, elapsed + _STEPS_PER_LOOK * step))
        later = _core.dynamics.evolve(
            r=r, p=p, time=until - elapsed, step=_LONG_STEP * step, threads=threads
        )
        r, p, elapsed = later.r, later.p, until
        moved = (np.abs(r[count:] - r[:count]) > _NOTICED).reshape(2, -1, 2 * _HALF).any(axis=1)
        fronts = np.array([(way * distance * moved).max(axis=1) for way in (-1, 1)]).T
    speeds = np.maximum(fronts, 1) / elapsed
    leftwards, rightwards, speed, step = map(two_digits, (*speeds[0], speeds.max(), step))
    return LightCone(leftwards, rightwards, speed, step, tuple(half[:, 0] for half in halves))
