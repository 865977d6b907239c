"""Space-time correlators of the conserved fields, measured by molecular dynamics."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import MAX_SAMPLES, FloatArray, Seed, checked_times, whole_number
from todaghd._base.ensemble import GGE, ensemble
from todaghd._base.field_names import DEFAULT_FIELDS
from todaghd._base.functions import FunctionLike
from todaghd._base.naming import short_numbers
from todaghd._runs.files.atomic import PathLike
from todaghd._runs.job import State
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._runs.result import with_notes
from todaghd._runs.runner import run
from todaghd._simulation.dynamics.control_variate import CELLS, cell_edges, echoes
from todaghd._simulation.dynamics.correlator import Correlator, Schedule, is_distant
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
from todaghd._simulation.dynamics.trajectories import Observer, RingSupply, TrajectoryJob
from todaghd._simulation.sampler import Sampler, make_tuning, uses_mcmc

MAX_ORIGINS = 10**6
#: Rings drawn beside each trajectory to learn the equal-time correlator, where it is not known.
_FEWEST_REFERENCES, _MOST_REFERENCES = 8, 64
#: Each thread keeps LAG snapshots of every field.
MAX_SITES = 2**19
DEFAULT_SITES = 8192
#: Default rays may miss this share of a susceptibility, and so many of its error bars.
_MOST_MISSED, _BY_CHANCE = 0.02, 4


@dataclass(frozen=True, eq=False, repr=False)
class Correlations(RayAverages):
    """Measured correlators ``t S_ab(j, t)``, as `simulate_correlations` returns them.

    ``S_ab(j, t) = <q_a(j, t); q_b(0, 0)>`` is the connected correlation of the conserved fields a
    and b. It is averaged over bins of the ray j/t. At t = 0 the result is ``S_ab(j, 0)`` instead,
    in bins of sites.

    `values` and `errors` have the shape (bins, fields, fields), like the prediction
    `TBAState.binned_correlator`. If ``time`` is a list, they have a further first axis for it.

    Attributes
    ----------
    gge, time, sites, seeds, origins
        The settings of the run.
    edges
        The edges of the bins, as rays j/t, or as sites j at t = 0.
    fields
        The names of the fields. A polynomial is named by its formula.
    speed
        The speed at which the front of a disturbance travels, in sites per unit of time, as a short
        pilot run measured it.
    step, drift
        The longest time step allowed, and the largest relative change of the conserved charges in
        any ring, which measures the error of integration.
    diagnostics
        How well the Markov chains mixed, or ``None`` if none were used.
    """

    _kind = "correlations"
    _ensemble_names, _order = ("gge",), 2

    gge: GGE
    origins: int

    def _sums_at(self, time: float, totals: State) -> FloatArray:
        # Each ring was taken about its own mean. The scatter of those means is the mode k = 0.
        sums, counts, samples = totals["means"], self._counts, self.samples
        mean = sums.sum(axis=0) / samples
        cross = (sums - counts[:, None] * mean / 2)[:, :, None] * mean
        scatter = totals["mean_products"] - (cross + cross.swapaxes(1, 2))
        fields = Fields(self.fields)
        if (signs := fields.mirror_signs(self.gge)) is not None:
            scatter *= np.outer(signs, signs) > 0
        scatter = scatter[:, None] * samples / max(samples - 1, 1)
        correlator = totals["correlator"] + (time or 1) * scatter
        if not time:  # The control variate would be the very thing that is measured.
            return np.asarray(correlator)
        cuts, distant = time * self.edges, totals["distant"]
        cells = cell_edges(cuts, self.sites)
        if not uses_mcmc(self.gge):
            lags = bin_sums(
                is_distant(self.sites, fields).astype(np.float64), -(self.sites // 2), cells
            )
            distant = distant + lags[:, None, None] * scatter
        noise = echoes(correlator, totals["susceptibility"], distant, cuts, cells)
        return np.asarray(correlator - noise)

    def _missed_signals(self) -> Iterator[str]:
        """The bins add up to the susceptibility, if they reach as far as signals do."""
        times, totals = self._history
        last = {name: sums[:, -1] for name, sums in totals.items()}
        held = np.einsum("gjaa,j->ga", self._sums_at(times[-1], last), np.diff(self.edges))
        share = self._derived(np.divide, [held, np.einsum("gaa->ga", last["susceptibility"])])
        missed = 1 - share.values - _BY_CHANCE * share.errors
        if times[-1] and self.degrees_of_freedom >= 7 and missed.max() > _MOST_MISSED:
            k = missed.argmax()
            yield (
                f"the default rays hold only {share.values[k]:.0%} of the susceptibility of "
                f"{short_numbers(self.fields[k])}, because rare fast signals travel beyond the "
                "last bin; give bins as edges that reach to about j/t = "
                f"{1.5 * self.edges[-1]:.2g}"
            )

    def _frame_shapes(self) -> dict[str, tuple[int, ...]]:
        pairs = (len(self.fields),) * 2
        return {
            "correlator": (self.rays.size, *pairs),
            "means": pairs[:1],
            "mean_products": pairs,
            "susceptibility": pairs,
            "distant": (CELLS, *pairs),
        }

    def _settings(self) -> Record:
        return super()._settings() | {"origins": self.origins}

    @classmethod
    def _attributes(cls, record: Record) -> Record:
        return super()._attributes(record) | {"origins": record["origins"]}


class CorrelationJob(TrajectoryJob[Correlations]):
    """Each group is one chain of the sampler."""

    kind = "correlations"
    totals = ("correlator", "means", "mean_products", "susceptibility", "distant")

    def __init__(self, request: Record, plan: Record) -> None:
        super().__init__(request, plan)
        self._gge = ensemble_from(request["gge"])
        self.initial = Sampler(self._gge, plan["sites"], plan["tuning"])
        self._fields = Fields(requested_fields(request))
        self._signs = self._fields.mirror_signs(self._gge)
        self._schedule = Schedule(request["time"], request["origins"])
        if uses_mcmc(self._gge):
            self.rings_per_sample += min(
                max(request["origins"], _FEWEST_REFERENCES), _MOST_REFERENCES
            )

    @classmethod
    def make_plan(cls, request: Record, samples: int, threads: int) -> Record:
        gge = ensemble_from(request["gge"])
        cone = light_cone(gge, gge, horizon(request), threads)
        plan = dynamics_plan(request, cone, 1, DEFAULT_SITES, MAX_SITES)
        return plan | {"tuning": make_tuning(gge, plan["sites"], uses_mcmc(gge), threads)}

    def times(self) -> Iterator[Fraction]:
        return self._schedule.times()

    def observers(self, more_rings: RingSupply, flag: _core.StopFlag | None) -> list[Observer]:
        references = (more_rings() for _ in range(self.rings_per_sample - 1))
        return [
            Correlator(
                self._fields,
                self._signs,
                self.plan["sites"],
                self.plan["edges"],
                self._schedule,
                references,
            )
        ]

    def finish(self, draws: list[int], states: list[State]) -> Correlations:
        result = Correlations(
            self._gge,
            self.request["origins"],
            **self.attributes(draws, states) | ray_attributes(self.request, self.plan),
        )
        return (
            result if self.request["edges"].size else with_notes(result, result._missed_signals())
        )


def simulate_correlations(
    gge: GGE,
    time: ArrayLike = 200.0,
    *,
    sites: int | None = None,
    samples: int = 80,
    seed: Seed = 0,
    bins: ArrayLike = 24,
    fields: Iterable[FunctionLike] = DEFAULT_FIELDS,
    origins: int = 64,
    step: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Correlations:
    """Measure the correlators ``t <q_a(j, t); q_b(0, 0)>`` in a GGE, by molecular dynamics.

    These are the connected correlations of the conserved fields a and b, in bins of the ray j/t.
    They are averaged over all positions and over several time origins. If V is even, they are also
    averaged with their mirror images.

    Parameters
    ----------
    gge
        The ensemble. A callable V is replaced by a fitted polynomial, as in `simulate`.
    time
        The time t between the two fields, or an ascending list of up to 64 times, which all use the
        same bins. At t = 0 the result is ``<q_a(j, 0); q_b(0, 0)>``, and the bins count sites.
    sites, samples
        The length and the number of the rings. By default a ring is so long that no signal goes
        round it; a shorter one gives an `AccuracyWarning`.
    bins
        The number of equal bins across the range of j/t that signals reach, or the edges of the
        bins.
    fields
        The conserved fields: ``"stretch"``, ``"momentum"``, ``"energy"``, or a polynomial f such
        as ``"x^3"``, for the charge with the local density ``f(L)[j, j]``.
    origins
        The number of time origins on each trajectory. They are spaced by a sixteenth of the longest
        ``time``.
    step
        The longest time step of the integrator. By default it is chosen from sampled rings.
    seed, threads, progress, executor, checkpoint
        As for `simulate`. Of these, only the seed changes the result.

    References
    ----------
    Spohn, Ballistic space-time correlators of the classical Toda lattice, arXiv:1911.10825.

    Examples
    --------
    >>> import todaghd as tg
    >>> gge = tg.GGE.thermal(pressure=1.0)
    >>> measured = tg.simulate_correlations(gge, time=20, sites=256, samples=20)
    >>> measured.values.shape
    (24, 3, 3)
    >>> tg.compare(tg.solve_tba(gge), measured).distance < 0.5
    True
    """
    request = {
        "gge": ensemble_record(ensemble("gge", gge)),
        "origins": whole_number("origins", origins, 1, MAX_ORIGINS),
    } | dynamics_request(
        checked_times(time, from_zero=True), sites, MAX_SITES, seed, bins, fields, step
    )
    samples = whole_number("samples", samples, 2, MAX_SAMPLES)
    return run(CorrelationJob, request, samples, threads, progress, executor, checkpoint)
