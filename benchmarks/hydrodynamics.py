"""Set hydrodynamics against molecular dynamics: relative L1 distances over binned rays.

The full run takes about half an hour on one core. Each case keeps the default bins of its longest
time for the shorter ones, which show how the gap closes. It fails if a distance at the longest time
exceeds the case's tolerance; for a correlator that is the distance with diffusion. ``--quick``
takes short times and few samples, and allows for both.
"""

import argparse
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import todaghd as tg
from todaghd import GGE


@dataclass(frozen=True)
class Case:
    name: str
    #: One ensemble for correlators, and two for a wall.
    ensembles: tuple[GGE, ...]
    #: The number of rings of each run, by its time or times; the longest run first.
    samples: dict[int | tuple[int, ...], int]
    tolerance: float = 0.035


CRITICAL = GGE.thermal(1.461632144968)
QUARTIC = GGE("x^4/4", 1)
THROUGH_CRITICAL = GGE.thermal(0.5), GGE.thermal(2)
QUARTIC_WALL = GGE("x^4/4", 0.5), GGE("x^4/4", 2)

TIMES = 25, 50, 100, 200

FULL = [
    Case("P = 0.138", (GGE.thermal(0.138),), {TIMES: 256}, 0.02),
    Case("P = 1.462", (CRITICAL,), {TIMES: 512}, 0.02),
    Case("P = 4.1", (GGE.thermal(4.1),), {TIMES: 512}, 0.02),
    Case("quartic, P = 1", (QUARTIC,), {TIMES: 384}, 0.02),
    Case("P = 0.1 | 0.3", (GGE.thermal(0.1), GGE.thermal(0.3)), {200: 4000, 50: 8000}),
    Case("P = 0.5 | 2", THROUGH_CRITICAL, {200: 1000, 50: 4000}),
    Case("P = 3 | 6", (GGE.thermal(3), GGE.thermal(6)), {200: 600, 50: 2000}),
    Case("quartic, P = 0.5 | 2", QUARTIC_WALL, {200: 1000, 50: 4000}),
]
QUICK = [
    Case("P = 1.462", (CRITICAL,), {80: 10}, 0.1),
    Case("quartic, P = 1", (QUARTIC,), {100: 10}, 0.2),
    Case("P = 0.5 | 2", THROUGH_CRITICAL, {80: 500}, 0.07),
    Case("quartic, P = 0.5 | 2", QUARTIC_WALL, {80: 500}, 0.07),
]


def measure(case: Case, **options: Any) -> tg.DynamicsReport:
    if len(case.ensembles) == 1:
        (gge,) = case.ensembles
        measured = tg.simulate_correlations(gge, origins=128, seed=1, **options)
        return tg.compare(tg.solve_tba(gge), measured)
    left, right = case.ensembles
    profile = tg.simulate_domain_wall(left, right, **options)
    return tg.compare((left, right), profile)


def cells(report: tg.DynamicsReport, index: int) -> str:
    """For the time with this index."""
    columns = [report.distances, report.diffusive_distances, report.noise]
    texts = []
    for field in report.measurement.fields:
        *gaps, noise = (100 * np.ravel(column[field])[index] for column in columns if column)
        texts.append(f"{', '.join(f'{gap:.1f}' for gap in gaps)} ({noise:.1f})")
    return "".join(f"{text:>18}" for text in texts)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small version")
    parser.add_argument("--only", default="", metavar="TEXT", help="rows that begin with this")
    parser.add_argument("--threads", type=int, help="default: every core")
    parser.add_argument("--output", type=Path, help="a folder to keep the runs in")
    options = parser.parse_args()
    if options.output:
        options.output.mkdir(parents=True, exist_ok=True)

    print("Relative L1 distance in %, then with diffusion, and in brackets that of noise alone")
    print(f"{'':34}{'t':>5}{'rings':>7}{'stretch':>18}{'momentum':>18}{'energy':>18}{'CPU s':>7}")
    failed = []
    for number, case in enumerate(QUICK if options.quick else FULL):
        kind = "correlator" if len(case.ensembles) == 1 else "wall"
        if not f"{kind} {case.name}".startswith(options.only):
            continue
        bins: dict[str, Any] = {}
        for t, samples in case.samples.items():
            start = time.process_time()
            report = measure(case, time=t, samples=samples, threads=options.threads, **bins)
            for index, at in enumerate(np.ravel(t)):
                print(
                    f"{kind:<12}{case.name:<22}{at:>5}{samples:>7}{cells(report, index)}"
                    f"{time.process_time() - start:>7.0f}",
                    flush=True,
                )
            closest = report.diffusive_distances or report.distances
            worst = max(np.ravel(distances)[-1] for distances in closest.values())
            if not bins and not worst <= case.tolerance:
                failed.append(f"{kind}, {case.name}: {worst:.1%} > {case.tolerance:.1%}")
            bins = {"bins": report.measurement.edges}
            if options.output:
                report.measurement.save(options.output / f"{number}-{kind}-t{np.max(t)}.h5")
    print("\n".join(f"Too far: {line}" for line in failed) or "All within their tolerances")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
