"""``todaghd tba``."""

import argparse

from todaghd._base.checks import whole_number
from todaghd._base.quantities import even_points
from todaghd._cli import flags
from todaghd._cli.numbers import count, real
from todaghd._cli.outputs import FIGURE_AND_TABLE, Outputs
from todaghd._labelled.labelled import table_of
from todaghd._plots.panels import Panel, Panels, Series
from todaghd._plots.picture import GREY, RHO_Q, ensemble_title
from todaghd._theory.tba.linear_response import solution_of
from todaghd._theory.tba.solve import solve_tba
from todaghd._theory.tba.state import TBAState, visible_curves

MAX_POINTS = 1_000_000


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(
        commands,
        "tba",
        "solve the TBA equation, and print and export the prediction without simulating",
        run,
    )
    flags.add_ensemble(parser)
    add = parser.add_argument
    add(
        "--method",
        choices=("newton", "fokker-planck"),
        default="newton",
        help="how to solve the TBA equation (default: newton)",
    )
    add("--tol", type=real, default=1e-10, help="relative accuracy (default: %(default)s)")
    add(
        "--points",
        type=count,
        default=401,
        help="the number of eigenvalues x in the exported table (default: %(default)s)",
    )
    flags.add_output(parser, "tba")


def state_picture(state: TBAState) -> Panels:
    """Each quantity has its own axes, since their sizes part as P goes to zero or infinity."""
    curves = visible_curves(state)
    scaled = curves["occupation"].like(curves["occupation"].values / state.gge.pressure)
    densities = [
        Series(curves["rho_q"], "", r"$\rho_Q$", RHO_Q),
        Series(scaled, "dashed", "$n / P$", GREY),
    ]
    labels = {
        "rho_j": r"current density $\rho_J$",
        "v_eff": r"effective velocity $v_\mathrm{eff}$",
        "lattice_velocity": r"lattice velocity $u = \rho_J / \rho_Q$",
    }
    panels = [Panel(name, label, [Series(curves[name])]) for name, label in labels.items()]
    return Panels(
        ensemble_title(state.gge), (), [Panel("", "density of states", densities), *panels]
    )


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

    outputs.save_table(table_of(state, even_points(solution_of(state).grid.x, points)))
    outputs.save_figure(lambda: state_picture(state).figure())
    outputs.finish()
    return 0
