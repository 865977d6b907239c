"""``todaghd profile``, and its table."""

import argparse
from collections.abc import Callable

import numpy as np

from todaghd._base.checks import MAX_TIMES, positive_number, whole_number
from todaghd._base.profiles.profile import Profile
from todaghd._commands import flags
from todaghd._commands.command import Columns, Command, Work, run_size
from todaghd._commands.numbers import count, real
from todaghd._comparison.profiles import TOL, FlowReport
from todaghd._plots.profiles import profile_animation
from todaghd._runs.files.atomic import file_path, require_writable, write_atomically
from todaghd._simulation.profile.local_gibbs import CHAINS
from todaghd._simulation.profile.measured_flow import DENSITIES, QUANTITIES, MeasuredFlow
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


def _add_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_ensemble(parser, pressure=0.5, prefix="first-")
    flags.add_ensemble(parser, pressure=2.5, prefix="second-")
    flags.add_thermal(parser, of="both ensembles")
    add = parser.add_argument
    add("--time", type=real, help=f"default: {_DEFAULT_TIME} times --sites")
    add(
        "--frames",
        type=count,
        help="evenly spaced times from 0 to --time "
        f"(default: 2, or {_ANIMATION_FRAMES} with --animation)",
    )
    add("--bins", type=count, default=32, help="of sites (default: %(default)s)")
    add("--x-bins", type=count, default=32, help="of eigenvalues (default: %(default)s)")
    add("--step", type=real, help="the longest step of the integrator (default: chosen)")
    add("--animation", metavar="FILE", help="also write the frames as a GIF")
    flags.add_run(parser, sites=1024, samples=500)


def _animator(options: argparse.Namespace) -> Callable[[FlowReport], None]:
    path = file_path("--animation", options.animation)
    if path.suffix.lower() != ".gif":
        raise ValueError(f"--animation must end in .gif, got {options.animation}")
    flags.refuse_checkpoint(path, "--animation", options.checkpoint)
    require_writable(path)

    def animate(report: FlowReport) -> None:
        write_atomically(path, profile_animation(report))
        print("Wrote", path)

    return animate


def _prepare(options: argparse.Namespace) -> Work:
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
    sums = len(SPECTRAL) * min(times.size * bins * (x_bins + 3), MAX_CELLS)
    return Work(
        # A time too long for the theory then fails before the simulation.
        lambda: euler(profile, end, bins=bins, tol=TOL),
        lambda: simulate_profile(
            profile, times, bins=bins, x_bins=x_bins, step=options.step, **arguments
        ),
        run_size(min(options.samples, CHAINS), sums),
        _animator(options) if animated else None,
    )


def profile_columns(shown: FlowReport | MeasuredFlow) -> Columns:
    """A row for each time, bin of sites and bin of x. The fields repeat along x."""
    m = shown.measurement if isinstance(shown, FlowReport) else shown
    columns: Columns = {
        "time": np.reshape(m.time, (-1, 1, 1)),
        "site_low": m.edges[:-1, None],
        "site_high": m.edges[1:, None],
        "x_low": m.x_edges[:-1],
        "x_high": m.x_edges[1:],
    }
    for name in QUANTITIES:
        arrays = dict(zip(("", "_error"), m._averages[name], strict=True))
        if isinstance(shown, FlowReport):
            arrays["_predicted"] = shown.predicted[name]
        for ending, array in arrays.items():
            columns[name + ending] = array if name in DENSITIES else array[..., None]
    return columns


PROFILE = Command(
    "profile",
    "evolve a cosine blend of two ensembles by the kinetic equation and by molecular dynamics",
    _add_flags,
    _prepare,
)
