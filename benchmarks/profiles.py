"""Does the chain stay in a local GGE? Molecular dynamics against the kinetic equation.

For three profiles at t / N = 0.2 and 1, it prints each relative L1 distance, and in brackets what
noise alone would give. Shorter rings, in greater numbers, show how the gap falls with N.
The full run takes about half an hour on one core, and ``--quick`` ten seconds.
"""

import argparse
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

import todaghd as tg

TIMES = np.array([0.2, 1.0])
TARGETS = {"stretch": 0.01, "momentum": 0.01, "energy": 0.01, "rho_q": 0.03, "rho_j": 0.03}
BINS, X_BINS = 8, 16
#: With no gap, a distance over 8 bins is its noise to within 27%; this is four times that above.
QUICK_BOUND = 2.1


def phase(j: Any) -> Any:
    return 2 * np.pi * j / 4096


PROFILES = {
    "table": tg.Profile.thermal(
        4096,
        pressure=lambda j: 1.5 + np.cos(phase(j)),
        beta=lambda j: 1 / (1 + 0.4 * np.sin(phase(j))),
        velocity=lambda j: 0.5 * np.sin(phase(j)),
    ),
    "cold": tg.Profile.thermal(
        4096,
        pressure=lambda j: 8 + 4 * np.cos(phase(j)),
        beta=8,
        velocity=lambda j: 0.3 * np.sin(phase(j)),
    ),
    "quartic": tg.Profile(
        lambda j: tg.GGE([0, -np.sin(phase(j)), 0, 0, 0.25], 1.5 + np.cos(phase(j))), 4096
    ),
}


def run(name: str, sites: int, samples: int, options: argparse.Namespace) -> tg.FlowReport:
    profile = PROFILES[name].with_sites(sites)
    folder = options.checkpoints
    measured = tg.simulate_profile(
        profile,
        TIMES * sites,
        samples=samples,
        bins=BINS,
        x_bins=X_BINS,
        threads=options.threads,
        checkpoint=folder and folder / f"{name}-{sites}.h5",
    )
    report = tg.compare(profile, measured)
    distances, noise = report.distances, report.noise
    for k, time in enumerate(TIMES):
        cells = [f"{distances[field][k]:.2%} ({noise[field][k]:.2%})" for field in TARGETS]
        missed = [field for field, target in TARGETS.items() if distances[field][k] > target]
        row = name, sites, samples, f"{time:g}", *cells, ", ".join(missed) or "none"
        print("|", " | ".join(map(str, row)), "|", flush=True)
    return report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small run, checked against noise")
    parser.add_argument("--profiles", nargs="+", choices=PROFILES, default=list(PROFILES))
    parser.add_argument("--sites", nargs="+", type=int, default=[64, 256, 1024, 4096])
    parser.add_argument("--samples", type=int, default=512, help="at 4096 sites")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--checkpoints", type=Path, help="a folder, to resume or extend the runs")
    options = parser.parse_args()

    header = "profile", "N", "rings", "t/N", *TARGETS, "above target"
    print("|", " | ".join(header), "|\n|" + " --- |" * len(header))
    if not options.quick:
        for name in options.profiles:
            for sites in options.sites:
                run(name, sites, math.ceil(options.samples * min(4096 / sites, 16)), options)
        return
    reports = {name: run(name, 1024, 48, options) for name in options.profiles}
    if failed := [
        f"{name} {field}"
        for name, report in reports.items()
        for field, distance in report.distances.items()
        if not (distance <= QUICK_BOUND * report.noise[field]).all()
    ]:
        sys.exit(f"more than {QUICK_BOUND} times the noise: {', '.join(failed)}")


if __name__ == "__main__":
    main()
