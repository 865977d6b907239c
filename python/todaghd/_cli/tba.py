"""``todaghd tba``."""

import argparse

import numpy as np

from todaghd._base.checks import whole_number
from todaghd._cli.outputs import FIGURE_AND_TABLE, Outputs
from todaghd._commands import flags
from todaghd._commands.numbers import count, real
from todaghd._plots.theory import state_figure
from todaghd._theory.tba.solve import solve_tba

MAX_POINTS = 1_000_000


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(commands, "tba", "print and export the prediction alone", run)
    flags.add_ensemble(parser)
    add = parser.add_argument
    add("--method", choices=("newton", "fokker-planck"), default="newton", help="default: newton")
    add("--tol", type=real, default=1e-10, help="relative accuracy (default: %(default)s)")
    add("--points", type=count, default=401, help="rows of the table (default: %(default)s)")
    flags.add_output(parser, "tba")


def run(options: argparse.Namespace) -> int:
    gge = flags.chosen_ensemble(options)
    points = whole_number("--points", options.points, 2, MAX_POINTS)
    outputs = Outputs(options.output, "tba", FIGURE_AND_TABLE)
    state = solve_tba(gge, method=options.method, tol=options.tol)

    print(f"V = {gge.formula}, P = {gge.pressure:.10g}")
    values = {"mu": state.mu, "stretch": state.stretch, "entropy": state.entropy}
    for name, value in values.items():
        print(f"{name:<9}{value:>19.10f}")
    print(f"{'power':<9}{'charge':>19}{'current':>19}")
    for power in range(1, 5):
        charge, current = (round(f(power), 10) + 0.0 for f in (state.charge, state.current))
        print(f"{power:<9}{charge:>19.10g}{current:>19.10g}")

    grid = state._solution.grid.x
    x = np.linspace(grid[0], grid[-1], points)
    names = ("occupation", "rho_q", "rho_j", "v_eff", "lattice_velocity")
    columns = {"x": x} | {name: getattr(state, name)(x) for name in names}
    outputs.save_table(columns)
    outputs.save_figure(lambda: state_figure(state))
    outputs.finish()
    return 0
