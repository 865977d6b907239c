"""``todaghd correlations`` and ``todaghd domain-wall``."""

import argparse
import re
from typing import Any

import numpy as np

from todaghd._base.checks import real_number, whole_number
from todaghd._base.field_names import DEFAULT_FIELDS, field_names
from todaghd._commands import flags
from todaghd._commands.command import Command, Work, run_size
from todaghd._commands.numbers import count, real
from todaghd._simulation.dynamics.correlations import simulate_correlations
from todaghd._simulation.dynamics.ray_bins import MAX_BINS
from todaghd._simulation.dynamics.wall_profile import simulate_domain_wall
from todaghd._theory.hydro.domain_wall import domain_wall
from todaghd._theory.tba.solve import solve_tba

#: Beside the bins, a group holds about this many sums for each pair of fields.
_OTHER_SUMS = 100
#: A comma between two digits may be a decimal one, so it is left for the parser to refuse.
_SEPARATOR = re.compile(r"(?<!\d),|,(?!\d)")


def _add_dynamics(parser: argparse.ArgumentParser, samples: int, bins: int) -> None:
    add = parser.add_argument
    add("--time", type=real, default=200.0, help="default: %(default)s")
    add("--bins", type=count, default=bins, help="default: %(default)s")
    add(
        "--rays",
        type=real,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the range of j/t that the bins cover (default: as far as signals reach)",
    )
    add(
        "--fields",
        nargs="+",
        type=str.strip,
        default=DEFAULT_FIELDS,
        metavar="FIELD",
        help="stretch, momentum, energy, or polynomials f for tr f(L), with spaces or commas "
        "between them (default: those three)",
    )
    add("--step", type=real, help="the longest step of the integrator (default: chosen)")
    flags.add_run(parser, sites=None, samples=samples)


def _add_correlation_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_ensemble(parser, pressure=1.0)
    parser.add_argument(
        "--origins", type=count, default=64, help="on each trajectory (default: %(default)s)"
    )
    _add_dynamics(parser, samples=80, bins=24)


def _add_wall_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_ensemble(parser, pressure=0.5, prefix="left-")
    flags.add_ensemble(parser, pressure=2.0, prefix="right-")
    flags.add_thermal(parser, of="both sides")
    _add_dynamics(parser, samples=1000, bins=48)


def _arguments(options: argparse.Namespace) -> dict[str, Any]:
    bins: Any = whole_number("--bins", options.bins, 1, MAX_BINS)
    if options.rays:
        low, high = (real_number("--rays", ray) for ray in options.rays)
        if low >= high:
            raise ValueError(f"--rays must ascend, got {low:g} and {high:g}")
        bins = np.linspace(low, high, bins + 1)
    parts = (part.strip() for word in options.fields for part in _SEPARATOR.split(word))
    fields = [part for part in parts if part]
    own = {"time": options.time, "bins": bins, "fields": fields, "step": options.step}
    return flags.run_arguments(options) | own


def _prepare_correlations(options: argparse.Namespace) -> Work:
    gge, arguments = flags.chosen_ensemble(options), _arguments(options)
    pairs = len(field_names(arguments["fields"])) ** 2
    return Work(
        lambda: solve_tba(gge),
        lambda: simulate_correlations(gge, origins=options.origins, **arguments),
        run_size(options.samples, (options.bins + _OTHER_SUMS) * pairs),
    )


def _prepare_wall(options: argparse.Namespace) -> Work:
    left, right = (flags.chosen_ensemble(options, side) for side in ("left-", "right-"))
    arguments = _arguments(options)
    return Work(
        lambda: domain_wall(left, right, []),
        lambda: simulate_domain_wall(left, right, **arguments),
        run_size(options.samples, options.bins * len(field_names(arguments["fields"]))),
    )


CORRELATIONS = Command(
    "correlations",
    "predict space-time correlators, and measure them by molecular dynamics",
    _add_correlation_flags,
    _prepare_correlations,
)
DOMAIN_WALL = Command(
    "domain-wall",
    "predict the profile between two ensembles, and measure it by molecular dynamics",
    _add_wall_flags,
    _prepare_wall,
)
