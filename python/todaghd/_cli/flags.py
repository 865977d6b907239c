"""Flags that several commands share."""

import argparse
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from todaghd import _core
from todaghd._base.checks import MAX_SAMPLES, whole_number
from todaghd._base.ensemble import GGE
from todaghd._base.field_names import DEFAULT_FIELDS, field_names
from todaghd._cli.numbers import count, real, seed
from todaghd._comparison.hotelling import FEWEST_GROUPS

if TYPE_CHECKING:
    Commands: TypeAlias = argparse._SubParsersAction[argparse.ArgumentParser]
else:
    Commands = Any


class _Default(str):
    """A default, told apart from the same text typed by the user."""


#: A comma between two digits may be a decimal one, so it is left for the parser to refuse.
_SEPARATOR = re.compile(r"(?<!\d),|,(?!\d)")
_THERMAL = {
    "beta": "the inverse temperature (default: 1)",
    "velocity": "the mean momentum (default: 0)",
}


def add_command(commands: Commands, name: str, summary: str, run: Any) -> argparse.ArgumentParser:
    # With abbreviations allowed, a new flag could break a script that shortens an old one.
    parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.set_defaults(run=run, command=name)
    return parser


def add_thermal(
    parser: argparse.ArgumentParser, prefix: str = "", of: str = "a thermal state"
) -> None:
    for name, meaning in _THERMAL.items():
        parser.add_argument(
            f"--{prefix}{name}", type=real, metavar=name.upper(), help=f"for {of}, {meaning}"
        )


def add_ensemble(
    parser: argparse.ArgumentParser, pressure: float | None = None, prefix: str = ""
) -> None:
    """The flags of an ensemble, such as ``--left-beta`` for the prefix ``"left-"``."""
    parser.add_argument(
        f"--{prefix}potential",
        default=_Default("x^2/2"),
        metavar="V",
        help="a polynomial V(x) (default: %(default)s)",
    )
    parser.add_argument(
        f"--{prefix}pressure",
        type=real,
        default=pressure,
        required=pressure is None,
        metavar="P",
        help="P > 0, such as 0.5 or 1/2" + (" (default: %(default)s)" if pressure else ""),
    )
    add_thermal(parser, prefix)


def chosen_ensemble(options: argparse.Namespace, prefix: str = "") -> GGE:
    """Read `add_ensemble` back. A thermal flag with the prefix goes before one without."""
    given = {name.replace("_", "-"): value for name, value in vars(options).items()}
    potential, pressure = given[f"{prefix}potential"], given[f"{prefix}pressure"]
    thermal = {
        name: flag for name in _THERMAL for flag in (name, prefix + name) if given[flag] is not None
    }
    if not thermal:
        return GGE(str(potential), pressure)
    if not isinstance(potential, _Default):
        raise ValueError(
            f"--{next(iter(thermal.values()))} sets the thermal potential beta (x - velocity)^2/2, "
            f"so it cannot go with --{prefix}potential; leave one of them out"
        )
    return GGE.thermal(pressure, **{name: given[flag] for name, flag in thermal.items()})


def add_threads(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--threads", type=count, help="the number of threads (default: every core that may be used)"
    )


def add_run(parser: argparse.ArgumentParser, *, sites: int | None, samples: int) -> None:
    """The flags of every sampled run; `run_arguments` reads them back."""
    add = parser.add_argument
    length = sites or "long enough that no signal goes round"
    add("--sites", type=count, default=sites, help=f"the length of a ring (default: {length})")
    add("--samples", type=count, default=samples, help="the number of rings (default: %(default)s)")
    add(
        "--seed", type=seed, default=0, help="the seed of the random numbers (default: %(default)s)"
    )
    add_threads(parser)
    add("--checkpoint", metavar="FILE", help="save the run as it goes, and resume from there")


def run_arguments(options: argparse.Namespace) -> dict[str, Any]:
    names = ("sites", "samples", "seed", "threads", "checkpoint")
    return {name: getattr(options, name) for name in names}


def add_simulation(parser: argparse.ArgumentParser) -> None:
    """The flags of `simulate`; `simulation_arguments` reads them back."""
    add_run(parser, sites=1024, samples=100_000)
    add_binning(parser, method="resolvent")


def add_binning(parser: argparse.ArgumentParser, method: str) -> None:
    parser.add_argument(
        "--bins",
        type=count,
        default=64,
        help="the number of bins of eigenvalues (default: %(default)s)",
    )
    parser.add_argument(
        "--method",
        choices=("resolvent", "lapack"),
        default=method,
        help="lapack diagonalises every matrix, while resolvent expands the densities in Chebyshev "
        "polynomials and is much faster (default: %(default)s)",
    )


def simulation_arguments(options: argparse.Namespace) -> dict[str, Any]:
    # `compare` would refuse too, but only after the work is done.
    return run_arguments(options) | {
        "samples": whole_number("--samples", options.samples, FEWEST_GROUPS, MAX_SAMPLES),
        "bins": whole_number("--bins", options.bins, 2, _core.measuring.MAX_BINS),
        "method": options.method,
    }


def add_fields(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--fields",
        nargs="+",
        type=str.strip,
        default=DEFAULT_FIELDS,
        metavar="FIELD",
        help="stretch, momentum, energy, or polynomials f for tr f(L), with spaces or commas "
        "between them (default: those three)",
    )


def chosen_fields(options: argparse.Namespace) -> tuple[str, ...]:
    parts = (part.strip() for word in options.fields for part in _SEPARATOR.split(word))
    return field_names(filter(None, parts))


def add_step(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--step",
        type=real,
        help="the longest step of the integrator (default: chosen from the chains)",
    )


def add_diffusion(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--no-diffusion",
        action="store_true",
        help="do not predict the diffusive broadening, which can be slow",
    )


def add_output(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--output",
        "-o",
        metavar="STEM",
        help="a folder, or the path of the output files without its ending; an ending such as .svg "
        f"adds a figure of that format (default: {default})",
    )


def refuse_checkpoint(path: Path, role: str, checkpoint: str | None) -> None:
    """Raise if writing `path` would replace the checkpoint."""
    if checkpoint and os.path.realpath(path) == os.path.realpath(os.path.expanduser(checkpoint)):
        raise ValueError(f"{path} is both {role} and --checkpoint; rename one of them")
