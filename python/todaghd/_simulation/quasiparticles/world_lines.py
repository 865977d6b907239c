"""The paths of the quasiparticles of one ring, for a picture."""

from typing import NamedTuple

import numpy as np

from todaghd import _core
from todaghd._base.checks import FloatArray
from todaghd._simulation.quasiparticles.result import WIDTHS_NEEDED, Quasiparticles
from todaghd._simulation.quasiparticles.tracker import Tracker, look_at
from todaghd._simulation.sampler import Sampler, make_tuning, uses_mcmc

#: The ring is drawn anew, as short as its eigenvectors allow, so that it takes a few seconds.
_FEWEST_SITES, _MOST_SITES = 256, 1024
_FRAMES = 120


class WorldLines(NamedTuple):
    times: FloatArray
    eigenvalues: FloatArray
    #: For each time and quasiparticle. They run on past the ends of the ring.
    centres: FloatArray


def world_lines(tracks: Quasiparticles, distance: float) -> WorldLines:
    """Until the run's last time, or until signals have gone ``distance`` sites."""
    gge, duration = tracks.gge, min(float(np.max(tracks.time)), distance / tracks.speed)
    sites = int(np.clip(WIDTHS_NEEDED * tracks.width.value, _FEWEST_SITES, _MOST_SITES))
    sampler = Sampler(gge, sites, make_tuning(gge, sites, uses_mcmc(gge), 1))
    r, p, _ = sampler.draw(tracks.seeds[0], 0, 0, {}, None)
    tracker = Tracker(look_at(r, p))
    centres = [tracker.starts]
    for _frame in range(_FRAMES):
        moved = _core.dynamics.evolve(r=r, p=p, time=duration / _FRAMES, step=tracks.step)
        r, p = moved.r, moved.p
        tracker.follow(look_at(r, p))
        centres.append(tracker.starts + tracker.displacements)
    return WorldLines(np.linspace(0, duration, _FRAMES + 1), tracker.eigenvalues, np.array(centres))
