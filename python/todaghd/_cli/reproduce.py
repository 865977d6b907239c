"""``todaghd reproduce``: Figure 1 of Cao, Bulchandani and Spohn."""

import argparse
import time
from pathlib import Path

import numpy as np

from .. import _core
from .._atomic import require_writable
from .._compare import compare
from .._ensemble import GGE
from .._measure import lax_moments
from .._measurement import Measurement
from .._pressure import critical_pressure, pressures_at
from .._report import Report
from .._sampler import sample
from .._simulate import simulate
from .._solve import solve_tba
from .._spectrum import lax_spectrum
from . import options as flags
from .compare import report_columns
from .outputs import FIGURE_AND_TABLE, Outputs, new_figure

PANELS = "abcd"
CHECKED_RINGS = 4
# Beyond this, diagonalising a few rings would outlast a usual run.
MOST_CHECKED_SITES = 8192
MOMENT_TOLERANCE = 1e-8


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


def moment_difference(gge: GGE, m: Measurement, threads: int | None) -> float:
    """The largest gap between the two methods' moments, per site, on the run's first rings."""
    rings = sample(gge, m.sites, min(CHECKED_RINGS, m.samples), m.seeds[0], threads=threads)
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


def _checkpoints(given: str | None) -> dict[str, Path | None]:
    """One file for each panel: run.h5 gives run-a.h5 and so on."""
    if given is None:
        return dict.fromkeys(PANELS)
    base = Path(given).expanduser()
    paths = {panel: base.with_name(f"{base.stem}-{panel}{base.suffix}") for panel in PANELS}
    for path in paths.values():
        require_writable(path)
    return {**paths}


def _draw(reports: dict[str, Report], outputs: Outputs) -> None:
    figure = new_figure(11.5, 9.2)
    # The panels are always the same, and searching for their layout would take seconds.
    figure.set_layout_engine(None)
    margins = {"left": 0.07, "right": 0.99, "bottom": 0.14, "top": 0.965}
    axes = figure.subplots(2, 2, gridspec_kw=margins | {"wspace": 0.18, "hspace": 0.56})
    for (panel, report), ax in zip(reports.items(), axes.flat, strict=True):
        report.plot(ax).set_title(f"({panel})", loc="left", weight="bold", y=1)
    outputs.save_figure(figure)


def run(options: argparse.Namespace) -> int:
    outputs = Outputs(options.output, "figure1", FIGURE_AND_TABLE)
    checkpoints = _checkpoints(options.checkpoint)
    reports: dict[str, Report] = {}
    gaps = []
    for panel, gge in panel_ensembles().items():
        start = time.perf_counter()
        arguments = flags.simulation_arguments(options)
        arguments["checkpoint"] = checkpoints[panel]
        m = simulate(gge, **arguments)
        report = reports[panel] = compare(solve_tba(gge), m)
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
            f"{'agrees' if report.agrees else 'DISAGREES'}",
            flush=True,
        )
        if m.sites <= MOST_CHECKED_SITES:
            gaps.append(moment_difference(gge, m, options.threads))
    if gaps:
        print(
            f"Resolvent against LAPACK on the first {CHECKED_RINGS} rings of each panel: "
            f"largest difference in moments {max(gaps):.1e} N (allowed: {MOMENT_TOLERANCE:g} N)"
        )
    else:
        print(f"No check against LAPACK on rings of more than {MOST_CHECKED_SITES:,} sites")
    _draw(reports, outputs)
    outputs.save_table(
        *(
            {"panel": panel, "pressure": report.state.gge.pressure, **report_columns(report)}
            for panel, report in reports.items()
        )
    )
    outputs.announce()
    agreed = all(report.agrees for report in reports.values())
    return 0 if agreed and max(gaps, default=0) <= MOMENT_TOLERANCE else 1
