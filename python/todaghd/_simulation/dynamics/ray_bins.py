"""Runs that bin fields by the ray j/t: their arguments, their plan and their binning."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from todaghd._base.checks import (
    FloatArray,
    Seed,
    count_and_edges,
    given_or_zero,
    whole_number,
)
from todaghd._base.field_names import field_names
from todaghd._base.functions import FunctionLike
from todaghd._runs.records import Record
from todaghd._simulation.dynamics.lattice_fields import Fields
from todaghd._simulation.dynamics.light_cone import LightCone
from todaghd._simulation.dynamics.motion import STEP_FOR_AVERAGES
from todaghd._simulation.dynamics.ray_averages import sites_needed, sites_per_ray

MAX_BINS = 1024
#: The default bins reach this much beyond the front that the pilot saw.
MARGIN = 1.1
#: A chosen ring is this much longer than it need be, and a multiple of a length that FFTs like.
_SPARE_LENGTH, _ROUND_LENGTH = 1.2, 32


def dynamics_request(
    time: float | FloatArray,
    sites: int | None,
    most_sites: int,
    seed: Seed,
    bins: ArrayLike,
    fields: Iterable[FunctionLike],
    step: float | None,
) -> Record:
    """Check the common arguments but the time. Zero stands for what is left to the plan."""
    names = field_names(fields)
    count, edges = count_and_edges(bins, MAX_BINS)
    fewest_sites = max(8, 2 * Fields(names).degree + 2)
    return {
        "time": time,
        "sites": 0 if sites is None else whole_number("sites", sites, fewest_sites, most_sites),
        "seed": seed,
        "bins": count,
        "edges": edges,
        "fields": ";".join(names),
        "step": given_or_zero("step", step),
    }


def requested_fields(request: Record) -> tuple[str, ...]:
    return tuple(request["fields"].split(";"))


def horizon(request: Record) -> float:
    """The time that the ring and the bins are planned for."""
    return float(sites_per_ray(request["time"]).max())


def dynamics_plan(
    request: Record, cone: LightCone, sources: int, fewest_sites: int, most_sites: int
) -> Record:
    """Choose the ring, the bins and the step. Signals start from ``sources`` places on the ring."""
    time, sites, edges = horizon(request), request["sites"], request["edges"]
    if edges.size == 0 and not np.any(request["time"]):
        count = min(request["bins"], sites - 4 if sites else most_sites)
        edges = np.arange(count + 1) - count // 2 - 0.5  # A bin for each site.
    elif edges.size == 0:
        low, high = (
            (-cone.speed, cone.speed) if sources == 1 else (-cone.leftwards, cone.rightwards)
        )
        edges = MARGIN * np.linspace(low, high, request["bins"] + 1)
        if sites:
            edges *= min(1, (sites // 2 - 2) / time / np.abs(edges).max())
    extent = time * float(np.abs(edges).max())
    needed = sites_needed(time, cone.speed, edges, sources)
    if not sites:
        if _SPARE_LENGTH * needed > most_sites:
            raise ValueError(
                f"time {time:g} needs a ring of {_SPARE_LENGTH * needed:.3g} sites for these "
                f"bins, but sites must be at most {most_sites:,}; shorten the time"
            )
        sites = min(
            max(fewest_sites, _ROUND_LENGTH * int(np.ceil(_SPARE_LENGTH * needed / _ROUND_LENGTH))),
            most_sites,
        )
    if extent > sites // 2 - 1:
        raise ValueError(
            f"bins reach {extent:.6g} sites from the origin, more than a ring of {sites:,} has "
            "on each side; give narrower bins or more sites"
        )
    plan = {"sites": sites, "edges": edges, "speed": cone.speed, "sites_needed": needed}
    fields = Fields(requested_fields(request))
    notes = dict.fromkeys(note for r, p in cone.rings for note in fields.caveats(r, p))
    return plan | {
        "step": request["step"] or STEP_FOR_AVERAGES * cone.step,
        "notes": "\n".join(notes),
    }


def bin_sums(
    values: FloatArray, first_site: float, edges: FloatArray, *, periodic: bool = False
) -> FloatArray:
    """Sums between ``edges`` of values at ``first_site`` and on. An edge splits its site."""
    start, running = first_site - 0.5, np.concatenate([[0], np.cumsum(values)])
    turns = np.zeros(edges.size)
    if periodic:
        (turns, edges), start = np.divmod(edges - first_site + 0.5, values.size), 0
    below: FloatArray = np.interp(edges, start + np.arange(running.size), running)
    below += turns * running[-1]
    return np.diff(below)


def ray_attributes(request: Record, plan: Record) -> Record:
    """Those of a `RayAverages`, beyond what any run of trajectories has."""
    return {
        "edges": plan["edges"].copy(),
        "fields": requested_fields(request),
        "speed": plan["speed"],
    }
