"""``todaghd compare``."""

import argparse

from todaghd._cli import flags
from todaghd._cli.sampled import run_and_compare
from todaghd._simulation.spectral.simulate import simulate
from todaghd._theory.tba.solve import solve_tba

#: Beside the bins, a group holds the charges, the currents and a few counts.
_OTHER_SUMS = 80


def register(commands: flags.Commands) -> None:
    summary = (
        "predict, measure and compare the density of states rho_Q and the current density rho_J of "
        "one ensemble"
    )
    parser = flags.add_command(commands, "compare", summary, run)
    flags.add_ensemble(parser)
    flags.add_simulation(parser)
    flags.add_output(parser, "compare")


def run(options: argparse.Namespace) -> int:
    gge, arguments = flags.chosen_ensemble(options), flags.simulation_arguments(options)
    sums = 2 * options.bins + _OTHER_SUMS
    report = run_and_compare(
        options, lambda: solve_tba(gge), lambda: simulate(gge, **arguments), sums
    )
    return 0 if report else 1
