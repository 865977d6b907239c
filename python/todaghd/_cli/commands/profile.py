"""``todaghd profile``."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from todaghd._base.checks import MAX_TIMES, positive_number, whole_number
from todaghd._base.profiles.profile import Profile
from todaghd._cli import flags
from todaghd._cli.numbers import count, real
from todaghd._cli.sampled import run_and_compare
from todaghd._comparison.profiles import TOL
from todaghd._labelled.labelled import picture_of
from todaghd._plots.panels import animation
from todaghd._runs.files.atomic import file_path, require_writable, write_atomically
from todaghd._simulation.profile.local_gibbs import CHAINS
from todaghd._simulation.profile.simulate import (
    MAX_BINS,
    MAX_CELLS,
    MAX_SITES,
    MIN_SITES,
    simulate_profile,
)
from todaghd._simulation.profile.snapshot import SPECTRAL
from todaghd._theory.hydro.euler import euler

#: In units of the ring's length: by then the default profile has changed its shape.
_DEFAULT_TIME = 0.2
_ANIMATION_FRAMES = 16


def register(commands: flags.Commands) -> None:
    summary = (
        "evolve a ring that changes smoothly from one ensemble to a second and back, both by the "
        "kinetic equation and by molecular dynamics"
    )
    parser = flags.add_command(commands, "profile", summary, run)
    flags.add_ensemble(parser, pressure=0.5, prefix="first-")
    flags.add_ensemble(parser, pressure=2.5, prefix="second-")
    flags.add_thermal(parser, of="both ensembles")
    add = parser.add_argument
    add(
        "--time",
        type=real,
        help=f"how long to evolve the rings (default: {_DEFAULT_TIME} times --sites)",
    )
    add(
        "--frames",
        type=count,
        help="the number of evenly spaced times at which to measure, from 0 to --time (default: 2, "
        f"or {_ANIMATION_FRAMES} with --animation)",
    )
    add("--bins", type=count, default=32, help="the number of bins of sites (default: %(default)s)")
    add(
        "--x-bins",
        type=count,
        default=32,
        help="the number of bins of eigenvalues (default: %(default)s)",
    )
    flags.add_step(parser)
    flags.add_fields(parser)
    add("--animation", metavar="FILE", help="also write the frames as a GIF")
    flags.add_run(parser, sites=1024, samples=500)
    flags.add_output(parser, "profile")


def _animation_path(options: argparse.Namespace) -> Path:
    path = file_path("--animation", options.animation)
    if path.suffix.lower() != ".gif":
        raise ValueError(f"--animation must end in .gif, got {options.animation}")
    flags.refuse_checkpoint(path, "--animation", options.checkpoint)
    require_writable(path)
    return path


def run(options: argparse.Namespace) -> int:
    first, second = (flags.chosen_ensemble(options, side) for side in ("first-", "second-"))
    arguments = flags.run_arguments(options)
    sites = whole_number("--sites", arguments.pop("sites"), MIN_SITES, MAX_SITES)
    profile = Profile.blend(first, second, sites)
    end = _DEFAULT_TIME * sites if options.time is None else positive_number("--time", options.time)
    animated = options.animation is not None
    frames = (_ANIMATION_FRAMES if animated else 2) if options.frames is None else options.frames
    times = np.linspace(0, end, whole_number("--frames", frames, 2, MAX_TIMES))
    bins = whole_number("--bins", options.bins, 1, MAX_BINS)
    x_bins = whole_number("--x-bins", options.x_bins, 1, MAX_BINS)
    arguments |= {"step": options.step, "fields": flags.chosen_fields(options)}
    film = _animation_path(options) if animated else None
    report = run_and_compare(
        options,
        lambda: euler(profile, times, bins=bins, tol=TOL),
        lambda: simulate_profile(profile, times, bins=bins, x_bins=x_bins, **arguments),
        len(SPECTRAL) * min(times.size * bins * (x_bins + 3), MAX_CELLS),
        CHAINS,
    )
    if film:
        picture: Any = picture_of(report)
        write_atomically(film, animation(picture))
        print("Wrote", film)
    return 0
