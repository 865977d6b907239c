"""``todaghd quasiparticles``, and its table."""

import argparse

import numpy as np

from todaghd._base.checks import MAX_SAMPLES, whole_number
from todaghd._commands import flags
from todaghd._commands.command import Columns, Command, Work, run_size
from todaghd._commands.numbers import count, real
from todaghd._comparison.hotelling import FEWEST_GROUPS
from todaghd._comparison.quasiparticles import QuasiparticleReport
from todaghd._simulation.quasiparticles.result import QUANTITIES, Quasiparticles
from todaghd._simulation.quasiparticles.simulate import MAX_BINS, simulate_quasiparticles
from todaghd._theory.tba.solve import solve_tba
from todaghd._theory.tba.state import TBAState

#: A group holds about so many sums for each time and cell, and has so many more cells than bins.
_SUMS_PER_CELL, _FURTHER_CELLS = 12, 16


def _add_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_ensemble(parser, pressure=0.5)
    add = parser.add_argument
    add("--time", type=real, nargs="+", default=[80.0, 160.0], help="ascending (default: 80 160)")
    add("--bins", type=count, default=16, help="of eigenvalues (default: %(default)s)")
    add("--step", type=real, help="the longest step of the integrator (default: chosen)")
    flags.add_run(parser, sites=None, samples=200)


def _prepare(options: argparse.Namespace) -> Work:
    gge, bins = flags.chosen_ensemble(options), whole_number("--bins", options.bins, 1, MAX_BINS)
    # `compare` would refuse too, but only after the work is done.
    whole_number("--samples", options.samples, FEWEST_GROUPS, MAX_SAMPLES)
    arguments = flags.run_arguments(options)

    def predict() -> TBAState:
        state = solve_tba(gge)
        state.spreading(state.momentum)  # If this is out of reach, no simulation is wasted.
        return state

    return Work(
        predict,
        lambda: simulate_quasiparticles(
            gge, options.time, bins=bins, step=options.step, **arguments
        ),
        run_size(options.samples, _SUMS_PER_CELL * len(options.time) * (bins + _FURTHER_CELLS)),
    )


def quasiparticle_columns(shown: QuasiparticleReport | Quasiparticles) -> Columns:
    """A row for each time and bin."""
    m = shown.measurement if isinstance(shown, QuasiparticleReport) else shown
    columns: Columns = {"time": np.reshape(m.time, (-1, 1))}
    columns |= {"x_low": m.edges[:-1], "x_high": m.edges[1:], "count": m.counts}
    for name in QUANTITIES:
        columns[name], columns[f"{name}_error"] = m._averages[name]
    if isinstance(shown, QuasiparticleReport):
        columns["velocity_predicted"] = shown.predicted_velocity
        columns["spreading_predicted"] = shown.predicted_spreading
    return columns


QUASIPARTICLES = Command(
    "quasiparticles",
    "follow eigenvectors by molecular dynamics, and test their velocity and spreading",
    _add_flags,
    _prepare,
)
