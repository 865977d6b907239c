"""The profile that grows from a step between two ensembles, measured by molecular dynamics."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import MAX_SAMPLES, FloatArray, Seed, checked_times, whole_number
from todaghd._base.ensemble import GGE, ensemble
from todaghd._base.field_names import DEFAULT_FIELDS
from todaghd._base.functions import FunctionLike
from todaghd._labelled.labelled import readers
from todaghd._runs.diagnostics import Diagnostics
from todaghd._runs.files.atomic import PathLike
from todaghd._runs.job import State
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._runs.runner import run
from todaghd._simulation.dynamics.lattice_fields import Fields
from todaghd._simulation.dynamics.light_cone import light_cone
from todaghd._simulation.dynamics.ray_averages import RayAverages
from todaghd._simulation.dynamics.ray_bins import (
    bin_sums,
    dynamics_plan,
    dynamics_request,
    horizon,
    ray_attributes,
    requested_fields,
)
from todaghd._simulation.dynamics.trajectories import TrajectoryJob
from todaghd._simulation.sampler import Drawn, Sampler, make_tuning, uses_mcmc

MAX_SITES = 2**20
#: The sides, and the number of the first chain that each draws from.
_SIDES = {"left": 0, "right": 2**32}


@dataclass(frozen=True, eq=False, repr=False)
class WallProfile(RayAverages):
    """The mean fields ``<q(j, t)>`` in bins of j/t, as `simulate_domain_wall` returns them.

    `values` and `errors` have the shape (bins, fields). If ``time`` is a list, they have a further
    first axis for it.

    Attributes
    ----------
    left, right, time, sites, seeds
        The settings of the run.
    edges, fields, speed, step, drift
        As for `Correlations`.
    diagnostics
        How well the Markov chains mixed, on the side where they mixed worse; ``None`` if none were
        used.
    """

    _kind = "domain_wall"
    _ensemble_names, _order = tuple(_SIDES), 1

    left: GGE
    right: GGE

    stretch, stretch_error = readers("stretch", "The mean of r.")
    momentum, momentum_error = readers("momentum", "The mean of p.")
    energy, energy_error = readers("energy", "The mean of ``p^2 / 2 + exp(-r)``.")

    def _sums_at(self, time: float, totals: State) -> FloatArray:
        return totals["profile"]

    def _frame_shapes(self) -> dict[str, tuple[int, ...]]:
        return {"profile": (self.rays.size, len(self.fields))}


def _chain_of(side: str, state: State) -> State:
    ending = f"_{side}"
    return {
        name.removesuffix(ending): part for name, part in state.items() if name.endswith(ending)
    }


class _JoinedHalves:
    """The initial state: a ring from either side, cut open and joined."""

    def __init__(self, samplers: dict[str, Sampler]) -> None:
        self._samplers = samplers
        self.chains = min(sampler.chains for sampler in samplers.values())

    def draw(
        self, seed: int, chain: int, draw: int, state: State, flag: _core.StopFlag | None
    ) -> Drawn:
        halves = {
            side: sampler.draw(seed, _SIDES[side] + chain, draw, _chain_of(side, state), flag)
            for side, sampler in self._samplers.items()
        }
        r, p = np.concatenate([(half.r, half.p) for half in halves.values()], axis=1)
        if (chain + draw) % 2:
            # The joining bonds come from either side in turn, or the wall would be off centre.
            joints = [r.size // 2 - 1, r.size - 1]
            r[joints] = r[joints[::-1]]
        return Drawn(
            r,
            p,
            {
                f"{name}_{side}": part
                for side, half in halves.items()
                for name, part in half.state.items()
            },
        )

    def diagnostics(self, states: list[State], samples: int) -> Diagnostics | None:
        """Those of the side that mixed worse."""
        judged = (
            sampler.diagnostics([_chain_of(side, state) for state in states], samples)
            for side, sampler in self._samplers.items()
        )
        return max(filter(None, judged), key=lambda d: (not d.mixed, d.r_hat), default=None)


class WallJob(TrajectoryJob[WallProfile]):
    """Each group holds a chain for either side."""

    kind = "domain_wall"
    totals = ("profile",)

    def __init__(self, request: Record, plan: Record) -> None:
        super().__init__(request, plan)
        self._gges = {side: ensemble_from(request[side]) for side in _SIDES}
        self.initial = _JoinedHalves(
            {
                side: Sampler(gge, plan["sites"] // 2, plan[f"tuning_{side}"])
                for side, gge in self._gges.items()
            }
        )
        self._fields = Fields(requested_fields(request))
        self._signs = self._fields.mirror_signs(*self._gges.values())

    @classmethod
    def make_plan(cls, request: Record, samples: int, threads: int) -> Record:
        gges = {side: ensemble_from(request[side]) for side in _SIDES}
        cone = light_cone(gges["left"], gges["right"], horizon(request), threads)
        plan = dynamics_plan(request, cone, 2, 128, MAX_SITES)
        return plan | {
            f"tuning_{side}": make_tuning(gge, plan["sites"] // 2, uses_mcmc(gge), threads)
            for side, gge in gges.items()
        }

    def observe(
        self, time: float, r: FloatArray, p: FloatArray, flag: _core.StopFlag | None
    ) -> State:
        half, cuts, columns = r.size // 2, time * self.plan["edges"], []
        for k, density in enumerate(self._fields.densities(r, p)):
            # A wall is the middle of the bond that joins the halves.
            first = self._fields.offsets[k] + 0.5 - half
            sums = bin_sums(density, first, cuts)
            if self._signs is not None:
                # The ring's other wall is the mirror image of this one.
                other = bin_sums(np.roll(density, half), first, -cuts[::-1])[::-1]
                sums = (sums + self._signs[k] * other) / 2
            columns.append(sums / np.diff(cuts))
        return {"profile": np.stack(columns, axis=1)}

    def finish(self, draws: list[int], states: list[State]) -> WallProfile:
        return WallProfile(
            self._gges["left"],
            self._gges["right"],
            **self.attributes(draws, states) | ray_attributes(self.request, self.plan),
        )


def simulate_domain_wall(
    left: GGE,
    right: GGE,
    time: ArrayLike = 200.0,
    *,
    sites: int | None = None,
    samples: int = 1000,
    seed: Seed = 0,
    bins: ArrayLike = 48,
    fields: Iterable[FunctionLike] = DEFAULT_FIELDS,
    step: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> WallProfile:
    """Measure the mean fields ``<q(j, t)>`` that evolve from a step between two ensembles.

    At time zero the chain is in ``left`` for j < 0 and in ``right`` for j > 0. It is evolved by
    molecular dynamics, and the conserved fields are averaged over bins of the ray j/t.

    Since the chain is a ring, the ensembles also meet at a second domain wall. If both potentials
    are even, that wall is the mirror image of the first, and is included in the average.

    Parameters
    ----------
    left, right
        The ensembles. A callable V is replaced by a fitted polynomial, as in `simulate`.
    time
        The time at which to measure, or an ascending list of up to 64 times, which all use the same
        bins.
    sites, samples
        The length, which is even, and the number of the rings. By default a ring is so long that
        no signal from the second wall reaches a bin; a shorter one gives an `AccuracyWarning`.
    bins
        The number of equal bins across the range of j/t that signals reach, or the edges of the
        bins.
    fields
        The conserved fields: ``"stretch"``, ``"momentum"``, ``"energy"``, or a polynomial f such
        as ``"x^3"``, for the charge with the local density ``f(L)[j, j]``.
    step
        The longest time step of the integrator. By default it is chosen from sampled rings.
    seed, threads, progress, executor, checkpoint
        As for `simulate`. Of these, only the seed changes the result.

    References
    ----------
    Mendl and Spohn, arXiv:2011.11008.

    Examples
    --------
    >>> import todaghd as tg
    >>> left, right = tg.GGE.thermal(0.5), tg.GGE.thermal(2.0)
    >>> wall = tg.simulate_domain_wall(left, right, time=30, samples=500, bins=[-3, -2, 2, 3])
    >>> wall.stretch[[0, 2]].round(1)
    array([ 2. , -0.4])
    """
    request: Record = {
        "left": ensemble_record(ensemble("left", left)),
        "right": ensemble_record(ensemble("right", right)),
    } | dynamics_request(
        checked_times(time, from_zero=False), sites, MAX_SITES, seed, bins, fields, step
    )
    if request["sites"] % 2:
        raise ValueError(f"sites must be even, as each side takes half; got {sites}")
    samples = whole_number("samples", samples, 2, MAX_SAMPLES)
    return run(WallJob, request, samples, threads, progress, executor, checkpoint)
