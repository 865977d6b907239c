"""``todaghd plot`` and ``todaghd merge``, which work on stored runs."""

import argparse
from pathlib import Path
from typing import Any

from todaghd._base.errors import ConvergenceError
from todaghd._cli import flags
from todaghd._cli.outputs import FIGURE_AND_TABLE, Outputs, split_ending
from todaghd._cli.sampled import export
from todaghd._comparison.compare import compare
from todaghd._load import load, merge
from todaghd._runs.result import Result, origin_of
from todaghd._simulation.chains import Chains


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(commands, "plot", "redraw a stored run or a checkpoint", run_plot)
    parser.add_argument("file", help="an HDF5 file that a command or save() wrote")
    flags.add_diffusion(parser)
    flags.add_output(parser, "beside the file")

    parser = flags.add_command(commands, "merge", "pool runs that differ in their seed", run_merge)
    parser.add_argument("files", nargs="+", metavar="file", help="the HDF5 files of the runs")
    flags.add_output(parser, "merged")


def _report_or_result(result: object, diffusion: bool) -> Any:
    if not isinstance(result, Result) or (origin := origin_of(result)) is None:
        return result
    try:
        return compare(origin, result, diffusion=diffusion)
    # The run may have just begun, or lie where the theory does not reach.
    except (ValueError, ConvergenceError) as reason:
        print(f"Not compared: {reason}")
        return result


def run_plot(options: argparse.Namespace) -> int:
    result = load(options.file)
    if isinstance(result, Chains):
        raise ValueError(f"{options.file} holds chains, which have no figure; use todaghd measure")
    source = Path(options.file)
    default = str(source.with_name(split_ending(source)[0]))
    outputs = Outputs(options.output, default, FIGURE_AND_TABLE)
    shown = _report_or_result(result, not options.no_diffusion)
    print(shown)
    export(shown, result, outputs)
    return 0


def run_merge(options: argparse.Namespace) -> int:
    outputs = Outputs(options.output, "merged", [".h5"])
    merged = merge(options.files)
    with outputs.saving_run(merged):
        print(merged)
    outputs.finish()
    return 0
