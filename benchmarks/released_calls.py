"""What against_release.py races. It keeps to released names, so that it runs in either version.

Each call returns the units of work that it did.
"""

import itertools
import math
from typing import Any

import numpy as np
from timing import python

import todaghd as tg

_CALLS = itertools.count()


def simulate(gge: list[Any], **options: Any) -> float:
    """A version keeps its tuning and its pilot run, so the best round is without them."""
    m = tg.simulate(tg.GGE(*gge), threads=1, progress=False, **options)
    return min(m.diagnostics.effective_samples, m.samples) if m.diagnostics else m.samples


def high_degree(call: str, degree: int, sites: int, samples: int) -> float:
    """The series of cosh. Each round has a new pressure, and so pays for its tuning."""
    potential = [(1 - k % 2) / math.factorial(k) for k in range(degree + 1)]
    gge = tg.GGE(potential, 2 + 1e-12 * next(_CALLS))
    result = getattr(tg, call)(gge, sites=sites, samples=samples, threads=1)
    return min(result.diagnostics.effective_samples, samples)


def euler(pressure: float) -> float:
    profile = tg.Profile.thermal(1024, lambda j: pressure * (1.2 + np.cos(2 * np.pi * j / 1024)))
    tg.euler(profile, 0.2 * 1024)
    return 1


def correlator(pressure: float, time: float) -> float:
    rays = 1.5 * math.sqrt(pressure) * np.linspace(-1, 1, 801)
    tg.solve_tba(tg.GGE.thermal(pressure)).correlator(rays, time=time)
    return 1


def command(words: str) -> float:
    return python("-m", "todaghd", *words.split())()
