"""The cost constants by which the core chooses its routes, and what its choices lose.

An argument names an instruction set. cpp/src/spectrum/spectrum.cpp and
cpp/src/measuring/planning.cpp hold rounded values between those for avx2 and avx512.
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import nnls
from timing import processor, race

import todaghd as tg
from todaghd import _core

ROUTES = ("ratio", "iteration", "product")
RINGS = [(n, p) for n in (64, 256, 1024, 4096) for p in (0.14, 0.5, 1.5, 4, 20)]
#: An infinite pressure stands for a cold ring with one huge bond, whose other levels are crowded.
RINGS += [(1024, 1000), (1024, np.inf)]
SPECTRUM_COSTS = ("kRatioCost", "kIterationCost", "kPairCost", "kProductSiteCost", "kProductCost")
ROUNDS = 5


def repeated(call: Callable[[], object], times: int) -> Callable[[], float]:
    return lambda: len([call() for _ in range(times)])


def entries(sites: int, pressure: float) -> dict[str, np.ndarray]:
    if np.isinf(pressure):
        return {"a": np.append(np.ones(sites - 1), 5000), "b": np.zeros(sites)}
    ring = tg.sample(tg.GGE.thermal(pressure), sites, 1)[0]
    return {"a": ring.a, "b": ring.b}


def routes() -> None:
    """Least squares in the relative error, with a free time for each ring's eigenvalues."""
    rows, losses = [], {}
    for index, (sites, pressure) in enumerate(RINGS):
        solve = partial(_core.spectrum.routed_spectrum, **entries(sites, pressure))
        calls = {first: partial(solve, first=first) for first in (*ROUTES, None)}
        seconds = race({key: repeated(call, 4096 // sites) for key, call in calls.items()}, ROUNDS)
        losses[sites, pressure] = seconds[None] / min(seconds.values())
        for route in ROUTES:
            taken = calls[route]()
            pairs = taken.close_pairs * (route != "product")
            work = sites * np.array([taken.ratio, taken.iteration, pairs])
            product = (route == "product") * np.array([sites, taken.cubes])
            rows.append(np.r_[work, product, np.eye(len(RINGS))[index]] / (1e9 * seconds[route]))
    sizes = np.abs(rows).max(axis=0)
    costs = nnls(np.array(rows) / sizes, np.ones(len(rows)))[0] / sizes
    for name, cost in zip(SPECTRUM_COSTS, costs, strict=False):
        print(f"{name:<20}{cost:.2g}")
    worst = max(losses, key=losses.__getitem__)
    print(f"The chosen route takes at most {losses[worst]:.2f}x the best, at N, P = {worst}")


def short_rings() -> None:
    """A diagonalisation over N^(4/3), in sites and points of the recurrence round a short ring."""
    count, ratios = 1536, []
    rings = {sites: entries(sites, 20) for sites in (16, 64, 256, 1024)}
    moments = partial(tg.lax_moments, interval=(-20, 20), count=count)
    ends = {sites: repeated(partial(moments, **rings[sites]), 1) for sites in (16, 1024)}
    # The difference leaves out the transform, which a run takes only once.
    shortest, longest = race(ends, 20 * ROUNDS).values()
    unit = (longest - shortest) / ((1024 - 16) * count)
    for sites, ring in rings.items():
        spectrum = repeated(partial(_core.spectrum.routed_spectrum, **ring), 4096 // sites)
        ratios.append(race({0: spectrum}, ROUNDS)[0] / sites ** (4 / 3) / unit)
    print(f"{'kDiagonalisingCost':<20}{np.median(ratios):.0f}, of {np.round(ratios)}")


if __name__ == "__main__":
    if sys.argv[1:]:
        tg.use_instruction_set(sys.argv[1])
    print(f"{processor()}, {tg.instruction_set()}")
    routes()
    short_rings()
