"""``todaghd fput``."""

import argparse
from collections.abc import Callable

import numpy as np

from todaghd._base.any_chain.hamiltonian import Hamiltonian
from todaghd._base.checks import positive_number, whole_number
from todaghd._cli import flags
from todaghd._cli.numbers import count, real
from todaghd._cli.outputs import WITH_RUN, Outputs
from todaghd._cli.sampled import export
from todaghd._simulation.any_chain.history import History
from todaghd._simulation.any_chain.simulate import MAX_CELLS, MAX_TIMES, simulate_evolution
from todaghd._simulation.chains import Chains
from todaghd._simulation.spectral.actions import lax_actions

_MOST_SITES = 4096


def register(commands: flags.Commands) -> None:
    summary = (
        "excite one mode of a Fermi-Pasta-Ulam-Tsingou chain, and follow its mode energies and the "
        "actions of the nearest Toda chain"
    )
    parser = flags.add_command(commands, "fput", summary, run)
    add = parser.add_argument
    add(
        "--alpha",
        type=real,
        help="the cubic coefficient of the bond potential U = r^2/2 + alpha r^3/3 + beta r^4/4 "
        "(default: 0.25)",
    )
    add("--beta", type=real, help="the quartic coefficient of U (default: 0)")
    add(
        "--bond",
        metavar="U",
        help="the bond potential, as any sum of powers and exponentials of r, in place of --alpha "
        "and --beta",
    )
    add(
        "--onsite",
        metavar="W",
        help="an on-site potential, as a sum of powers and exponentials of q",
    )
    add(
        "--masses",
        type=real,
        nargs="+",
        default=1.0,
        metavar="M",
        help="the masses; a short list repeats along the chain (default: 1)",
    )
    add("--sites", type=count, default=31, help="the number of particles (default: %(default)s)")
    add(
        "--ends",
        choices=("fixed", "ring", "open"),
        default="fixed",
        help="the boundary conditions (default: %(default)s)",
    )
    add("--mode", type=count, default=1, help="the standing wave to start from (default: 1)")
    add(
        "--amplitude",
        type=real,
        default=1.0,
        help="the amplitude of that wave's displacements (default: 1)",
    )
    add("--time", type=real, default=12_000.0, help="how long to evolve the chain (default: 12000)")
    add(
        "--frames",
        type=count,
        default=601,
        help="the number of evenly spaced times at which to measure (default: %(default)s)",
    )
    flags.add_step(parser)
    flags.add_output(parser, "fput")


def _hamiltonian(options: argparse.Namespace) -> Hamiltonian:
    if options.bond is None:
        alpha = 0.25 if options.alpha is None else options.alpha
        bond = Hamiltonian.fput(alpha, options.beta or 0.0).bond.text()
    elif options.alpha is None and options.beta is None:
        bond = options.bond
    else:
        raise ValueError("--bond replaces --alpha and --beta; give either --bond or those two")
    return Hamiltonian(bond, options.onsite, options.masses)


def _standing_wave(options: argparse.Namespace) -> Chains:
    sites = whole_number("--sites", options.sites, 2, _MOST_SITES)
    highest = {"fixed": sites, "ring": sites // 2, "open": sites - 1}[options.ends]
    k, j = np.pi * whole_number("--mode", options.mode, 1, highest), np.arange(sites)
    shape = {
        "fixed": np.sin(k * (j + 1) / (sites + 1)),
        "ring": np.cos(2 * k * j / sites),
        "open": np.cos(k * (j + 0.5) / sites),
    }[options.ends]
    given = {"fixed": {"walls": (0, 0)}, "ring": {"length": 0}, "open": {}}[options.ends]
    q = positive_number("--amplitude", options.amplitude) * shape
    return Chains.from_positions(q, np.zeros(sites), options.ends, **given)  # type: ignore[arg-type]


def _observables(h: Hamiltonian, chain: Chains) -> list[str]:
    """Those of the classic experiment that this chain has."""
    trials: dict[str, Callable[[], object]] = {
        "modes": lambda: h.mode_energies(chain),
        "actions": lambda: lax_actions(h.to_toda(chain)),
        "entropy": lambda: h.spectral_entropy(chain),
    }
    names = []
    for name, trial in trials.items():
        try:
            trial()
            names.append(name)
        except ValueError as reason:
            print(f"No {name}: {reason}")
    return names or ["energy"]


def _print_ranges(history: History, mode: int) -> None:
    for name, what in (("modes", "energy"), ("actions", "Toda action")):
        if name in history.observed:
            values = history.values[name][:, mode - 1]
            print(
                f"The {what} of mode {mode} starts at {values[0]:.6g}, and stays between "
                f"{values.min():.6g} and {values.max():.6g}"
            )
    print(f"step {history.step:.3g}, drift of the energy {history.drift:.1e}")


def run(options: argparse.Namespace) -> int:
    h, chain = _hamiltonian(options), _standing_wave(options)
    frames = whole_number("--frames", options.frames, 2, MAX_TIMES)
    times = np.linspace(0, positive_number("--time", options.time), frames)
    size = 8 * 6 * min(frames * (2 * options.sites + 1), MAX_CELLS)
    outputs = Outputs(options.output, options.command, WITH_RUN, run_bytes=size)
    observe = _observables(h, chain)
    history = simulate_evolution(chain, times, hamiltonian=h, observe=observe, step=options.step)
    with outputs.saving_run(history):
        print(history)
        _print_ranges(history, options.mode)
    export(history, history, outputs)
    return 0
