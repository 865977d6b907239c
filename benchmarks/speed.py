"""Ratios of speed, measured side by side in one run. Name sections to run only those."""

import os
import sys

# Both must be settled before NumPy loads: a forced old BLAS kernel would slow the peers.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import itertools
import subprocess
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import peers
import threadpoolctl
from timing import multiply_adds, processor, python, race

import todaghd as tg
from todaghd._simulation import sampler as _sampler
from todaghd._simulation.spectral import simulate as _simulate

PRESSURES = {"a": 0.137576251103, "b": 4.1, "c": 1.461632144968}
QUARTIC = tg.GGE("x^4/4", pressure=1)
FASTEST = tg.instruction_set()
ROUNDS = 3
DENSE = peers.diagonalising("dense eigh", PRESSURES["b"])


def simulating(gge: tg.GGE, samples: int, on: str = FASTEST, **options: Any) -> Callable[[], float]:
    """A whole call of simulate, counted in effective samples."""

    def rival() -> float:
        # Every round pays for its own tuning and pilot.
        _sampler.make_tuning.cache_clear()
        _simulate._pilot.cache_clear()
        tg.use_instruction_set(on)
        m = tg.simulate(gge, samples=samples, progress=False, **{"threads": 1} | options)
        tg.use_instruction_set(FASTEST)
        return min(m.diagnostics.effective_samples, samples) if m.diagnostics else samples

    return rival


def methods() -> None:
    """Speed-up over NumPy sampling plus dense eigh, per sample at N = 1024 on one thread."""
    for panel, pressure in PRESSURES.items():
        gge = tg.GGE.thermal(pressure)
        rivals = {name: peers.diagonalising(name, pressure) for name in peers.SOLVERS}
        rivals["solve_tba"] = lambda gge=gge: bool(tg.solve_tba(gge))
        rivals["lapack"] = simulating(gge, 100, method="lapack")
        for name in tg.available_instruction_sets():
            rivals[f"resolvent, {name}"] = simulating(
                gge, 20_000 if name == FASTEST else 6000, name
            )
        _print_speed_ups(panel, race(rivals, ROUNDS))
    rivals = {"dense eigh": DENSE, "MCMC and resolvent": simulating(QUARTIC, 30_000)}
    _print_speed_ups("d", race(rivals, ROUNDS))


def _print_speed_ups(panel: str, seconds: dict[str, float]) -> None:
    for name, time in seconds.items():
        print(f"  ({panel}) {name:<22}{1e3 * time:>10.3f} ms{seconds['dense eigh'] / time:>9.1f}x")


def stiff() -> None:
    """The LAPACK method on one ring, against dense eigh of the same, as eigenvectors lengthen."""
    cases = [(1024, pressure) for pressure in (0.14, 4.1, 8, 20, 100, 1000, 1e4, None)]
    for sites, pressure in [*cases, (4096, 1000)]:
        ring = tg.sample(tg.GGE.thermal(pressure or 1), sites, 1)
        a, b = (ring.a[0], ring.b[0]) if pressure else (np.ones(sites), np.zeros(sites))
        bonds = np.roll(np.diag(a), 1, axis=1)
        rivals = {
            "ours": partial(_once, tg.lax_spectrum, a, b),
            "dense": partial(_once, np.linalg.eigh, np.diag(b) + bonds + bonds.T),
        }
        ours, dense = race(rivals, ROUNDS if sites < 4096 else 1).values()
        label = f"P = {pressure:g}" if pressure else "uniform"
        print(f"  N = {sites}, {label:<12}{1e3 * ours:>9.1f} ms{dense / ours:>9.1f}x")
    for label, bonds in (("P = 1000", None), ("flat bands", [1, 1e-6])):
        rivals = {}
        for sites in (1024, 4096) if bonds else (1024, 4096, 16384):
            ring = tg.sample(tg.GGE.thermal(1000), sites, 1)
            entries = (
                (np.resize(bonds, sites), 1e-8 * ring.b[0]) if bonds else (ring.a[0], ring.b[0])
            )
            rivals[sites] = partial(_once, tg.lax_spectrum, *entries)
        times = (f"{1e9 * time / n**2:.0f} at {n:,}" for n, time in race(rivals, 1).items())
        print(f"  {label}, ns over N^2: {', '.join(times)}")


