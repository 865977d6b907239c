"""What the runs of molecular dynamics share: their arguments, their plan and their binning."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import FloatArray, positive_number, seed_number, whole_number
from todaghd._base.functions import FunctionLike
from todaghd._runs.job import Job, ResultT
from todaghd._runs.records import Record
from todaghd._simulation.dynamics.lattice_fields import Fields, field_names
from todaghd._simulation.dynamics.light_cone import LightCone
from todaghd._simulation.dynamics.ray_averages import sites_needed
from todaghd._simulation.spectral.measure import count_and_edges

MAX_BINS = 1024
#: The default bins reach this much beyond the front that the pilot saw.
MARGIN = 1.1
#: Averages need no trajectory to be as exact as `evolve` keeps it by default.
_STEP_FACTOR = 1.5


def dynamics_request(
    time: float,
    sites: int | None,
    most_sites: int,
    seed: int,
    bins: ArrayLike,
    fields: Iterable[FunctionLike],
    step: float | None,
) -> Record:
    """Check the common arguments. Zero stands for what is left to the plan."""
    names = field_names(fields)
    count, edges = count_and_edges(bins)
    if count > MAX_BINS:
        raise ValueError(f"bins must be at most {MAX_BINS:,}, got {count:,}")
    if positive_number("time", time) < 1e-100:
        raise ValueError(f"time must be at least 1e-100, got {time:g}")
    fewest_sites = max(8, 2 * Fields(names).degree + 2)
    return {
        "time": float(time),
        "sites": 0 if sites is None else whole_number("sites", sites, fewest_sites, most_sites),
        "seed": seed_number(seed),
        "bins": count,
        "edges": edges,
        "fields": ";".join(names),
        "step": 0.0 if step is None else positive_number("step", step),
    }


def dynamics_plan(
    request: Record, cone: LightCone, sources: int, fewest_sites: int, most_sites: int
) -> Record:
    """Choose the ring, the bins and the step. Signals start from ``sources`` places on the ring."""
    time, sites, edges = request["time"], request["sites"], request["edges"]
    if edges.size == 0:
        low, high = (
            (-cone.speed, cone.speed) if sources == 1 else (-cone.leftwards, cone.rightwards)
        )
        edges = MARGIN * np.linspace(low, high, request["bins"] + 1)
        if sites:
            edges *= min(1, (sites // 2 - 2) / time / np.abs(edges).max())
    extent = time * float(np.abs(edges).max())
    needed = sites_needed(time, cone.speed, edges, sources)
    if not sites:
        if 1.2 * needed > most_sites:
            raise ValueError(
                f"time {time:g} needs a ring of {1.2 * needed:.3g} sites for these bins, but "
                f"sites must be at most {most_sites:,}; shorten the time"
            )
        sites = min(max(fewest_sites, 32 * int(np.ceil(1.2 * needed / 32))), most_sites)
    if extent > sites // 2 - 1:
        raise ValueError(
            f"bins reach {extent:.6g} sites from the origin, more than a ring of {sites:,} has "
            "on each side; give narrower bins or more sites"
        )
    plan = {"sites": sites, "edges": edges, "speed": cone.speed, "sites_needed": needed}
    fields = Fields(tuple(request["fields"].split(";")))
    notes = dict.fromkeys(note for r, p in cone.rings for note in fields.caveats(r, p))
    return plan | {"step": request["step"] or _STEP_FACTOR * cone.step, "notes": "\n".join(notes)}


def bin_sums(values: FloatArray, first_site: float, edges: FloatArray) -> FloatArray:
    """Sums between ``edges`` of values at ``first_site`` and on. An edge splits its site."""
    boundaries = first_site - 0.5 + np.arange(values.size + 1)
    running: FloatArray = np.interp(edges, boundaries, np.concatenate([[0], np.cumsum(values)]))
    return np.diff(running)


def charge_drift(before: tuple[FloatArray, ...], after: tuple[FloatArray, ...]) -> float:
    """`Evolution.drift` between two states (r, p) of one ring."""
    mean, powers = before[1].mean(), np.eye(5)[1:].tolist()
    old, new = (
        _core.dynamics.local_densities(r, p - mean, powers).mean(axis=1) for r, p in (before, after)
    )
    return float((np.abs(new - old) / old[3] ** (np.arange(1, 5) / 4)).max())


class Trajectories(Job[ResultT]):
    """A job that samples rings, moves them and bins their fields by ray."""

    def __init__(self, request: Record, plan: Record) -> None:
        super().__init__(request, plan)
        self.names = tuple(request["fields"].split(";"))
        self.fields = Fields(self.names)
        #: The edges in sites.
        self.cuts: FloatArray = request["time"] * plan["edges"]

    def shared_attributes(self, draws: list[int], drifts: Iterable[FloatArray]) -> Record:
        """The attributes of any `RayAverages`, but for its diagnostics and sums."""
        return {
            "seeds": (self.request["seed"],),
            "time": self.request["time"],
            "sites": self.plan["sites"],
            "edges": self.plan["edges"].copy(),
            "fields": self.names,
            "speed": self.plan["speed"],
            "step": self.plan["step"],
            "_notes": tuple(self.plan.get("notes", "").splitlines()),
            "drift": max(float(drift[0]) for drift in drifts),
            "_counts": np.array(draws, dtype=np.float64),
        }
