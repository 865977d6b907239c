"""``todaghd reproduce``: Figure 1 of Cao, Bulchandani and Spohn."""

import argparse
import time
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from todaghd import _core
from todaghd._base.checks import seed_number
from todaghd._base.ensemble import GGE
from todaghd._base.errors import AccuracyWarning
from todaghd._cli import flags
from todaghd._cli.outputs import FIGURE_AND_TABLE, Outputs, split_ending
from todaghd._comparison.compare import compare
from todaghd._comparison.densities import Report
from todaghd._labelled.labelled import table_of
from todaghd._plots.picture import new_figure
from todaghd._plots.text import caveat_height
from todaghd._runs.checkpoint import stored_request
from todaghd._runs.files.atomic import require_writable, status
from todaghd._simulation.chains import Chains
from todaghd._simulation.sample import sample
from todaghd._simulation.spectral.densities import Measurement
from todaghd._simulation.spectral.measure import lax_moments
from todaghd._simulation.spectral.simulate import simulate
from todaghd._simulation.spectral.spectrum import lax_spectrum
from todaghd._theory.tba.pressure import critical_pressure, pressures_at
from todaghd._theory.tba.solve import solve_tba

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PANELS = "abcd"
CHECKED_RINGS = 4
# Beyond this, diagonalising a few rings would outlast a usual run.
MOST_CHECKED_SITES = 8192
MOMENT_TOLERANCE = 1e-8
# The plain driver takes a time proportional to the cube of this.
MOST_PLAIN_SITES = 512
DRIVER_TOLERANCE = 1e-10
# As a share of the norm. Rounding mixes the eigenvectors of eigenvalues that lie closer.
_CLUSTER_GAP = 1e-5
# The layout in inches, without caveats.
_AXES_WIDTH, _AXES_HEIGHT = 4.85, 2.965
_ABOVE, _BETWEEN_ROWS, _BELOW = 0.52, 1.86, 1.29


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(commands, "reproduce", "reproduce Figure 1 of the paper", run)
    flags.add_simulation(parser)
    flags.add_output(parser, "figure1")


def panel_ensembles() -> dict[str, GGE]:
    """(a) and (b) share mu, (c) has zero stretch, and (d) is not thermal."""
    high = GGE.thermal(4.1)
    low_pressure, _ = pressures_at("x^2/2", solve_tba(high).mu)
    # Rounded, so that a checkpoint is recognised on a machine that differs in the last digits.
    return {
        "a": GGE.thermal(round(low_pressure, 9)),
        "b": high,
        "c": GGE.thermal(round(critical_pressure("x^2/2"), 9)),
        "d": GGE("x^4/4", pressure=1.0),
    }


def driver_difference(rings: Chains) -> float:
    """The largest gap between the two drivers' eigenvalues and weights, over the norm of L."""
    a, b = rings.a[0, :MOST_PLAIN_SITES], rings.b[0, :MOST_PLAIN_SITES]
    plain = np.array(lax_spectrum(a, b, driver="plain"))
    eigenvalues, weights = np.array(lax_spectrum(a, b)) - plain
    norm = np.abs(plain[0]).max()
    clusters = np.flatnonzero(np.diff(plain[0], prepend=-np.inf) > _CLUSTER_GAP * norm)
    return float(np.abs([*eigenvalues, *np.add.reduceat(weights, clusters)]).max() / norm)


def moment_difference(rings: Chains, m: Measurement) -> float:
    """The largest gap between the two methods' moments, per site."""
    largest = 0.0
    for a, b in zip(rings.a, rings.b, strict=True):
        # One of these rings may be among the rare ones that stick out of the run's interval.
        reach = 1.1 * float(np.abs(lax_spectrum(a, b)[0]).max())
        interval = min(m.interval[0], -reach), max(m.interval[1], reach)
        fast, slow = (
            np.array(lax_moments(a, b, interval, m.moments or 64, method))
            for method in ("resolvent", "lapack")
        )
        largest = max(largest, float(np.abs(fast - slow).max()) / m.sites)
    return largest


def _checkpoint(given: str | None, panel: str) -> Path | None:
    """One file for each panel: run.h5 gives run-a.h5 and so on."""
    if given is None:
        return None
    base = Path(given).expanduser()
    stem, ending = split_ending(base)
    path = base.with_name(f"{stem}-{panel}{ending}")
    # In format 1 the name was cut at its last dot, whatever followed.
    former = base.with_name(f"{base.stem}-{panel}{base.suffix}")
    path = former if status(former) and not status(path) else path
    require_writable(path)
    return path


def _seed(seed: int, panel: str, checkpoint: Path | None) -> int:
    """With one seed, the thermal panels would have the same momenta."""
    # Checkpoints of format 1 give every panel the same seed, and must go on with it.
    if checkpoint and stored_request(checkpoint).get("seed") == seed:
        return seed
    sequence = np.random.SeedSequence(seed, spawn_key=[PANELS.index(panel)])
    return int(sequence.generate_state(1, np.uint64)[0])


