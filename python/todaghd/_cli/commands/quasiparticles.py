"""``todaghd quasiparticles``."""

import argparse

from todaghd._base.checks import MAX_SAMPLES, whole_number
from todaghd._cli import flags
from todaghd._cli.numbers import count, real
from todaghd._cli.sampled import run_and_compare
from todaghd._comparison.hotelling import FEWEST_GROUPS
from todaghd._simulation.quasiparticles.simulate import MAX_BINS, simulate_quasiparticles
from todaghd._theory.tba.solve import solve_tba

#: A group holds about so many sums for each time and cell, and has so many more cells than bins.
_SUMS_PER_CELL, _FURTHER_CELLS = 12, 16


def register(commands: flags.Commands) -> None:
    summary = (
        "follow the quasiparticles, which are the eigenvectors of the Lax matrix, by molecular "
        "dynamics, and test their velocity and spreading"
    )
    parser = flags.add_command(commands, "quasiparticles", summary, run)
    flags.add_ensemble(parser, pressure=0.5)
    add = parser.add_argument
    add(
        "--time",
        type=real,
        nargs="+",
        default=[80.0, 160.0],
        help="the times at which to measure, in ascending order (default: 80 160)",
    )
    add(
        "--bins",
        type=count,
        default=16,
        help="the number of bins of eigenvalues (default: %(default)s)",
    )
    flags.add_step(parser)
    flags.add_diffusion(parser)
    flags.add_run(parser, sites=None, samples=200)
    flags.add_output(parser, "quasiparticles")


def run(options: argparse.Namespace) -> int:
    gge, bins = flags.chosen_ensemble(options), whole_number("--bins", options.bins, 1, MAX_BINS)
    # `compare` would refuse too, but only after the work is done.
    whole_number("--samples", options.samples, FEWEST_GROUPS, MAX_SAMPLES)
    arguments = flags.run_arguments(options)
    report = run_and_compare(
        options,
        lambda: solve_tba(gge),
        lambda: simulate_quasiparticles(
            gge, options.time, bins=bins, step=options.step, **arguments
        ),
        _SUMS_PER_CELL * len(options.time) * (bins + _FURTHER_CELLS),
    )
    return 0 if report else 1
