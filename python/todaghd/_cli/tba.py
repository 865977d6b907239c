"""``todaghd tba``."""

import argparse
from typing import TYPE_CHECKING

import numpy as np

from todaghd._base.checks import FloatArray, whole_number
from todaghd._base.ensemble import GGE
from todaghd._cli.outputs import FIGURE_AND_TABLE, Outputs
from todaghd._commands import flags
from todaghd._plots.style import RHO_J, RHO_Q, ensemble_title, new_figure
from todaghd._theory.tba.solve import solve_tba

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_POINTS = 1_000_000


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(commands, "tba", "print and export the prediction alone", run)
    flags.add_ensemble(parser)
    add = parser.add_argument
    add("--method", choices=("newton", "fokker-planck"), default="newton", help="default: newton")
    add("--tol", type=float, default=1e-10, help="relative accuracy (default: %(default)s)")
    add("--points", type=flags.count, default=401, help="rows of the table (default: %(default)s)")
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
    outputs.save_figure(lambda: _draw(gge, columns))
    outputs.finish()
    return 0


def _draw(gge: GGE, columns: dict[str, FloatArray]) -> "Figure":
    x = columns["x"]
    figure = new_figure(9.5, 3.8)
    densities, velocities = figure.subplots(1, 2)
    densities.plot(x, columns["occupation"] / gge.pressure, c="0.5", ls="--", label="$n / P$")
    densities.plot(x, columns["rho_q"], c=RHO_Q, label=r"$\rho_Q$")
    densities.plot(x, columns["rho_j"], c=RHO_J, label=r"$\rho_J$")
    velocities.plot(x, columns["v_eff"], c="0.15", label=r"$v_\mathrm{eff}$")
    velocities.plot(x, columns["lattice_velocity"], c=RHO_J, label=r"$u = \rho_J / \rho_Q$")
    for ax in (densities, velocities):
        ax.set_xlabel("eigenvalue $x$")
        ax.legend(frameon=False)
    figure.suptitle(ensemble_title(gge))
    return figure
