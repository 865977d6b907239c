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
    """``t S_ab(j, t) = t <q_a(j, t); q_b(0, 0)>``, as `simulate_correlations` returns it.

    ``values`` and ``errors`` have shape (bins, fields, fields), like the prediction
    `TBAState.binned_correlator`, after an axis of times if those are a list. At t = 0 they are
    ``S(j, 0)``, in bins of sites. It also has the ``gge``, the number of ``origins``, and ``time``,
    ``sites``, ``samples``, ``seeds``, ``edges``, ``rays``, ``fields``, ``speed``, ``step``,
    ``drift`` and ``diagnostics``.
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
                f"{short_numbers(self.fields[k])}, as rare fast signals outran the pilot run; give "
                f"bins edges that reach to about {1.5 * self.edges[-1]:.2g}"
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
    """Measure ``t <q_a(j, t); q_b(0, 0)>`` in bins of j/t, by molecular dynamics in a GGE.

    It is averaged over all positions, over time origins, and with its mirror image if V is even.

    Parameters
    ----------
    gge
        The ensemble. A callable V is sampled through a polynomial, as in `simulate`.
    time
        The time t between the two fields, or an ascending list of up to 64, which share their rays.
        At t = 0 the result is ``S(j, 0)``, and the edges count sites.
    sites, samples
        The length and the number of the rings. By default a ring is so long that no signal goes
        round it; a shorter one gives an `AccuracyWarning`.
    bins
        A number of equal bins across the rays that signals reach, or their edges.
    fields
        ``"stretch"``, ``"momentum"``, ``"energy"``, or any polynomial f for ``f(L)[j, j]``.
    origins
        The number of time origins on each trajectory. They lie the longest time / 16 apart.
    step
        The longest step of the integrator. By default it is chosen from sampled rings.
    seed, threads, progress, executor, checkpoint
        As for `simulate`. The result is the same to the bit whatever the last four are.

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
