"""``todaghd correlations`` and ``todaghd domain-wall``."""

import argparse
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from todaghd._base.checks import real_number, whole_number
from todaghd._base.ensemble import GGE
from todaghd._base.field_names import DEFAULT_FIELDS
from todaghd._cli import options as flags
from todaghd._cli.outputs import WITH_RUN, Outputs, new_figure, run_size
from todaghd._comparison.rays import DynamicsReport, compare_correlations, compare_walls
from todaghd._simulation.dynamics.correlations import Correlations, simulate_correlations
from todaghd._simulation.dynamics.lattice_fields import field_names
from todaghd._simulation.dynamics.trajectories import MAX_BINS
from todaghd._simulation.dynamics.wall_profile import WallProfile, simulate_domain_wall
from todaghd._theory.hydro.domain_wall import domain_wall
from todaghd._theory.tba.solve import solve_tba

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Beside the bins, a group holds about this many sums for each pair of fields.
_OTHER_SUMS = 100


def _add_dynamics(parser: argparse.ArgumentParser, name: str, samples: int, bins: int) -> None:
    add = parser.add_argument
    add("--time", type=float, default=200.0, help="default: %(default)s")
    add("--bins", type=flags.count, default=bins, help="default: %(default)s")
    add(
        "--rays",
        type=float,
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
        help="stretch, momentum, energy, or polynomials f for tr f(L) (default: those three)",
    )
    add("--step", type=float, help="the longest step of the integrator (default: chosen)")
    flags.add_run(parser, sites=None, samples=samples)
    flags.add_output(parser, name)


def register(commands: flags.Commands) -> None:
    summary = "predict space-time correlators, and measure them by molecular dynamics"
    parser = flags.add_command(commands, "correlations", summary, run_correlations)
    parser.add_argument("--potential", default="x^2/2", help="V(x) (default: %(default)s)")
    parser.add_argument("--pressure", type=float, default=1.0, help="P (default: %(default)s)")
    parser.add_argument(
        "--origins", type=flags.count, default=64, help="on each trajectory (default: %(default)s)"
    )
    _add_dynamics(parser, "correlations", samples=80, bins=24)

    summary = "predict the profile between two ensembles, and measure it by molecular dynamics"
    parser = flags.add_command(commands, "domain-wall", summary, run_domain_wall)
    for side, pressure in (("left", 0.5), ("right", 2.0)):
        add = parser.add_argument
        add(f"--{side}-potential", default="x^2/2", metavar="V", help="default: %(default)s")
        add(
            f"--{side}-pressure",
            type=float,
            default=pressure,
            metavar="P",
            help="default: %(default)s",
        )
    _add_dynamics(parser, "domain-wall", samples=1000, bins=48)


def _arguments(options: argparse.Namespace) -> dict[str, Any]:
    bins: Any = whole_number("--bins", options.bins, 1, MAX_BINS)
    if options.rays:
        low, high = (real_number("--rays", ray) for ray in options.rays)
        if low >= high:
            raise ValueError(f"--rays must ascend, got {low:g} and {high:g}")
        bins = np.linspace(low, high, bins + 1)
    own = {"time": options.time, "bins": bins, "fields": options.fields, "step": options.step}
    return flags.run_arguments(options) | own


def _columns(report: DynamicsReport) -> dict[str, ArrayLike]:
    m = report.measurement
    columns: dict[str, ArrayLike] = {"ray_low": m.edges[:-1], "ray_high": m.edges[1:]}
    # A spreadsheet takes a cell that begins with a minus for a formula.
    names = [f"({field})" if field.startswith(("-", "+")) else field for field in m.fields]
    for entry in combinations_with_replacement(range(len(m.fields)), m.values.ndim - 1):
        name = "_".join(names[k] for k in entry)
        for ending, array in (
            ("", m.values),
            ("_error", m.errors),
            ("_predicted", report.predicted),
        ):
            columns[name + ending] = np.moveaxis(array, 0, -1)[entry]
    return columns


def _draw(report: DynamicsReport) -> "Figure":
    from todaghd._plots.rays import field_axes

    figure = new_figure(1, 1)
    report.plot(field_axes(figure, report))
    return figure


def _export(report: DynamicsReport, outputs: Outputs) -> None:
    outputs.save_table(_columns(report))
    outputs.save_figure(lambda: _draw(report))


def present_correlations(measured: Correlations, outputs: Outputs) -> None:
    """Print, export and draw correlators beside their prediction."""
    report = compare_correlations(solve_tba(measured.gge), measured)
    print(report)
    _export(report, outputs)


def present_wall(measured: WallProfile, outputs: Outputs) -> None:
    """Print, export and draw a profile beside its prediction."""
    report = compare_walls(domain_wall(measured.left, measured.right, []), measured)
    print(report)
    _export(report, outputs)


def run_correlations(options: argparse.Namespace) -> int:
    gge, arguments = flags.chosen_ensemble(options), _arguments(options)
    pairs = len(field_names(options.fields)) ** 2
    size = run_size(options.samples, (options.bins + _OTHER_SUMS) * pairs)
    outputs = Outputs(options.output, "correlations", WITH_RUN, options.checkpoint, size)
    state = solve_tba(gge)
    measured = simulate_correlations(gge, origins=options.origins, **arguments)
    with outputs.saving_run(measured):
        report = compare_correlations(state, measured)
        print(report)
    _export(report, outputs)
    outputs.finish()
    return 0


def run_domain_wall(options: argparse.Namespace) -> int:
    left = GGE(options.left_potential, options.left_pressure)
    right = GGE(options.right_potential, options.right_pressure)
    arguments = _arguments(options)
    size = run_size(options.samples, options.bins * len(field_names(options.fields)))
    outputs = Outputs(options.output, "domain-wall", WITH_RUN, options.checkpoint, size)
    wall = domain_wall(left, right, [])
    measured = simulate_domain_wall(left, right, **arguments)
    with outputs.saving_run(measured):
        report = compare_walls(wall, measured)
        print(report)
    _export(report, outputs)
    outputs.finish()
    return 0
