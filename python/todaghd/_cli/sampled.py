"""The commands that predict, measure and compare: one for each kind of result that has one."""

import argparse
from functools import partial

from todaghd._cli.outputs import WITH_RUN, Outputs
from todaghd._commands import flags
from todaghd._commands.command import Command
from todaghd._compare import compare
from todaghd._kinds import KINDS, Kind


def register(commands: flags.Commands) -> None:
    for kind in KINDS:
        if command := kind.command:
            parser = flags.add_command(
                commands, command.name, command.summary, partial(run, kind, command)
            )
            command.add_flags(parser)
            flags.add_output(parser, command.name)


def export(kind: Kind, shown: object, outputs: Outputs) -> None:
    """Write the table and the figure of a report, or of a result that has none."""
    outputs.save_table(kind.columns(shown))
    outputs.save_figure(lambda: kind.figure(shown))


def run(kind: Kind, command: Command, options: argparse.Namespace) -> int:
    work = command.prepare(options)
    outputs = Outputs(options.output, command.name, WITH_RUN, options.checkpoint, work.run_bytes)
    prediction = work.predict()
    measured = work.simulate()
    with outputs.saving_run(measured):
        report = compare(prediction, measured)
        print(report)
    export(kind, report, outputs)
    outputs.finish()
    if work.afterwards:
        work.afterwards(report)
    # A report of distances has no verdict.
    return 0 if getattr(report, "agrees", True) else 1