def _compare_panel(gge: GGE, arguments: dict[str, Any]) -> Report:
    """Warnings that the report keeps as caveats are not shown, since `run` prints those."""
    show = warnings.showwarning
    held: list[tuple[Any, ...]] = []

    def hold(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is AccuracyWarning:
            held.append((message, category, *place))
        else:
            show(message, category, *place, **more)

    caveats: tuple[str, ...] = ()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = hold
            measured = simulate(gge, **arguments)
            report = compare(gge, measured)
        caveats = report.caveats
    finally:
        for warning in held:
            if str(warning[0]) not in caveats:
                show(*warning)
    return report


def _draw(reports: dict[str, Report]) -> "Figure":
    upper, lower = (
        max(caveat_height(reports[panel].caveats, _AXES_WIDTH) for panel in row)
        for row in (PANELS[:2], PANELS[2:])
    )
    between, below = _BETWEEN_ROWS + upper, _BELOW + lower
    height = _ABOVE + 2 * _AXES_HEIGHT + between + below
    figure = new_figure()
    figure.set_size_inches(11.5, height)
    # The panels are always the same, and searching for their layout would take seconds.
    figure.set_layout_engine("none")
    margins = {"left": 0.07, "right": 0.99, "bottom": below / height, "top": 1 - _ABOVE / height}
    spaces = {"wspace": 0.18, "hspace": between / _AXES_HEIGHT}
    axes = figure.subplots(2, 2, gridspec_kw=margins | spaces)
    for (panel, report), ax in zip(reports.items(), axes.flat, strict=True):
        # Beside the shorter of the title's two lines.
        report.plot(ax).set_title(f"({panel})\n", loc="left", weight="bold", y=1)
    return figure


def run(options: argparse.Namespace) -> int:
    arguments, seed = flags.simulation_arguments(options), seed_number(options.seed)
    outputs = Outputs(options.output, "figure1", FIGURE_AND_TABLE)
    checkpoints = {panel: _checkpoint(options.checkpoint, panel) for panel in PANELS}
    seeds = {panel: _seed(seed, panel, checkpoints[panel]) for panel in PANELS}
    reports: dict[str, Report] = {}
    gaps, driver_gaps = [], []
    for panel, gge in panel_ensembles().items():
        start = time.perf_counter()
        own = {"seed": seeds[panel], "checkpoint": checkpoints[panel]}
        report = reports[panel] = _compare_panel(gge, arguments | own)
        m = report.measurement
        if panel == PANELS[0]:
            print(
                f"{m.samples:,} rings of {m.sites:,} sites a panel, {m.method} method, "
                f"{_core.instruction_set()}\n"
                f"panel {'V':<9}{'P':>9}  {'stretch':>10}  {'measured':<22}{'p-value':>8}"
                f"{'time':>9}"
            )
        print(
            f"({panel})   {gge.formula:<9}{gge.pressure:>9.6f}  "
            f"{round(report.state.stretch, 6) + 0.0:>10.6f}  {m.stretch!s:<22}"
            f"{report.p_value:>8.3g}{time.perf_counter() - start:>7.1f} s  "
            f"{'agrees' if report.agrees else 'DISAGREES'}"
        )
        for caveat in report.caveats:
            print(f"      Caveat: {caveat}")
        if m.sites <= MOST_CHECKED_SITES:
            checked = min(CHECKED_RINGS, m.samples)
            rings = sample(gge, m.sites, checked, m.seeds[0], threads=options.threads)
            gaps.append(moment_difference(rings, m))
            driver_gaps.append(driver_difference(rings))
    if len(sharing := [f"({panel})" for panel in PANELS if seeds[panel] == seed]) > 1:
        print(
            f"Panels {', '.join(sharing)} are not independent: they go on from checkpoints that "
            "share one seed. Give --checkpoint a new name for independent panels"
        )
    if gaps:
        print(
            f"Resolvent against LAPACK on the first {CHECKED_RINGS} rings of each panel: "
            f"largest difference in moments {max(gaps):.1e} N (allowed: {MOMENT_TOLERANCE:g} N)\n"
            f"Tuned against plain driver on up to {MOST_PLAIN_SITES} sites of each panel: largest "
            f"difference {max(driver_gaps):.1e} of the norm (allowed: {DRIVER_TOLERANCE:g})"
        )
    else:
        print(f"No check against LAPACK on rings of more than {MOST_CHECKED_SITES:,} sites")
    outputs.save_table(
        *(
            {"panel": panel, "pressure": report.state.gge.pressure, **table_of(report)}
            for panel, report in reports.items()
        )
    )
    outputs.save_figure(lambda: _draw(reports))
    outputs.finish()
    agreed = all(report.agrees for report in reports.values())
    passed = all(gap <= MOMENT_TOLERANCE for gap in gaps) and all(
        gap <= DRIVER_TOLERANCE for gap in driver_gaps
    )
    return 0 if agreed and passed else 1
