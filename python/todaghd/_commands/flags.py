"""Flags that several commands share."""

import argparse
from typing import TYPE_CHECKING, Any, TypeAlias

from todaghd import _core
from todaghd._base.checks import MAX_SAMPLES, whole_number
from todaghd._base.ensemble import GGE
from todaghd._comparison.hotelling import FEWEST_GROUPS

if TYPE_CHECKING:
    Commands: TypeAlias = argparse._SubParsersAction[argparse.ArgumentParser]
else:
    Commands = Any


def count(text: str) -> int:
    """A whole number, also when typed as ``1e5`` or ``100_000``."""
    try:
        return int(text)
    except ValueError:
        if not float(text).is_integer():
            raise
        return int(float(text))


def add_command(commands: Commands, name: str, summary: str, run: Any) -> argparse.ArgumentParser:
    # With abbreviations allowed, a new flag could break a script that shortens an old one.
    parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.set_defaults(run=run)
    return parser


def add_ensemble(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--potential", default="x^2/2", help="a polynomial V(x) (default: %(default)s)"
    )
    parser.add_argument("--pressure", type=float, required=True, help="P > 0")


def chosen_ensemble(options: argparse.Namespace) -> GGE:
    return GGE(options.potential, options.pressure)


def add_run(parser: argparse.ArgumentParser, *, sites: int | None, samples: int) -> None:
    """The flags of every sampled run; `run_arguments` reads them back."""
    add = parser.add_argument
    length = sites or "long enough that no signal goes round"
    add("--sites", type=count, default=sites, help=f"length of a ring (default: {length})")
    add("--samples", type=count, default=samples, help="number of rings (default: %(default)s)")
    add("--seed", type=int, default=0, help="of the random numbers (default: %(default)s)")
    add("--threads", type=int, help="default: every core that the process may use")
    add("--checkpoint", metavar="FILE", help="save the run as it goes, and resume from there")


def run_arguments(options: argparse.Namespace) -> dict[str, Any]:
    names = ("sites", "samples", "seed", "threads", "checkpoint")
    return {name: getattr(options, name) for name in names}


def add_simulation(parser: argparse.ArgumentParser) -> None:
    """The flags of `simulate`; `simulation_arguments` reads them back."""
    add_run(parser, sites=1024, samples=100_000)
    parser.add_argument("--bins", type=count, default=64, help="default: %(default)s")
    parser.add_argument(
        "--method",
        choices=("resolvent", "lapack"),
        default="resolvent",
        help="lapack diagonalises every matrix (default: %(default)s)",
    )


def simulation_arguments(options: argparse.Namespace) -> dict[str, Any]:
    # `compare` would refuse too, but only after the work is done.
    return run_arguments(options) | {
        "samples": whole_number("--samples", options.samples, FEWEST_GROUPS, MAX_SAMPLES),
        "bins": whole_number("--bins", options.bins, 2, _core.measuring.MAX_BINS),
        "method": options.method,
    }


def add_output(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--output",
        "-o",
        metavar="STEM",
        help=f"path of the files written, without its ending, or a folder (default: {default})",
    )
