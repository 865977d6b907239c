"""``todaghd compare``."""

import argparse

from numpy.typing import ArrayLike

from .._compare import compare
from .._measurement import Measurement
from .._report import Report
from .._simulate import simulate
from .._solve import solve_tba
from . import options as flags
from .outputs import WITH_RUN, Outputs, new_figure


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


def present(report: Report, outputs: Outputs) -> None:
    """Draw, export and print a comparison."""
    figure = new_figure(6.4, 5.2)
    report.plot(figure.subplots())
    outputs.save_figure(figure)
    outputs.save_table(report_columns(report))
    print(report)


def run(options: argparse.Namespace) -> int:
    gge = flags.chosen_ensemble(options)
    outputs = Outputs(options.output, "compare", WITH_RUN, options.checkpoint)
    state = solve_tba(gge)
    measured = simulate(gge, **flags.simulation_arguments(options))
    outputs.save_run(measured)
    report = compare(state, measured)
    present(report, outputs)
    outputs.announce()
    return 0 if report.agrees else 1
