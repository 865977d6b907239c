"""The cases of random_states.py with dynamics or inference: each kind of run takes its turn."""

import math
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import todaghd as tg

#: Below this p-value a disagreement is no longer put down to chance.
NO_CHANCE = 1e-5
#: Without a verdict, a distance may be so many times the noise, plus what the finite time adds.
NOISES, FINITE_TIME = 2, 0.1
#: The spreading of quasiparticles comes to its limit slowly, and warns only beyond this gap.
SLOW_SPREADING = 0.2
#: A piece of each message that may be given, and the cause that it names.
CAUSES = {
    "crossed only": "too early",
    "diffused only": "too early",
    "do not resolve its density": "bins too coarse",
    "too few collisions": "few collisions",
    "too few bonds": "few carriers",
    "too few eigenvalues": "few eigenvalues",
    "eigenvectors reach": "ring too short",
    "have not mixed": "chains not mixed",
    "default rays hold": "rays too narrow",
    "does not apply": "no formula",
    "too sharp to resolve": "diffusion unresolved",
    "too fine to resolve": "diffusion unresolved",
    "may not resolve": "series too short",
    "known only to": "state undetermined",
    "too coarse": "bins too coarse",
}
#: These leave the rest of the comparison sound, so they excuse no disagreement.
NO_EXCUSE = {"no formula", "few eigenvalues", "rays too narrow"}


@dataclass
class Experiment:
    index: int
    kind: str = ""
    gge: tg.GGE | None = None
    #: Between the two sides of a wall, or the ends of a profile.
    other: tg.GGE | None = None
    time: float = 0
    #: A moderate pressure and a late time: nothing should warn.
    ordinary: bool = False
    causes: set[str] = field(default_factory=set)
    faults: list[str] = field(default_factory=list)
    p_value: float = math.nan
    seconds: float = 0

    def __str__(self) -> str:
        return (
            f"{self.index:>3} {self.kind:<15}degree {self.gge.coefficients.size - 1}, "
            f"P = {self.gge.pressure:<9g}t = {self.time:<9.3g}{self.seconds:>6.1f} s  "
            f"{', '.join(sorted(self.causes))}"
        ) + "".join(f"\n    FAULT in {self.gge!r}: {fault}" for fault in self.faults)


#: The report, and where it disagrees.
Findings = tuple[Any, list[str]]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")


def too_far(
    distances: dict[str, float], noise: dict[str, float], gap: float = FINITE_TIME
) -> Iterator[str]:
    for name, distance in distances.items():
        if distance > NOISES * noise[name] + gap:
            yield f"{name} is {distance:.0%} off, with noise {noise[name]:.0%}"


def rejected(e: Experiment, report: tg.Report | tg.QuasiparticleReport) -> Iterator[str]:
    e.p_value = report.p_value
    if report.p_value < NO_CHANCE:
        yield str(report)


def correlators(e: Experiment) -> Findings:
    m = tg.simulate_correlations(e.gge, e.time, samples=16, origins=16, seed=e.index, threads=1)
    report = tg.compare(e.gge, m)
    return report, [*too_far(report.diffusive_distances, report.noise)]


def wall(e: Experiment) -> Findings:
    m = tg.simulate_domain_wall(e.gge, e.other, e.time, samples=100, seed=e.index, threads=1)
    report = tg.compare((e.gge, e.other), m)
    faults = [*too_far(report.distances, report.noise)]
    # The default rays must reach both plateaus.
    ends = report.predicted[[0, -1], m.index("stretch")]
    sides = np.array([tg.solve_tba(gge).stretch for gge in (e.gge, e.other)])
    if np.abs(ends - sides).max() > 0.05 * np.ptp(report.predicted[:, m.index("stretch")]):
        faults.append(f"the rays end at stretches {ends}, short of the plateaus {sides}")
    return report, faults


