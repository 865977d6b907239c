"""``todaghd plot`` and ``todaghd merge``, which work on stored runs."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from todaghd._cli import options as flags
from todaghd._cli.compare import export, measured_columns
from todaghd._cli.dynamics import present_correlations, present_wall
from todaghd._cli.outputs import FIGURE_AND_TABLE, Outputs, new_figure, split_ending
from todaghd._compare import compare
from todaghd._load import load, merge
from todaghd._simulation.dynamics.correlations import Correlations
from todaghd._simulation.dynamics.wall_profile import WallProfile
from todaghd._simulation.spectral.densities import Measurement
from todaghd._theory.tba.solve import solve_tba

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(commands, "plot", "redraw a stored run or a checkpoint", run_plot)
    parser.add_argument("file", help="as written by a command, or by save()")
    flags.add_output(parser, "beside the file")

    parser = flags.add_command(commands, "merge", "pool runs that differ in their seed", run_merge)
    parser.add_argument("files", nargs="+", metavar="file")
    flags.add_output(parser, "merged")


def _draw_measurement(m: Measurement) -> "Figure":
    from todaghd._plots.densities import figure_size, plot_measurement

    figure = new_figure(*figure_size(m.caveats, height=4.4))
    plot_measurement(m, figure.subplots())
    return figure


def _present_measurement(m: Measurement, outputs: Outputs) -> None:
    if m.gge:
        state = solve_tba(m.gge)
        try:
            report = compare(state, m)
        except ValueError as reason:
            print(f"Not compared: {reason}")
        else:
            print(report)
            export(report, outputs)
            return
    print(m)
    outputs.save_table(measured_columns(m))
    outputs.save_figure(lambda: _draw_measurement(m))


_PRESENTERS: dict[type, Callable[[Any, Outputs], None]] = {
    Measurement: _present_measurement,
    Correlations: present_correlations,
    WallProfile: present_wall,
}


def run_plot(options: argparse.Namespace) -> int:
    result = load(options.file)
    source = Path(options.file)
    default = str(source.with_name(split_ending(source)[0]))
    outputs = Outputs(options.output, default, FIGURE_AND_TABLE)
    _PRESENTERS[type(result)](result, outputs)
    outputs.finish()
    return 0


def run_merge(options: argparse.Namespace) -> int:
    outputs = Outputs(options.output, "merged", [".h5"])
    merged = merge(options.files)
    with outputs.saving_run(merged):
        print(merged)
    outputs.finish()
    return 0
