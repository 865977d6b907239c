"""Time `evolve` of FPUT rings beside Yoshida's integrator in C, at equal error in the energy."""

import ctypes
import os
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from dynamics_speed import Array, best_times

import todaghd as tg

ALPHA, BETA = 0.25, 0.1
H = tg.Hamiltonian.fput(ALPHA, BETA)
SHAPES = [(1, 4096), (256, 32)]
#: The error is the root mean square of the relative change in energy, at the ends of these legs.
LEG, LEGS = 50.0, 10
TIMED = 1000.0

Mover = Callable[[Array, Array, float, int], tuple[Array, Array]]


def c_yoshida() -> Mover:
    """That of yoshida.c, built for this processor. It takes one ring after another."""
    flags = ["-O3", "-march=native", "-ffast-math", "-fPIC"]
    compiler, source = os.environ.get("CC", "cc"), Path(__file__).with_name("yoshida.c")
    with tempfile.TemporaryDirectory() as folder:
        built, library = Path(folder, "yoshida.o"), Path(folder, "yoshida.so")
        subprocess.run([compiler, *flags, "-c", source, "-o", built], check=True)
        # Linked with -ffast-math, it would change the floating-point mode of the whole process.
        subprocess.run([compiler, "-shared", built, "-o", library, "-lm"], check=True)
        function = ctypes.CDLL(str(library)).yoshida
    row = np.ctypeslib.ndpointer(np.float64, flags="C")
    function.argtypes = [row, row, row, ctypes.c_long, *[ctypes.c_double] * 3, ctypes.c_long]

    def move(r: Array, p: Array, time: float, steps: int) -> tuple[Array, Array]:
        r, p, pull = r.copy(), p.copy(), np.empty(r.shape[-1])
        for ring_r, ring_p in zip(r, p, strict=True):
            function(ring_r, ring_p, pull, pull.size, ALPHA, BETA, time / steps, steps)
        return r, p

    return move


def ours(r: Array, p: Array, time: float, steps: int) -> tuple[Array, Array]:
    run = tg.evolve(r, p, time, hamiltonian=H, step=time / steps, threads=1, progress=False)
    return run.r, run.p


def energy_error(move: Mover, chains: tg.Chains, steps: int) -> float:
    r, p, energies = chains.r, chains.p, []
    for _ in range(LEGS):
        r, p = move(r, p, LEG, steps)
        energies.append(H.energy(tg.Chains.from_stretches(r, p)))
    return float(np.sqrt(np.mean((np.array(energies) / H.energy(chains) - 1) ** 2)))


def main() -> None:
    print(f"Instruction set {tg.instruction_set()}; {H}; CPU time on one thread")
    print(f"{'rings':>10}  {'step':>6} {'error':>8}   {'C step':>6} {'C error':>8}   speed-up")
    peer = c_yoshida()
    for rings, sites in SHAPES:
        chains = tg.sample(H.thermal(pressure=0), sites, rings)
        default = tg.evolve(chains, LEG, hamiltonian=H, progress=False).steps
        for steps in (default, default // 2):
            error, peer_steps = energy_error(ours, chains, steps), 4 * steps
            for _ in range(3):
                ratio = energy_error(peer, chains, peer_steps) / error
                peer_steps = int(peer_steps * ratio**0.25)
            calls: list[Callable[[], object]] = [
                partial(move, chains.r, chains.p, TIMED, int(count * TIMED / LEG))
                for move, count in ((ours, steps), (peer, peer_steps))
            ]
            own, other = best_times(calls, 3)
            reached = energy_error(peer, chains, peer_steps)
            print(
                f"{rings:>3} x {sites:<4}  {LEG / steps:6.3f} {error:8.1e}   "
                f"{LEG / peer_steps:6.3f} {reached:8.1e}   {other / own:7.1f}x"
            )


if __name__ == "__main__":
    main()