def profile(e: Experiment) -> Findings:
    blend = tg.Profile.blend(e.gge, e.other, 1024)
    m = tg.simulate_profile(blend, e.time, samples=60, bins=8, x_bins=12, seed=e.index, threads=1)
    report = tg.compare(blend, m)
    return report, [*too_far(report.distances, report.noise)]


def quasiparticles(e: Experiment) -> Findings:
    times = [e.time / 4, e.time / 2]
    m = tg.simulate_quasiparticles(e.gge, times, samples=24, bins=6, seed=e.index, threads=1)
    report = tg.compare(e.gge, m)
    last = ({"spreading": found["spreading"][-1]} for found in (report.distances, report.noise))
    return report, [*rejected(e, report), *too_far(*last, SLOW_SPREADING)]


def inference(e: Experiment) -> Findings:
    rings = tg.sample(e.gge, 512, 120, e.index, threads=1)
    first = tg.measure(rings, threads=1)
    inferred = tg.infer(first)
    moved = tg.evolve(rings, time=e.time / 10, threads=1)
    later = tg.measure(moved, bins=first.edges, threads=1)
    report, pressure = tg.compare(inferred, later), inferred.pressure
    faults = [*rejected(e, report)]
    if abs(pressure.value - e.gge.pressure) > 4.5 * pressure.error:
        faults.append(f"the pressure is inferred as {pressure}")
    return report, faults


KINDS = [correlators, wall, profile, quasiparticles, inference]


def draw_experiment(index: int) -> Experiment:
    rng = np.random.default_rng([2027, index])
    kind = KINDS[index % len(KINDS)].__name__
    # Following eigenvectors at the highest pressures takes many minutes a case.
    highest = 20 if kind == "quasiparticles" else 200
    low, high = [(1e-6, 0.3), (0.3, 4), (0.3, 4), (4, highest)][rng.integers(4)]
    pressure = log_uniform(rng, low, high)
    scale = log_uniform(rng, 1e-3, 1e3) if rng.random() < 0.5 else 1.0
    quartic = round(rng.uniform(0.02, 0.3), 2) * (rng.random() < 0.3)
    velocity = round(rng.normal(0, 3), 1) * (rng.random() < 0.3)

    def ensemble(pressure: float, heat: float) -> tg.GGE:
        y = f"((x / {scale} - ({velocity})) / {heat})"
        return tg.GGE(f"{y}^2 / 2" + f" + {quartic} * {y}^4" * bool(quartic), pressure)

    other = ensemble(pressure * log_uniform(rng, 0.5, 2), log_uniform(rng, 0.7, 1.4))
    # About the sites that sound crosses, which sets the cost.
    reach = log_uniform(rng, 5, 80) if rng.random() < 0.25 else log_uniform(rng, 120, 300)
    time = float(f"{reach / scale / math.sqrt(1 + pressure):.3g}")
    ordinary = 0.3 <= pressure <= (1 if kind == "quasiparticles" else 4) and reach >= 120
    return Experiment(index, kind, ensemble(pressure, 1), other, time, ordinary)


def run_experiment(index: int) -> Experiment:
    e, start = draw_experiment(index), time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            report, disagreements = KINDS[index % len(KINDS)](e)
            messages = [*report.caveats]
        except (ValueError, tg.ConvergenceError) as refusal:
            messages, disagreements = [str(refusal)], ["refused"]
    for message in dict.fromkeys(messages + [str(warning.message) for warning in caught]):
        named = {cause for piece, cause in CAUSES.items() if piece in message}
        if not named:
            e.faults.append(f"unexpected message: {message}")
        e.causes |= named
    if e.causes - NO_EXCUSE:
        e.p_value = math.nan
    else:
        e.faults += disagreements
    if e.ordinary and e.causes:
        e.faults.append(f"an ordinary case is told: {', '.join(sorted(e.causes))}")
    e.seconds = time.perf_counter() - start
    return e
