"""Follow eigenvectors, and set their velocity and spreading against the theory.

The full run takes about seven minutes on one core. It fails if a verdict does, if an error bar
exceeds 0.2% of the largest velocity, or if the spreading at P = 0.5 is 5% off in a bin.
``--scaling`` times one ring against its length instead.
"""

import argparse
import sys
from functools import partial

import numpy as np
from timing import processor, race

import todaghd as tg
from todaghd._simulation.quasiparticles.simulate import QuasiparticleJob

TIMES = [80, 160, 320]
#: The ensemble, the sites and the rings.
CASES = {
    "P = 0.138": (tg.GGE.thermal(0.138), 2048, 600),
    "P = 0.5": (tg.GGE.thermal(0.5), 2048, 1500),
    "P = 1.462": (tg.GGE.thermal(1.461632144968), 2048, 400),
    "P = 4.1": (tg.GGE.thermal(4.1), 2048, 400),
    "quartic, P = 1": (tg.GGE("x^4/4", 1), 2048, 400),
}


def agreement(only: str, threads: int | None) -> int:
    print("The largest error bar of a velocity, and the growth of the variance over the prediction")
    print(f"{'':16}{'rings':>6}{'p-value':>9}{'error':>8}{'t = 80-160':>16}{'t = 160-320':>16}")
    failed = False
    for name, (gge, sites, samples) in CASES.items():
        if not name.startswith(only):
            continue
        m = tg.simulate_quasiparticles(gge, TIMES, sites=sites, samples=samples, threads=threads)
        report = tg.compare(tg.solve_tba(gge), m)
        error = m.velocity_error[-1].max() / np.abs(m.velocity[-1]).max()
        ratios = m.spreading[1:] / report.predicted_spreading
        # Bins err together, so the mean of their errors is a bound for the error of their mean.
        bounds = m.spreading_error[1:] / report.predicted_spreading
        means, bars = (np.average(part, axis=1, weights=m.counts) for part in (ratios, bounds))
        cells = "".join(f"{found:>16.3f}" for found in map(tg.Estimate, means, bars))
        spans = ", ".join(f"{row.min():.2f} to {row.max():.2f}" for row in ratios)
        print(f"{name:<16}{samples:>6}{report.p_value:>9.2f}{error:>8.2%}{cells}  bins: {spans}")
        failed |= not report or error > 0.002
        failed |= name == "P = 0.5" and np.abs(ratios[-1] - 1).max() > 0.05
    return int(failed)


def scaling() -> int:
    print(f"{processor()}: following one ring at P = 1 to t = 80 and 160")
    request = {
        "gge": {"potential": np.array([0, 0, 0.5]), "pressure": 1.0},
        "time": np.array([80.0, 160.0]),
        "bins": 16,
        "edges": np.empty(0),
        "seed": 0,
        "step": 0.0,
    }

    def follow(job: QuasiparticleJob) -> float:
        rings = 60_000 // job.plan["sites"]
        job.advance(0, 0, rings, {}, None)
        return rings * job.plan["sites"]

    rivals = {}
    for sites in (1000, 3000, 10_000, 30_000):
        plan = QuasiparticleJob.make_plan(request | {"sites": sites}, 2, 1)
        rivals[sites] = partial(follow, QuasiparticleJob(request, plan))
    seconds = race(rivals, 3)
    for sites, time in seconds.items():
        print(f"{sites:>8,} sites: {1e6 * time:.1f} us a site, {time / seconds[1000]:.2f}x")
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scaling", action="store_true", help="time against the length of a ring")
    parser.add_argument("--only", default="", metavar="TEXT", help="rows that begin with this")
    parser.add_argument("--threads", type=int, help="default: every core")
    options = parser.parse_args()
    sys.exit(scaling() if options.scaling else agreement(options.only, options.threads))
