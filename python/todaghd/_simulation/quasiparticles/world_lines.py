"""The paths of the quasiparticles of one further ring, for a picture."""

import numpy as np

from todaghd._base.ensemble import GGE
from todaghd._base.quantities import Axis, Quantity
from todaghd._plots.panels import Panel, Series
from todaghd._simulation.dynamics.motion import Motion
from todaghd._simulation.quasiparticles.tracker import Tracker, look_at
from todaghd._simulation.sampler import tuned_sampler

#: The ring is as short as its eigenvectors allow, so that it takes a few seconds.
_FEWEST_SITES, _MOST_SITES = 256, 1024
#: The sites shown, and the looks at them.
WINDOW, _FRAMES = 64, 120


def world_line_panel(gge: GGE, sites: float, seed: int, duration: float, step: float) -> Panel:
    sites = int(np.clip(sites, _FEWEST_SITES, _MOST_SITES))
    r, p, _ = tuned_sampler(gge, sites, 1).draw(seed, 0, 0, {}, None)
    tracker, times = Tracker(look_at(r, p)), np.linspace(0, duration, _FRAMES + 1)
    moves = [tracker.displacements]
    for _, ring in Motion(step).follow(r, p, times[1:].tolist()):
        tracker.follow(look_at(ring.r, ring.p))
        moves.append(tracker.displacements)
    # The middle of the ring, so that no line enters across its ends.
    centres = tracker.starts + moves - (sites - WINDOW) // 2
    seen = ((centres >= 0) & (centres <= WINDOW)).any(axis=0)
    axes = Axis("time", times), Axis("x", tracker.eigenvalues[seen])
    paths = Series(Quantity(centres[:, seen], axes=axes), "paths")
    return Panel("world lines", "centre $X$, in sites", [paths], "one ring", span=(0, WINDOW))