def short_rings() -> None:
    """The default method's time for a ring over that of the faster method, and its pilot run."""
    pressures = (0.1, 1, 10, 100, 1000)
    print(f"  {'sites':>5}" + "".join(f"{f'P = {pressure:g}':>18}" for pressure in pressures))
    warnings.simplefilter("ignore", tg.AccuracyWarning)
    for sites in (2, 3, 4, 8, 16, 32, 64, 128, 256, 512, 1024):
        cells = []
        for pressure in pressures:
            samples = max(256, min(100_000, 200_000 // sites))
            run = partial(_once, partial(tg.simulate, threads=1), tg.GGE.thermal(pressure), sites)
            first = race({0: partial(run, 2)}, 1)[0]
            rivals = {name: partial(run, samples, 0, 64, name) for name in ("resolvent", "lapack")}
            seconds = race(rivals, max(ROUNDS, 20 // sites))
            cells.append(f"{seconds['resolvent'] / min(seconds.values()):>9.2f}x{first:>6.2f} s")
        print(f"  {sites:>5}" + "".join(cells), flush=True)


def _once(function: Callable[..., object], *arguments: object) -> float:
    function(*arguments)
    return 1


def kernel_polynomial() -> None:
    """Time to reach the same error bar with random vectors, over the resolvent method's time."""
    for panel, pressure in PRESSURES.items():
        gge = tg.GGE.thermal(pressure)
        m = tg.simulate(gge, samples=20_000)
        for peer, values, errors in (
            (peers.sparse_moments, m.rho_j, m.rho_j_error),
            (peers.pybinding_moments, m.rho_q, m.rho_q_error),
        ):
            rivals = {0: simulating(gge, 20_000)}
            drawn: dict[int, list[peers.Array]] = {1: [], 2: [], 4: []}
            for vectors, store in drawn.items():
                call = partial(peer, pressure, m.interval, m.moments, vectors)
                rivals[vectors] = partial(_collect, call, store)
            seconds = race(rivals, ROUNDS)
            ratios = {}
            for vectors, store in drawn.items():
                bins = peers.bin_averages(np.concatenate(store), m.interval, m.edges)
                assert np.abs(bins.mean(axis=0) - values).max() < 0.03 * values.max()
                variance = bins.var(axis=0, ddof=1).sum() * 16 / len(store[0])
                excess = variance / (m.samples * (errors**2).sum())
                ratios[vectors] = (excess * seconds[vectors] / seconds[0], excess)
            best = min(ratios, key=ratios.__getitem__)
            print(
                f"  ({panel}) {peer.__name__:<19}{ratios[best][0]:>7.1f}x   best with {best} "
                f"vector(s), at {ratios[best][1]:.1f} times the variance"
            )


def _collect(call: Callable[[], peers.Array], store: list[peers.Array]) -> float:
    store.extend(call() for _ in range(15))
    return 15 * 16


def kernel() -> None:
    """The resolvent's share of the multiply-add peak, at 10 of them a site and point."""
    rings = tg.sample(tg.GGE.thermal(PRESSURES["b"]), 20_000, 1)
    a, b = rings.a[0], rings.b[0]

    def moments(count: int) -> float:
        return len([tg.lax_moments(a, b, (-12, 12), count) for _ in range(100)]) * a.size

    for name in tg.available_instruction_sets():
        tg.use_instruction_set(name)
        # 84 and 180 moments take 56 and 120 points; the difference leaves the kernel alone.
        rivals = {0: multiply_adds(name), 56: partial(moments, 84), 120: partial(moments, 180)}
        seconds = race(rivals, 2 * ROUNDS)
        operation = (seconds[120] - seconds[56]) / (64 * 10)
        print(f"  {name:<10}{seconds[0] / operation:>5.0%} of {1e-9 / seconds[0]:.1f} G/s")
    tg.use_instruction_set(FASTEST)


def threads() -> None:
    """Two threads against one, and the whole of `todaghd reproduce` against dense eigh."""
    gge, burst = tg.GGE.thermal(PRESSURES["b"]), multiply_adds(FASTEST)
    for label, rival in {
        "resolvent": lambda n: simulating(gge, 40_000, threads=n)(),
        "lapack": lambda n: simulating(gge, 200, threads=n, method="lapack")(),
        "MCMC": lambda n: simulating(QUARTIC, 20_000, threads=n)(),
        "bare multiply-adds": lambda n: sum(ThreadPoolExecutor(n).map(lambda _: burst(), range(4))),
    }.items():
        seconds = race({n: partial(rival, n) for n in (1, 2)}, ROUNDS)
        print(f"  {label:<20}{seconds[1] / seconds[2]:>6.2f}x")
    reproduce = python("-m", "todaghd", "reproduce", "--threads", "2")
    seconds = race({"dense": DENSE, "reproduce": reproduce}, 2)
    print(
        f"  reproduce takes {seconds['reproduce']:.1f} s, as long as "
        f"{seconds['reproduce'] / seconds['dense']:.0f} dense diagonalisations"
    )


def sizes() -> None:
    """Time per site against the length of the ring, memory, and the cost of the import."""
    gge = tg.GGE.thermal(PRESSURES["b"])
    lengths = (256, 1024, 10**4, 10**5, 10**6)
    seconds = race({n: simulating(gge, 40_000_000 // n, sites=n) for n in lengths}, ROUNDS)
    _print_per_site("resolvent", seconds)
    _print_per_site("MCMC sweep", race({n: _sweeping(n) for n in (10**3, 10**4, 10**5)}, ROUNDS))

    code = (
        "import todaghd as tg; tg.simulate(tg.GGE.thermal(4.1), 10**6, 20, threads=2);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    if sys.platform == "linux":
        kilobytes = int(subprocess.check_output([sys.executable, "-c", code]))
        print(f"  peak memory at N = 10^6 on two threads: {kilobytes / 1000:.0f} MB")
    modules = ("todaghd", "numpy, scipy.linalg")
    ours, theirs = race({name: python("-c", f"import {name}") for name in modules}, 8).values()
    print(f"  import todaghd takes {ours / theirs:.2f}x import numpy, scipy.linalg")


def _sweeping(sites: int) -> Callable[[], float]:
    sweeps = 10**7 // sites
    tuning = _sampler.make_tuning(QUARTIC, sites, True, 1) | {"burn_in": 0, "thinning": sweeps}
    sampler, seeds = _sampler.Sampler(QUARTIC, sites, tuning), itertools.count()
    return lambda: sampler.draw(next(seeds), 0, 0, {}, None) and sweeps


def _print_per_site(label: str, seconds: dict[int, float]) -> None:
    per_site = {sites: 1e9 * time / sites for sites, time in seconds.items()}
    listed = ", ".join(f"{time:.0f} ns at {sites:,}" for sites, time in per_site.items())
    print(f"  {label}: {listed}; spread {max(per_site.values()) / min(per_site.values()):.2f}x")


def main() -> None:
    sections = {
        run.__name__: run
        for run in (methods, stiff, short_rings, kernel_polynomial, kernel, threads, sizes)
    }
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"unknown section {unknown.pop()}; choose from {', '.join(sections)}")
    blas = {pool.get("architecture") for pool in threadpoolctl.threadpool_info()}
    print(f"{processor()}, {FASTEST}; BLAS kernels: {', '.join(map(str, blas))}")
    for name in sys.argv[1:] or sections:
        print(f"\n{sections[name].__doc__}", flush=True)
        sections[name]()


if __name__ == "__main__":
    main()
