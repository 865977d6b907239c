"""``todaghd compare``."""

import argparse
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from todaghd._cli import options as flags
from todaghd._cli.outputs import WITH_RUN, Outputs, new_figure, run_size
from todaghd._compare import compare
from todaghd._comparison.densities import Report
from todaghd._simulation.spectral.densities import Measurement
from todaghd._simulation.spectral.simulate import simulate
from todaghd._theory.tba.solve import solve_tba

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Beside the bins, a group holds the charges, the currents and a few counts.
_OTHER_SUMS = 80


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(
        commands, "compare", "predict, measure and compare rho_Q and rho_J for one ensemble", run
    )
    flags.add_ensemble(parser)
    flags.add_simulation(parser)
    flags.add_output(parser, "compare")


def measured_columns(m: Measurement) -> dict[str, ArrayLike]:
    return {
        "x_low": m.edges[:-1],
        "x_high": m.edges[1:],
        "rho_q": m.rho_q,
        "rho_q_error": m.rho_q_error,
        "rho_j": m.rho_j,
        "rho_j_error": m.rho_j_error,
    }


def report_columns(report: Report) -> dict[str, ArrayLike]:
    return measured_columns(report.measurement) | {
        "rho_q_predicted": report.predicted_rho_q,
        "rho_j_predicted": report.predicted_rho_j,
    }


def _draw(report: Report) -> "Figure":
    from todaghd._plots.densities import figure_size

    figure = new_figure(*figure_size(report.caveats))
    report.plot(figure.subplots())
    return figure


def export(report: Report, outputs: Outputs) -> None:
    """Write the table and the figure of a comparison."""
    outputs.save_table(report_columns(report))
    outputs.save_figure(lambda: _draw(report))


def run(options: argparse.Namespace) -> int:
    gge, arguments = flags.chosen_ensemble(options), flags.simulation_arguments(options)
    size = run_size(options.samples, 2 * options.bins + _OTHER_SUMS)
    outputs = Outputs(options.output, "compare", WITH_RUN, options.checkpoint, size)
    state = solve_tba(gge)
    measured = simulate(gge, **arguments)
    with outputs.saving_run(measured):
        report = compare(state, measured)
        print(report)
    export(report, outputs)
    outputs.finish()
    return 0 if report.agrees else 1
