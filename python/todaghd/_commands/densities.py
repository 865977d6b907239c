"""``todaghd compare``."""

import argparse

from todaghd._commands import flags
from todaghd._commands.command import Columns, Command, Work, run_size
from todaghd._comparison.densities import Report
from todaghd._simulation.spectral.densities import Measurement
from todaghd._simulation.spectral.simulate import simulate
from todaghd._theory.tba.solve import solve_tba

#: Beside the bins, a group holds the charges, the currents and a few counts.
_OTHER_SUMS = 80


def density_columns(shown: Report | Measurement) -> Columns:
    m = shown.measurement if isinstance(shown, Report) else shown
    columns: Columns = {"x_low": m.edges[:-1], "x_high": m.edges[1:]}
    columns |= {name: getattr(m, name) for name in ("rho_q", "rho_q_error", "rho_j", "rho_j_error")}
    if isinstance(shown, Report):
        columns |= {
            "rho_q_predicted": shown.predicted_rho_q,
            "rho_j_predicted": shown.predicted_rho_j,
        }
    return columns


def _add_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_ensemble(parser)
    flags.add_simulation(parser)


def _prepare(options: argparse.Namespace) -> Work:
    gge, arguments = flags.chosen_ensemble(options), flags.simulation_arguments(options)
    size = run_size(options.samples, 2 * options.bins + _OTHER_SUMS)
    return Work(lambda: solve_tba(gge), lambda: simulate(gge, **arguments), size)


COMPARE = Command(
    "compare", "predict, measure and compare rho_Q and rho_J for one ensemble", _add_flags, _prepare
)
