"""``todaghd correlations`` and ``todaghd domain-wall``."""

import argparse
from typing import Any

import numpy as np

from todaghd._base.checks import real_number, whole_number
from todaghd._cli import flags
from todaghd._cli.numbers import count, real
from todaghd._cli.sampled import run_and_compare
from todaghd._simulation.dynamics.correlations import simulate_correlations
from todaghd._simulation.dynamics.ray_bins import MAX_BINS
from todaghd._simulation.dynamics.wall_profile import simulate_domain_wall
from todaghd._theory.hydro.domain_wall import domain_wall
from todaghd._theory.tba.solve import solve_tba

#: Beside the bins, a group holds about this many sums for each pair of fields.
_OTHER_SUMS = 100


def _add_dynamics(parser: argparse.ArgumentParser, samples: int, bins: int) -> None:
    add = parser.add_argument
    add(
        "--time",
        type=real,
        default=200.0,
        help="the time t at which to measure (default: %(default)s)",
    )
    add("--bins", type=count, default=bins, help="the number of bins of j/t (default: %(default)s)")
    add(
        "--rays",
        type=real,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the range of j/t that the bins cover (default: as far as signals reach)",
    )
    flags.add_fields(parser)
    flags.add_step(parser)
    flags.add_run(parser, sites=None, samples=samples)


def register(commands: flags.Commands) -> None:
    summary = "predict space-time correlators, and measure them by molecular dynamics"
    parser = flags.add_command(commands, "correlations", summary, run_correlations)
    flags.add_ensemble(parser, pressure=1.0)
    parser.add_argument(
        "--origins",
        type=count,
        default=64,
        help="the number of time origins on each trajectory (default: %(default)s)",
    )
    _add_dynamics(parser, samples=80, bins=24)
    flags.add_diffusion(parser)
    flags.add_output(parser, "correlations")

    summary = (
        "predict the profile that evolves from a step between two ensembles, and measure it by "
        "molecular dynamics"
    )
    parser = flags.add_command(commands, "domain-wall", summary, run_wall)
    flags.add_ensemble(parser, pressure=0.5, prefix="left-")
    flags.add_ensemble(parser, pressure=2.0, prefix="right-")
    flags.add_thermal(parser, of="both sides")
    _add_dynamics(parser, samples=1000, bins=48)
    flags.add_output(parser, "domain-wall")


def _arguments(options: argparse.Namespace) -> dict[str, Any]:
    bins: Any = whole_number("--bins", options.bins, 1, MAX_BINS)
    if options.rays:
        low, high = (real_number("--rays", ray) for ray in options.rays)
        if low >= high:
            raise ValueError(f"--rays must ascend, got {low:g} and {high:g}")
        bins = np.linspace(low, high, bins + 1)
    fields = flags.chosen_fields(options)
    own = {"time": options.time, "bins": bins, "fields": fields, "step": options.step}
    return flags.run_arguments(options) | own


def run_correlations(options: argparse.Namespace) -> int:
    gge, arguments = flags.chosen_ensemble(options), _arguments(options)
    run_and_compare(
        options,
        lambda: solve_tba(gge),
        lambda: simulate_correlations(gge, origins=options.origins, **arguments),
        (options.bins + _OTHER_SUMS) * len(arguments["fields"]) ** 2,
    )
    return 0


def run_wall(options: argparse.Namespace) -> int:
    left, right = (flags.chosen_ensemble(options, side) for side in ("left-", "right-"))
    arguments = _arguments(options)
    run_and_compare(
        options,
        lambda: domain_wall(left, right, []),
        lambda: simulate_domain_wall(left, right, **arguments),
        options.bins * len(arguments["fields"]),
    )
    return 0
