"""The fluctuations of currents, measured by molecular dynamics."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import (
    MAX_SAMPLES,
    FloatArray,
    Seed,
    checked_times,
    real_number,
    whole_number,
)
from todaghd._base.ensemble import GGE, ensemble
from todaghd._base.functions import FunctionLike
from todaghd._runs.files.atomic import PathLike
from todaghd._runs.job import State
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._runs.runner import run
from todaghd._simulation.dynamics.lattice_fields import Fields
from todaghd._simulation.dynamics.light_cone import light_cone
from todaghd._simulation.dynamics.motion import STEP_FOR_AVERAGES, Motion
from todaghd._simulation.dynamics.ray_bins import dynamics_request, requested_fields
from todaghd._simulation.dynamics.trajectories import Observer, RingSupply, TrajectoryJob, stacked
from todaghd._simulation.fluctuations.crossings import Crossings, stops
from todaghd._simulation.fluctuations.result import Fluctuations, central_currents, sites_needed
from todaghd._simulation.sampler import (
    FIRST_PILOT_CHAIN,
    Sampler,
    make_tuning,
    two_digits,
    uses_mcmc,
)

BINS = 64
DEFAULT_SITES, MAX_SITES = 4096, 2**20
#: A chosen ring is this much longer than it need be.
_SPARE_LENGTH = 1.5
#: In standard deviations at the last time.
_BIN_WIDTH = 0.25
#: The pilot follows about so many sites, in at least two rings and at most so many.
_PILOT_SITES, _MOST_PILOT_RINGS = 2**13, 32


@dataclass
class _Statistics:
    """The observer. At each of the ``times`` it averages over the lines from all sites."""

    crossings: Crossings
    times: FloatArray
    ray: float
    edges: FloatArray
    rows: list[State] = field(default_factory=list)

    def look(self, time: Fraction, r: FloatArray, p: FloatArray) -> None:
        self.crossings.look(time, r, p)
        if time == (now := float(self.times[len(self.rows)])):
            centres = now * central_currents(self.edges)[:, None]
            self.rows.append(self._averages(self.crossings.amounts(self.ray) - centres, now))

    def _averages(self, excess: FloatArray, time: float) -> State:
        sites, squares, bins = excess.shape[1], excess * excess, len(self.edges) - 1
        # Unlike BLAS, einsum sums in an order that no number of threads can change.
        higher = (np.einsum("fj,fj->f", squares, other) for other in (excess, squares))
        widths = time * (self.edges[-1] - self.edges[0])[:, None] / bins
        # The first and the last slot take what lies beyond the edges.
        slots = (excess / widths + (bins // 2 + 1)).clip(0, bins + 1).astype(np.intp)
        counts = [np.bincount(row, minlength=bins + 2)[1:-1] for row in slots]
        return {
            "powers": np.column_stack([excess.sum(axis=1), squares.sum(axis=1), *higher]) / sites,
            "products": np.einsum("fj,gj->fg", excess, excess) / sites,
            "shares": np.column_stack(counts) / sites,
        }

    def terms(self) -> State:
        return stacked(self.rows)


def _pilot_edges(request: Record, plan: Record) -> FloatArray:
    """Bins of J/t round its mean, from rings that depend on no seed."""
    sampler = Sampler(ensemble_from(request["gge"]), plan["sites"], plan["tuning"])
    time, step, currents = np.max(request["time"], keepdims=True).ravel(), plan["step"], []
    state: State = {}
    for draw in range(min(max(_PILOT_SITES // plan["sites"], 2), _MOST_PILOT_RINGS)):
        r, p, state = sampler.draw(0, FIRST_PILOT_CHAIN, draw, state, None)
        crossings = Crossings(requested_fields(request), step, plan["speed"], None)
        for now, ring in Motion(step).follow(r, p, stops(time, step)):
            crossings.look(now, ring.r, ring.p)
        currents.append(crossings.amounts(request["ray"]) / time)
    edges = []
    for row in np.concatenate(currents, axis=1):
        # In a very dilute chain the pilot may see nothing cross.
        width = two_digits(max(_BIN_WIDTH * row.std(), 1e-12 * abs(row.mean()))) or 1.0
        edges.append(width * (round(row.mean() / width) + np.arange(BINS + 1.0) - BINS // 2))
    return np.column_stack(edges)


class FluctuationJob(TrajectoryJob[Fluctuations]):
    """Each group is one chain of the sampler."""

    kind = "fluctuations"
    totals = ("powers", "products", "shares")

    def __init__(self, request: Record, plan: Record) -> None:
        super().__init__(request, plan)
        self._gge, self._times = ensemble_from(request["gge"]), np.atleast_1d(request["time"])
        self.initial = Sampler(self._gge, plan["sites"], plan["tuning"])

    @classmethod
    def make_plan(cls, request: Record, samples: int, threads: int) -> Record:
        gge, time = ensemble_from(request["gge"]), float(np.max(request["time"]))
        cone = light_cone(gge, gge, time, threads)
        length = _SPARE_LENGTH * sites_needed(time, cone.speed, request["ray"])
        if length > MAX_SITES:
            raise ValueError(
                f"time {time:g} needs a ring of {length:.3g} sites on the ray {request['ray']:g}, "
                f"but sites must be at most {MAX_SITES:,}; shorten the time"
            )
        sites = request["sites"] or max(DEFAULT_SITES, math.ceil(length))
        fields = Fields(requested_fields(request))
        plan = {
            "sites": sites,
            "speed": cone.speed,
            "collision_rate": two_digits(gge.pressure * cone.rings[0][1].std()),
            "step": request["step"] or STEP_FOR_AVERAGES * cone.step,
            "notes": "\n".join(fields.caveats(*cone.rings[0])),
            "tuning": make_tuning(gge, sites, uses_mcmc(gge), threads),
        }
        return plan | {"edges": _pilot_edges(request, plan)}

    def times(self) -> Iterator[Fraction]:
        return stops(self._times, self.plan["step"])

    def observers(self, more_rings: RingSupply, flag: _core.StopFlag | None) -> list[Observer]:
        names, plan = requested_fields(self.request), self.plan
        crossings = Crossings(names, plan["step"], plan["speed"], flag)
        return [_Statistics(crossings, self._times, self.request["ray"], plan["edges"])]

    def finish(self, draws: list[int], states: list[State]) -> Fluctuations:
        return Fluctuations(
            gge=self._gge,
            fields=requested_fields(self.request),
            ray=self.request["ray"],
            edges=self.plan["edges"].copy(),
            speed=self.plan["speed"],
            _collision_rate=self.plan["collision_rate"],
            **self.attributes(draws, states),
        )


def simulate_fluctuations(
    gge: GGE,
    time: ArrayLike = (20.0, 40.0),
    *,
    fields: Iterable[FunctionLike] = ("stretch",),
    ray: float = 0.0,
    sites: int | None = None,
    samples: int = 400,
    seed: Seed = 0,
    step: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Fluctuations:
    """Measure how time-integrated currents fluctuate in a GGE, by molecular dynamics.

    For each conserved field, J is the net amount that has crossed the line ``j = ray * t`` from
    left to right. For the stretch and ``ray=0``, J is minus the displacement of a tagged particle.
    The result holds the cumulants, covariances and histograms of J, gathered from lines that start
    at every site of every ring.

    Parameters
    ----------
    gge
        The ensemble. A callable V is replaced by a fitted polynomial, as in `simulate`.
    time
        A time, or an ascending list of up to 64 times. Each cumulant gains a constant at early
        times. Its growth between two later times is free of that constant, and so is the better
        estimate of its rate.
    fields
        The conserved fields: ``"stretch"``, ``"momentum"``, ``"energy"``, or a polynomial f such
        as ``"x^3"``, for the charge with the local density ``f(L)[j, j]``.
    ray
        The velocity of the line, in sites per unit of time.
    sites, samples
        The length and the number of the rings. By default a ring is so long that no signal goes
        round it; a shorter one gives an `AccuracyWarning`.
    step
        The longest time step of the integrator. By default it is chosen from sampled rings.
    seed, threads, progress, executor, checkpoint
        As for `simulate`. Of these, only the seed changes the result.

    Examples
    --------
    >>> import todaghd as tg
    >>> found = tg.simulate_fluctuations(tg.GGE.thermal(0.5), time=[10, 20], samples=200)
    >>> print(found.rates.shape, f"{found.rates[-1, 0, 1]:.1f}")
    (2, 1, 4) 2.0
    """
    request = {
        "gge": ensemble_record(ensemble("gge", gge)),
        "ray": real_number("ray", ray) + 0.0,
    } | dynamics_request(
        checked_times(time, from_zero=False), sites, MAX_SITES, seed, BINS, fields, step
    )
    samples = whole_number("samples", samples, 2, MAX_SAMPLES)
    return run(FluctuationJob, request, samples, threads, progress, executor, checkpoint)
