"""A pilot run that finds how fast signals travel, by following a nudge through sampled rings."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._runs.guards import sparseness
from todaghd._simulation.dynamics.motion import Motion
from todaghd._simulation.sampler import (
    pilot_rings,
    tuned_sampler,
    two_digits,
)

#: Sites on each side of a wall: far more than the nudge travels.
_HALF = 256
#: The nudge is followed until it has come this many sites.
_FAR = 48
#: The nudge moves a particle this far in a step; the front is where r has changed by a hundredth.
_NUDGE, _NOTICED = 1e-6, 1e-8
#: With more sites to a short bond, a nudge misses a tenth of the energy's signal.
_DILUTE = 12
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


def short_rings(gge: GGE, threads: int, batch: int = 0) -> FloatArray:
    return pilot_rings(tuned_sampler(gge, _HALF, threads), batch)


def _looks(time: float, step: float) -> Iterator[float]:
    now = 0.0
    while now < time:
        yield (now := min(time, max(_LOOK_GROWTH * now, now + _STEPS_PER_LOOK * step)))


def _free_front(side: FloatArray, rings: FloatArray, time: float) -> float:
    """How many particles of a dilute ``side`` the fastest of all ``rings`` passes; else zero.

    There a nudge rides on one particle, and that of a pilot is seldom fast.
    """
    p, spacing = side[1], sparseness(side[0].mean(), side[1].var())
    if spacing < _DILUTE:
        return 0.0
    fastest = (np.abs(rings[1] - p.mean()) + 2 * np.exp(-rings[0] / 2)).max()
    passed = float(fastest * time / spacing)
    return passed + 2 * math.sqrt(passed) + 2


@lru_cache(maxsize=64)
def light_cone(left: GGE, right: GGE, time: float, threads: int) -> LightCone:
    """The cone that opens where ``left`` meets ``right``, which may be one ensemble."""
    halves = short_rings(left, threads), short_rings(right, threads, batch=1)
    # The second half of the rings have the ring's other wall in their middle.
    rings = np.concatenate([np.concatenate(halves[::way], axis=2) for way in (1, -1)], axis=1)
    count = rings.shape[1]
    r, p = np.concatenate([rings, rings], axis=1)
    step = Motion().safe_step(r, p)
    p[count:, _HALF] += _NUDGE / step

    distance = np.arange(2 * _HALF) - _HALF + 0.5
    for elapsed, later in Motion(_LONG_STEP * step, 4, threads).follow(r, p, _looks(time, step)):
        changed = np.abs(later.r[count:] - later.r[:count]) > _NOTICED
        moved = changed.reshape(2, -1, 2 * _HALF).any(axis=1)
        fronts = np.array([(way * distance * moved).max(axis=1) for way in (-1, 1)]).T
        speeds = np.maximum(fronts, 1) / elapsed
        if fronts.max() >= _FAR:
            break
    free = np.array([_free_front(half, rings, time) for half in halves]) / time
    speeds = np.maximum(speeds, [free, free[::-1]])
    leftwards, rightwards, speed, step = map(two_digits, (*speeds[0], speeds.max(), step))
    return LightCone(leftwards, rightwards, speed, step, tuple(half[:, 0] for half in halves))
