"""``todaghd fluctuations``."""

import argparse

from todaghd._cli import flags
from todaghd._cli.numbers import real
from todaghd._cli.sampled import run_and_compare
from todaghd._simulation.fluctuations.simulate import BINS, simulate_fluctuations
from todaghd._theory.tba.solve import solve_tba

#: Beside the bins, a group holds at most this many sums for each time and field.
_OTHER_SUMS = 12


def register(commands: flags.Commands) -> None:
    summary = "predict how currents fluctuate, and measure it by molecular dynamics"
    parser = flags.add_command(commands, "fluctuations", summary, run)
    flags.add_ensemble(parser, pressure=0.5)
    add = parser.add_argument
    add(
        "--time",
        type=real,
        nargs="+",
        default=[10.0, 20.0, 30.0, 40.0],
        help="the times at which to measure, in ascending order (default: 10 20 30 40)",
    )
    add(
        "--ray",
        type=real,
        default=0.0,
        help="count the current across a line that moves at this velocity j/t, in sites per time "
        "(default: 0)",
    )
    flags.add_fields(parser)
    flags.add_step(parser)
    flags.add_run(parser, sites=None, samples=2000)
    flags.add_output(parser, "fluctuations")


def run(options: argparse.Namespace) -> int:
    gge, fields = flags.chosen_ensemble(options), flags.chosen_fields(options)
    own = {"fields": fields, "ray": options.ray, "step": options.step}
    run_and_compare(
        options,
        lambda: solve_tba(gge),
        lambda: simulate_fluctuations(gge, options.time, **own | flags.run_arguments(options)),
        (BINS + _OTHER_SUMS) * len(fields) * len(options.time),
    )
    return 0
