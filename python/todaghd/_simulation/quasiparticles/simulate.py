"""Molecular dynamics that follows every eigenvector of sampled rings."""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import (
    MAX_SAMPLES,
    FloatArray,
    Seed,
    checked_times,
    count_and_edges,
    given_or_zero,
    whole_number,
)
from todaghd._base.ensemble import GGE, ensemble
from todaghd._runs.files.atomic import PathLike
from todaghd._runs.job import State
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._runs.runner import run
from todaghd._simulation.dynamics.trajectories import Observer, RingSupply, TrajectoryJob, stacked
from todaghd._simulation.quasiparticles.pilot import MAX_SITES, make_plan
from todaghd._simulation.quasiparticles.regression import SHAPES, cell_sums
from todaghd._simulation.quasiparticles.result import Quasiparticles
from todaghd._simulation.quasiparticles.tracker import Tracker, look_at
from todaghd._simulation.sampler import Sampler

MIN_SITES, MAX_BINS = 8, 256
#: Between looks, signals cross at most this share of the ring, so it is plain which way each went.
_LONGEST_LEG = 0.25
#: A rare quasiparticle may outrun those of the pilot run, but not by this factor.
_FASTEST = 2.0


@dataclass
class _TrackObserver:
    cuts: FloatArray
    speed: float
    wanted: set[Fraction]
    flag: _core.StopFlag | None
    tracker: Tracker | None = None
    now: Fraction = Fraction(0)
    seen: list[State] = field(default_factory=list)

    def look(self, time: Fraction, r: FloatArray, p: FloatArray) -> None:
        look = look_at(r, p, self.flag)
        if self.tracker is None:
            self.tracker = Tracker(look)
            return
        self.tracker.follow(look, _FASTEST * self.speed * float(time - self.now))
        self.now = time
        if time in self.wanted:
            sums = cell_sums(self.cuts, self.tracker.eigenvalues, self.tracker.displacements)
            doubt = np.array(self.tracker.doubt / p.size)
            self.seen.append(sums | {"widths": np.array(look.width**2), "doubt": doubt})

    def terms(self) -> State:
        return stacked(self.seen)


class QuasiparticleJob(TrajectoryJob[Quasiparticles]):
    """Each group is one chain of the sampler."""

    kind = "quasiparticles"
    totals = (*SHAPES, "widths", "doubt")

    def __init__(self, request: Record, plan: Record) -> None:
        super().__init__(request, plan)
        self._gge = ensemble_from(request["gge"])
        self.initial = Sampler(self._gge, plan["sites"], plan["tuning"])

    @classmethod
    def make_plan(cls, request: Record, samples: int, threads: int) -> Record:
        return make_plan(request, threads)

    def times(self) -> Iterator[Fraction]:
        yield Fraction(0)
        longest = _LONGEST_LEG * self.plan["sites"] / self.plan["speed"]
        for start, end in pairwise([Fraction(0), *super().times()]):
            legs = max(math.ceil((end - start) / longest), 1)
            yield from (start + (end - start) * leg / legs for leg in range(1, legs + 1))

    def observers(self, more_rings: RingSupply, flag: _core.StopFlag | None) -> list[Observer]:
        return [_TrackObserver(self.plan["cuts"], self.plan["speed"], set(super().times()), flag)]

    def finish(self, draws: list[int], states: list[State]) -> Quasiparticles:
        return Quasiparticles(
            gge=self._gge,
            edges=self.plan["edges"].copy(),
            speed=self.plan["speed"],
            _cuts=self.plan["cuts"].copy(),
            **self.attributes(draws, states),
        )


def simulate_quasiparticles(
    gge: GGE,
    time: ArrayLike = (80.0, 160.0),
    *,
    sites: int | None = None,
    samples: int = 200,
    bins: ArrayLike = 16,
    seed: Seed = 0,
    step: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Quasiparticles:
    """Follow the centre ``X = sum_j j psi(j)^2`` of each Lax eigenvector, by molecular dynamics.

    The eigenvectors are localised, and move as the quasiparticles of the chain. In bins of the
    eigenvalue x, this measures their mean velocity, which tests `TBAState.lattice_velocity`, and
    the variance of their displacement, whose growth tests `TBAState.spreading`.

    Parameters
    ----------
    gge
        The ensemble. A callable V is replaced by a fitted polynomial, as in `simulate`.
    time
        The time at which to measure, or an ascending list of up to 64 times.
    sites, samples
        The length and the number of the rings. By default a ring is much longer than its
        eigenvectors, and so long that no signals meet round it; a shorter one gives an
        `AccuracyWarning`.
    bins
        The number of equal bins across all but the far tails of the spectrum, or their edges.
    step
        The longest time step of the integrator. By default it is chosen from sampled rings.
    seed, threads, progress, executor, checkpoint
        As for `simulate`. Of these, only the seed changes the result.

    Examples
    --------
    >>> import todaghd as tg
    >>> gge = tg.GGE.thermal(pressure=0.5)
    >>> tracks = tg.simulate_quasiparticles(gge, time=20, samples=40, bins=[-2, -1, 1, 2])
    >>> abs(tracks.velocity).round(1)
    array([0.4, 0. , 0.4])
    >>> tg.compare(tg.solve_tba(gge), tracks).agrees
    True
    """
    count, edges = count_and_edges(bins, MAX_BINS)
    request: Record = {
        "gge": ensemble_record(ensemble("gge", gge)),
        "time": checked_times(time, from_zero=False),
        "sites": 0 if sites is None else whole_number("sites", sites, MIN_SITES, MAX_SITES),
        "bins": count,
        "edges": edges,
        "seed": seed,
        "step": given_or_zero("step", step),
    }
    samples = whole_number("samples", samples, 2, MAX_SAMPLES)
    return run(QuasiparticleJob, request, samples, threads, progress, executor, checkpoint)
