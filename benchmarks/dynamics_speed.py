"""Time `evolve` on one thread.

A step is compared with a leapfrog in C, short chains with a long ring, and many times with one.
"""

import ctypes
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import todaghd as tg

Array = NDArray[np.float64]
STEP = 0.01
SHAPES = [(1024,), (16384,), (64, 1024)]
HAMILTONIANS = {"Toda": None, "FPUT": tg.Hamiltonian.fput(0.5, 1)}
EXTRA_BONDS = {"ring": 0, "open": -1, "fixed": 1}


def c_leapfrog() -> Callable[[Array, Array, int], tuple[Array, Array]]:
    """That of leapfrog.c, built for this processor. It takes one ring after another."""
    flags = ["-O3", "-march=native", "-ffast-math", "-fPIC"]
    compiler, source = os.environ.get("CC", "cc"), Path(__file__).with_name("leapfrog.c")
    with tempfile.TemporaryDirectory() as folder:
        built, library = Path(folder, "leapfrog.o"), Path(folder, "leapfrog.so")
        subprocess.run([compiler, *flags, "-c", source, "-o", built], check=True)
        if b"_ZGV" not in built.read_bytes():
            sys.exit("the C library has no vector exp here, so the peer would not be a fair one")
        # Linked with -ffast-math, it would change the floating-point mode of the whole process.
        subprocess.run([compiler, "-shared", built, "-o", library, "-lm"], check=True)
        function = ctypes.CDLL(str(library)).leapfrog
    row = np.ctypeslib.ndpointer(np.float64, flags="C")
    function.argtypes = [row, row, row, ctypes.c_long, ctypes.c_double, ctypes.c_long]

    def run(r: Array, p: Array, steps: int) -> tuple[Array, Array]:
        r, p, force = r.copy(), p.copy(), np.empty(r.shape[-1])
        for ring_r, ring_p in zip(np.atleast_2d(r), np.atleast_2d(p), strict=True):
            function(ring_r, ring_p, force, force.size, STEP, steps)
        return r, p

    return run


def best_times(calls: list[Callable[[], object]], rounds: int = 5) -> Array:
    """The least CPU time of each call. They take turns, so that all meet the same machine."""
    times = np.empty((rounds, len(calls)))
    for index in np.ndindex(times.shape):
        start = time.process_time()
        calls[index[1]]()
        times[index] = time.process_time() - start
    return np.asarray(times.min(axis=0))


def time_steps() -> None:
    print(f"Instruction set {tg.instruction_set()}; nanoseconds a site and step")
    print(f"{'shape':>12} {'order 4':>8} {'order 2':>8} {'C leapfrog':>16}")
    random, peer = np.random.default_rng(0), c_leapfrog()
    for shape in SHAPES:
        r, p = -np.log(random.gamma(1.5, size=shape)), random.normal(size=shape)
        ours = partial(tg.evolve, r, p, step=STEP, threads=1, progress=False)
        np.testing.assert_allclose(ours(10 * STEP, order=2).p, peer(r, p, 10)[1], atol=1e-9)
        steps = max(1000, 100_000_000 // r.size)
        calls: list[Callable[[], object]] = [
            partial(ours, steps * STEP, order=4),
            partial(ours, steps * STEP, order=2),
            partial(peer, r, p, steps),
        ]
        fourth, second, other = 1e9 * best_times(calls, 10) / (r.size * steps)
        print(f"{shape!s:>12} {fourth:8.2f} {second:8.2f} {other:8.2f} ({other / second:4.2f}x)")


def mover(
    hamiltonian: tg.Hamiltonian | None, chains: int, sites: int, ends: str = "ring"
) -> Callable[..., tg.Evolution]:
    """`evolve` for so many random chains, given all but the time."""
    random = np.random.default_rng(0)
    r, p = (random.normal(0, 0.5, (chains, sites + more)) for more in (EXTRA_BONDS[ends], 0))
    return partial(
        tg.evolve, r, p, ends=ends, hamiltonian=hamiltonian, step=STEP, threads=1, progress=False
    )


def time_short_chains() -> None:
    print("256 chains of each size from 8 to 32 sites, in time per site against a ring of 4096")
    sizes, steps = np.arange(8, 33), 2000
    for (name, hamiltonian), ends in product(HAMILTONIANS.items(), EXTRA_BONDS):
        ring, ratios = mover(hamiltonian, 1, 4096), np.empty(sizes.size)
        for k, sites in enumerate(sizes):
            runs = mover(hamiltonian, 256, sites, ends), ring
            short, long = best_times([partial(run, steps * STEP) for run in runs])
            ratios[k] = short / (256 * sites) / (long / 4096)
        print(
            f"{name:>6} {ends:>6} {ratios.min():5.2f}x to {ratios.max():4.2f}x, "
            f"the most at {sizes[ratios.argmax()]} sites"
        )


def loop_of_calls(run: Callable[..., tg.Evolution], calls: int) -> None:
    for _ in range(calls):
        run(4 * STEP)


def time_frames() -> None:
    print("5000 frames of one ring of 32 sites, four steps apart, against one call to the last")
    times = 4 * STEP * np.arange(1, 5001)
    for name, hamiltonian in HAMILTONIANS.items():
        run = mover(hamiltonian, 1, 32)
        frames, one = best_times([partial(run, times), partial(run, times[-1])], 20)
        (loop,) = best_times([partial(loop_of_calls, run, 500)])
        print(
            f"{name:>6} {frames / one:5.2f}x, or {1e6 * frames / times.size:.1f} us a frame; "
            f"a call for each frame takes {1e6 * loop / 500:.0f} us"
        )


def time_several_times() -> None:
    times = [50.0, 100.0, 150.0, 200.0]
    thin, dense = tg.GGE.thermal(0.5), tg.GGE.thermal(2.5)
    runs = {
        "evolve": partial(tg.evolve, tg.sample(dense, 1024, 16)),
        "simulate_correlations": partial(tg.simulate_correlations, dense, samples=4),
        "simulate_domain_wall": partial(tg.simulate_domain_wall, thin, dense, samples=32),
        "simulate_profile": partial(
            tg.simulate_profile, tg.Profile.blend(thin, dense, 1024), samples=32
        ),
    }
    print(f"The times {times} in one run, against the last alone")
    for name, run in runs.items():
        several, last = best_times(
            [partial(run, time=asked, threads=1, progress=False) for asked in (times, times[-1])]
        )
        print(f"{name:>22} {several / last:5.2f}x")


def main() -> None:
    time_steps()
    time_short_chains()
    time_frames()
    time_several_times()


if __name__ == "__main__":
    main()
