"""Seeded random states from the whole stated range: is every number right, or its fault named?

Each state is measured by both methods on the same rings, and compared with the theory. Experiments
do the same for correlators, walls, profiles, quasiparticles and inference. The exit status is 1 if
something is wrong without a message that names the cause, if an ordinary case gets a warning, or if
false alarms are too many.
"""

import argparse
import math
import sys
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field

import numpy as np
from random_experiments import NO_CHANCE, Experiment, log_uniform, run_experiment
from scipy import stats

import todaghd as tg

#: Advice to lengthen the ring is tried out up to this many sites.
LONGEST_RETRY = 4096
#: A piece of each message that may be given, and the cause that it names.
CAUSES = {
    "resolve": "series too short",
    "have not mixed": "chains not mixed",
    "too few bonds": "few carriers",
    "is too short": "ring too short",
    "no bin edge with enough": "too few eigenvalues",
    "rounding": "rounding",
    "cancel": "cancellation",
}


@dataclass(frozen=True)
class Case:
    index: int
    potential: str
    pressure: float
    sites: int
    samples: int
    bins: int
    #: A moderate pressure and shallow wells, on a long ring: nothing should warn.
    ordinary: bool


@dataclass
class Outcome:
    case: Case
    causes: set[str] = field(default_factory=set)
    faults: list[str] = field(default_factory=list)
    #: By method, for the verdicts that came with no excuse.
    p_values: dict[str, float] = field(default_factory=dict)
    seconds: float = 0


def draw_case(index: int) -> Case:
    rng = np.random.default_rng([2026, index])
    # The theory ends at 2e4 and sampling at 1e-12; most users stay in the middle.
    low, high = [(1e-12, 0.1), (0.1, 10), (0.1, 10), (10, 2e4)][rng.integers(4)]
    pressure = log_uniform(rng, low, high)
    scale = log_uniform(rng, 1e-12, 1e12) if rng.random() < 0.5 else 1.0
    offset = rng.choice([-1, 1]) * scale * log_uniform(rng, 1, 1e8) if rng.random() < 0.5 else 0.0
    degree = int(rng.choice([2, 2, 2, 4, 4, 6, 8, 10, 12]))
    factors = np.append(rng.uniform(-1, 1, degree - 1).round(2), 1)
    y = f"((x - ({offset:.4g})) / {scale})"
    potential = " + ".join(f"({c}) * {y}^{k} / {k}" for k, c in enumerate(factors, 1))
    sites = round(log_uniform(rng, 16, 2048))
    # Diagonalising takes longer the further the eigenvectors reach.
    affordable = 3e7 / (sites * min(sites, 30 + 20 * pressure) * (1 + degree**2 / 50))
    samples = max(8, round(log_uniform(rng, 8, max(9, min(affordable, 20_000)))))
    bins = round(log_uniform(rng, 4, 4096))
    ordinary = 0.1 <= pressure <= 10 and sites >= 256
    return Case(index, potential, pressure, sites, samples, bins, ordinary)


def causes_of(messages: list[str], outcome: Outcome) -> set[str]:
    causes = set()
    for message in messages:
        named = {cause for piece, cause in CAUSES.items() if piece in message}
        if not named:
            outcome.faults.append(f"unexpected message: {message}")
        causes |= named
    outcome.causes |= causes
    return causes


def check_methods(fast: tg.Measurement, slow: tg.Measurement, outcome: Outcome) -> None:
    """Power sums are the same numbers. Bins differ by part of their noise."""
    for name in ("charge", "current"):
        for power in range(1, 5):
            one, other = (getattr(m, name)(power) for m in (fast, slow))
            if abs(one.value - other.value) > 0.1 * other.error:
                outcome.faults.append(f"{name}({power}) is {one} against {other}")
    if "series too short" in causes_of(list(fast.caveats), outcome):
        return
    for name in ("rho_q", "rho_j"):
        errors = np.hypot(*(getattr(m, f"{name}_error") for m in (fast, slow)))
        worst = np.abs((getattr(fast, name) - getattr(slow, name)) / errors).max()
        if 2 * stats.t.sf(worst, slow.degrees_of_freedom) * errors.size < NO_CHANCE:
            outcome.faults.append(f"the methods' {name} differ by {worst:.1f} error bars")


