"""What the commands that predict, measure and compare all do."""

import argparse
from collections.abc import Callable
from typing import Any

from todaghd._cli.outputs import WITH_RUN, Outputs
from todaghd._comparison.compare import compare
from todaghd._labelled.labelled import Labelled, picture_of, table_of
from todaghd._runs.result import Result
from todaghd._simulation.quasiparticles.result import Quasiparticles, with_world_lines

#: A run keeps its sums for at most this many groups of samples.
_MOST_GROUPS = 256


def export(shown: Labelled, result: object, outputs: Outputs) -> None:
    """Write the table and the figure of a result, or of its report."""

    def figure() -> Any:
        if not isinstance(result, Quasiparticles):
            return picture_of(shown).figure()
        print("Simulating one more ring, for the world lines of the figure")
        return with_world_lines(picture_of(shown), result).figure()

    outputs.save_table(table_of(shown))
    outputs.save_figure(figure)
    outputs.finish()


def run_and_compare(
    options: argparse.Namespace,
    predict: Callable[[], Any],
    simulate: Callable[[], Result],
    sums: int,
    groups: int = _MOST_GROUPS,
) -> Any:
    """The report. The files are checked first, for a run with about so many ``sums`` a group.

    The prediction comes next, so that no simulation is wasted if it is out of reach.
    """
    size = 8 * sums * max(min(options.samples, groups), 0)
    outputs = Outputs(options.output, options.command, WITH_RUN, options.checkpoint, size)
    prediction, measured = predict(), simulate()
    with outputs.saving_run(measured):
        report = compare(
            prediction, measured, diffusion=not getattr(options, "no_diffusion", False)
        )
        print(report)
    export(report, measured, outputs)
    return report
