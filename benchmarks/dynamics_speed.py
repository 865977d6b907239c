"""Time a step of `evolve` beside NumPy leapfrogs, and several times beside one, on one thread."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

import todaghd as tg

Array = NDArray[np.float64]
STEP = 0.01
SHAPES = [(1024,), (16384,), (64, 1024)]


def plain_leapfrog(r: Array, p: Array, steps: int) -> tuple[Array, Array]:
    """Vectorised leapfrog as it is usually written, with one force evaluation a step."""
    r, p = r.copy(), p.copy()
    for i in range(steps + 1):
        force = np.exp(-r)
        p += (STEP / 2 if i in (0, steps) else STEP) * (np.roll(force, 1, axis=-1) - force)
        if i < steps:
            r += STEP * (np.roll(p, -1, axis=-1) - p)
    return r, p


def tuned_leapfrog(r: Array, p: Array, steps: int) -> tuple[Array, Array]:
    """Leapfrog as fast as NumPy goes: in place, one exponential and four sums a step.

    It moves s = log(h^2 exp(-r)) and v = h p, which leaves no product with the step h.
    """
    s, v = 2 * np.log(STEP) - r, STEP * p
    force = np.empty_like(s)
    s_in, s_end = s[..., :-1], s[..., -1:]
    v_right, v_first = v[..., 1:], v[..., :1]
    force_in, force_end = force[..., :-1], force[..., -1:]
    for i in range(steps + 1):
        np.exp(s, out=force)
        if i in (0, steps):
            force *= 0.5
        v -= force
        v_right += force_in
        v_first += force_end
        if i < steps:
            s += v
            s_in -= v_right
            s_end -= v_first
    return 2 * np.log(STEP) - s, v / STEP


def best_times(calls: list[Callable[[], object]]) -> Array:
    """The least CPU time of each call. They take turns, so that all meet the same machine."""
    times = np.empty((5, len(calls)))
    for index in np.ndindex(times.shape):
        start = time.process_time()
        calls[index[1]]()
        times[index] = time.process_time() - start
    return np.asarray(times.min(axis=0))


def time_steps() -> None:
    print(f"Instruction set {tg.instruction_set()}; nanoseconds a site and step")
    print(f"{'shape':>12} {'order 4':>8} {'order 2':>8} {'plain NumPy':>16} {'tuned NumPy':>16}")
    random = np.random.default_rng(0)
    peers = (plain_leapfrog, tuned_leapfrog)
    for shape in SHAPES:
        r, p = -np.log(random.gamma(1.5, size=shape)), random.normal(size=shape)
        ours = partial(tg.evolve, r, p, step=STEP, threads=1, progress=False)
        for peer in peers:
            np.testing.assert_allclose(ours(10 * STEP, order=2).p, peer(r, p, 10)[1], atol=1e-9)
        steps = max(1000, 20_000_000 // r.size)
        calls: list[Callable[[], object]] = [
            partial(ours, steps * STEP, order=4),
            partial(ours, steps * STEP, order=2),
            *(partial(peer, r, p, steps) for peer in peers),
        ]
        fourth, second, *others = 1e9 * best_times(calls) / (r.size * steps)
        ratios = " ".join(f"{other:8.2f} ({other / second:4.1f}x)" for other in others)
        print(f"{shape!s:>12} {fourth:8.2f} {second:8.2f} {ratios}")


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
    time_several_times()


if __name__ == "__main__":
    main()
