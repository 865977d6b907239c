"""The fluctuations of currents: molecular dynamics against theory, the error bars, and the cost.

The full run takes about 17 minutes on one core, and ``--quick`` about one. It fails
if c_2 is more than 0.5% off beyond its noise, if c_3 or c_4 is off by four error bars, if the error
bars cover too seldom or too often, or if a run costs more than 1.5 times `sample` and `evolve`.
"""

import argparse
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from timing import processor

import todaghd as tg

FIELDS, TIMES, SITES = ["stretch", "momentum", "energy"], [20, 40], 4096
LOW, QUARTIC = tg.GGE.thermal(0.5), tg.GGE("x^4/4", 1)
#: The ensemble, the ray and the rings.
CASES = {
    "P = 0.5": (LOW, 0.0, 48_000),
    "P = 1.462": (tg.GGE.thermal(1.461632144968), 0.0, 24_000),
    "P = 4.1": (tg.GGE.thermal(4.1), 0.0, 32_000),
    "quartic, P = 1": (QUARTIC, 0.0, 16_000),
    "P = 0.5, ray 0.3": (LOW, 0.3, 16_000),
}
#: The fourth cumulant of a tagged particle at P = 0.5, by the usual flow equation.
FLOW = 2.17
QUICK = 40

simulate = partial(tg.simulate_fluctuations, fields=FIELDS, threads=1, progress=False)


def agreement(quick: bool) -> bool:
    print(f"Growth from t = {TIMES[0]} to {TIMES[1]}: predicted, measured, gap in error bars")
    passed = True
    for seed, (name, (gge, ray, rings)) in enumerate(CASES.items()):
        m = simulate(gge, TIMES, ray=ray, samples=rings // (QUICK if quick else 1), seed=seed)
        state = tg.solve_tba(gge)
        print(f"{name}: {m.samples:,} rings of {m.sites:,} sites")
        for field, rates, errors in zip(FIELDS, m.rates[-1], m.rates_error[-1], strict=True):
            predicted = state.cumulants(field, ray)
            gaps = (rates - predicted) / errors
            found = map(tg.Estimate, rates, errors)
            cells = map("c_{} {:8.4f} {:>18} {:+4.1f}".format, range(1, 5), predicted, found, gaps)
            share = rates[1] / predicted[1] - 1
            print(f"  {field:9}{share:+7.2%}", *[*cells][1:], sep="   ", flush=True)
            passed &= (abs(share) < 0.005 or abs(gaps[1]) < 4) and np.abs(gaps[2:]).max() < 4
        if gge == LOW and ray == 0:
            bars = (m.rates[-1, 0, 3] - FLOW) / m.rates_error[-1, 0, 3]
            print(f"  The tagged particle's c_4 lies {bars:.1f} error bars above {FLOW}")
            passed &= quick or bars > 5
    return passed


def coverage(quick: bool) -> bool:
    seeds = range(100, 120 if quick else 200)
    runs = [simulate(LOW, TIMES, samples=50 if quick else 400, seed=seed) for seed in seeds]
    state, pooled = tg.solve_tba(LOW), tg.merge(runs)
    rates, errors = np.array([(m.rates[-1], m.rates_error[-1]) for m in runs]).swapaxes(0, 1)
    print(f"Rates of {len(runs)} runs of {runs[0].samples} rings within one and two error bars")
    truths = {"all runs": pooled.rates[-1], "theory": [*map(state.cumulants, FIELDS)]}
    for name, truth in truths.items():
        gaps = np.abs(rates - truth) / errors
        for field, own in zip(FIELDS, gaps.swapaxes(0, 1), strict=True):
            cells = (
                f"c_{k + 1} {np.mean(g < 1):.0%} {np.mean(g < 2):.0%}" for k, g in enumerate(own.T)
            )
            print(f"  of {name:9}{field:9}", *cells, sep="   ")
        one, two = np.mean(gaps < 1), np.mean(gaps < 2)
        print(f"  of {name}, in all: {one:.1%} and {two:.1%}, for 68.3% and 95.4%", flush=True)
    return bool(abs(one - 0.683) < 0.1 and two > 0.9)


def least_cpu_seconds(rivals: list[Callable[[], object]], rounds: int) -> np.ndarray:
    seconds = np.empty((rounds, len(rivals)))
    for turn, k in np.ndindex(seconds.shape):
        start = time.process_time()
        rivals[k]()
        seconds[turn, k] = time.process_time() - start
    return seconds.min(axis=0)


def cost(quick: bool) -> bool:
    print("CPU time of a run over that of evolve: alone, with sampling, and at the run's step too")
    rings, passed = 100 if quick else 400, True
    for name, (gge, ray, _) in CASES.items():
        draw = partial(tg.sample, gge, SITES, rings, threads=1)
        evolve = partial(tg.evolve, draw(), time=TIMES, threads=1, progress=False)
        run = partial(simulate, gge, TIMES, ray=ray, samples=rings)
        alike = partial(evolve, step=run(samples=2).step)
        rivals = [partial(run, fields=FIELDS[:1]), run, draw, evolve, alike]
        *runs, drawn, moved, moved_alike = least_cpu_seconds(rivals, 1 if quick else 2)
        for fields, own in zip(("stretch", "all three"), runs, strict=True):
            ratios = own / np.array([moved, moved + drawn, moved_alike + drawn])
            print(f"  {name:18}{fields:10}", *(f"{x:6.2f}" for x in ratios), flush=True)
            passed &= ratios[1] <= 1.5
    print("Peak of the memory that Python and NumPy allocate, in MB")
    peaks = []
    for samples, last in ((256, 40), (512 if quick else 1024, 40), (256, 80 if quick else 320)):
        run = partial(simulate, LOW, [last / 2, last], sites=SITES)
        run(samples=2)  # The pilots are then cached.
        tracemalloc.start()
        run(samples=samples)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
        print(f"  {samples:5} rings, t = {last:3}: {peaks[-1]:.2f}", flush=True)
    return passed and max(peaks) < 1.2 * peaks[0]


if __name__ == "__main__":
    checks = {check.__name__: check for check in (agreement, coverage, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="take few rings")
    parser.add_argument("--only", choices=checks)
    options = parser.parse_args()
    print(processor())
    passed = [
        check(options.quick) for name, check in checks.items() if options.only in (None, name)
    ]
    sys.exit(not all(passed))
