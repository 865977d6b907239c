"""``todaghd infer``."""

import argparse
from pathlib import Path

from todaghd._cli import flags
from todaghd._cli.numbers import count
from todaghd._cli.outputs import FIGURE_AND_TABLE, Outputs, split_ending
from todaghd._comparison.compare import compare
from todaghd._comparison.inference.fit import Fit, NoConfiningFit, checked_degree, fit
from todaghd._comparison.inference.inferred import infer
from todaghd._comparison.inference.report import inference_picture
from todaghd._labelled.labelled import description_of, table_of
from todaghd._load import load
from todaghd._simulation.spectral.densities import Measurement

_DEGREES = 2, 4, 6, 8


def register(commands: flags.Commands) -> None:
    summary = "find the GGE of a stored measurement, and predict its currents"
    parser = flags.add_command(commands, "infer", summary, run)
    add = parser.add_argument
    add("file", help="a stored measurement, from todaghd measure, todaghd compare or save()")
    add(
        "--later",
        metavar="FILE",
        help="a later measurement on which to test the predicted currents; the exit status is then "
        "1 if they disagree",
    )
    add(
        "--degree",
        type=count,
        help="the degree of the fitted polynomial V (default: the lowest up to 8 that fits)",
    )
    flags.add_output(parser, "beside the file, ending in _inferred")


def _measurement(path: str) -> Measurement:
    if not isinstance(result := load(path), Measurement):
        raise ValueError(
            f"{path} holds a {type(result).__name__}; give the file of a measurement, from "
            "todaghd measure, todaghd compare or measure(chains).save(path)"
        )
    return result


def _fits(m: Measurement, degrees: tuple[int, ...]) -> Fit | None:
    """Print each until one is accepted, and return the last that exists."""
    found = None
    for degree in degrees:
        try:
            found = fit(m, degree)
        except NoConfiningFit:
            print(f"No confining potential of degree {degree} exists for these data")
            continue
        print(found if found or len(degrees) == 1 else description_of(found))
        if found:
            break
    return found


def run(options: argparse.Namespace) -> int:
    degrees = _DEGREES if options.degree is None else (checked_degree("--degree", options.degree),)
    m = _measurement(options.file)
    later = m if options.later is None else _measurement(options.later)
    source = Path(options.file)
    default = str(source.with_name(split_ending(source)[0] + "_inferred"))
    outputs = Outputs(options.output, default, FIGURE_AND_TABLE)

    state = infer(m)
    print(state, end="\n\n")
    found = _fits(m, degrees)
    report = compare(state, later)
    print(f"\n{report}")
    outputs.save_table(table_of(report))
    outputs.save_figure(lambda: inference_picture(report, found).figure())
    outputs.finish()
    # Chains that have not relaxed yet are expected to differ from their own prediction.
    return 0 if report or options.later is None else 1