def check_verdict(state: tg.TBAState, m: tg.Measurement, outcome: Outcome) -> None:
    try:
        report = tg.compare(state, m)
    except ValueError as refusal:
        causes_of([str(refusal)], outcome)
        return
    causes = causes_of(list(report.caveats), outcome)
    if not causes & {"series too short", "chains not mixed", "ring too short"}:
        outcome.p_values[m.method] = report.p_value
        if report.p_value < NO_CHANCE:
            outcome.faults.append(f"{m.method}: {report}")
    affordable = 0 < (report.sites_needed or 0) <= LONGEST_RETRY
    if affordable and m.method == "lapack" and "chains not mixed" not in causes:
        # The cause is the true one if the advice mends it. Fewer rings hold as many sites.
        samples = max(8, m.samples * m.sites // report.sites_needed)
        longer = tg.simulate(
            m.gge, report.sites_needed, samples, outcome.case.index, m.edges, threads=1
        )
        if not (again := tg.compare(state, longer)).caveats and again.p_value < NO_CHANCE:
            outcome.faults.append(f"the advice on the ring's length does not help: {again}")


def run_case(index: int) -> Outcome:
    case, start = draw_case(index), time.perf_counter()
    outcome = Outcome(case)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            gge = tg.GGE(case.potential, case.pressure)
            state = tg.solve_tba(gge)
            runs = [
                tg.simulate(gge, case.sites, case.samples, index, case.bins, method, threads=1)
                for method in ("resolvent", "lapack")
            ]
            check_methods(*runs, outcome)
            for m in runs:
                check_verdict(state, m, outcome)
        except (ValueError, OverflowError, tg.ConvergenceError) as error:
            causes_of([str(error)], outcome)
    causes_of([str(warning.message) for warning in caught], outcome)
    if case.ordinary and outcome.causes:
        outcome.faults.append(f"an ordinary state is told: {', '.join(sorted(outcome.causes))}")
    outcome.seconds = time.perf_counter() - start
    return outcome


def all_are_sound(outcomes: list[Outcome] | list[Experiment], what: str, ordinary: int) -> bool:
    print(
        f"\n{len(outcomes)} {what}, {ordinary} of them ordinary; "
        f"{sum(not o.causes for o in outcomes)} with no message, "
        f"{sum(bool(o.faults) for o in outcomes)} with a fault"
    )
    for cause, count in Counter(cause for o in outcomes for cause in o.causes).most_common():
        print(f"{count:>5} {cause}")
    return not any(outcome.faults for outcome in outcomes)


def alarms_are_few(name: str, p_values: list[float]) -> bool:
    p = np.array([value for value in p_values if not math.isnan(value)])
    alarms = {level: int((p < level).sum()) for level in (0.001, 0.01, 0.1)}
    counts = ", ".join(f"{count} below {level}" for level, count in alarms.items())
    print(f"{name}: {p.size} verdicts, {counts}")
    return all(stats.binom.sf(n - 1, p.size, level) > 1e-3 for level, n in alarms.items())


def summarise(outcomes: list[Outcome], experiments: list[Experiment]) -> bool:
    """Print the totals, and say whether all is well."""
    sound = all_are_sound(outcomes, "states", sum(o.case.ordinary for o in outcomes))
    for method in ("resolvent", "lapack"):
        sound &= alarms_are_few(method, [o.p_values.get(method, math.nan) for o in outcomes])
    sound &= all_are_sound(experiments, "experiments", sum(e.ordinary for e in experiments))
    return alarms_are_few("experiments", [e.p_value for e in experiments]) and sound


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, default=300, help="default: %(default)s")
    parser.add_argument("--experiments", type=int, default=100, help="default: %(default)s")
    parser.add_argument("--only", type=int, nargs="+", help="the states with these numbers")
    parser.add_argument("--only-experiments", type=int, nargs="+", help="and these experiments")
    parser.add_argument("--processes", type=int, help="default: one for each core")
    options = parser.parse_args()
    states, trials = range(options.states), range(options.experiments)
    if options.only or options.only_experiments:
        states, trials = options.only or [], options.only_experiments or []
    outcomes, experiments = [], []
    with ProcessPoolExecutor(options.processes) as pool:
        for outcome in pool.map(run_case, states):
            case = outcome.case
            print(
                f"{case.index:>3} degree {case.potential.count('^'):>2}, P = {case.pressure:<9g}"
                f"{case.sites:>5} sites{case.samples:>6} rings{case.bins:>5} bins"
                f"{outcome.seconds:>6.1f} s  p = {outcome.p_values.get('lapack', math.nan):<8.2g}"
                f"{', '.join(sorted(outcome.causes))}",
                *(f"\n    FAULT in {case.potential}: {fault}" for fault in outcome.faults),
                flush=True,
            )
            outcomes.append(outcome)
        for experiment in pool.map(run_experiment, trials):
            print(experiment, flush=True)
            experiments.append(experiment)
    return 0 if summarise(outcomes, experiments) else 1


if __name__ == "__main__":
    sys.exit(main())
