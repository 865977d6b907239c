"""The job of all molecular dynamics: an initial state, the flow, observers and a list of times."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import count
from typing import ClassVar, Protocol, Self, TypeAlias

import numpy as np

from todaghd import _core
from todaghd._base.checks import FloatArray, real_number
from todaghd._runs.diagnostics import Diagnostics
from todaghd._runs.job import Job, ResultT, State
from todaghd._runs.records import Record
from todaghd._runs.result import Result
from todaghd._simulation.dynamics.evolve import drift_caveats
from todaghd._simulation.sampler import Drawn

#: Gives r and p of a further ring from the initial state, each time that it is called.
RingSupply: TypeAlias = Callable[[], tuple[FloatArray, FloatArray]]


class InitialState(Protocol):
    """Where trajectories start. A `Sampler` is one."""

    chains: int

    def draw(
        self, seed: int, chain: int, draw: int, state: State, flag: _core.StopFlag | None
    ) -> Drawn: ...

    def diagnostics(self, states: list[State], samples: int) -> Diagnostics | None: ...


class Observer(Protocol):
    """Watches one trajectory."""

    def look(self, time: Fraction, r: FloatArray, p: FloatArray) -> None:
        """See the ring at one of the job's times."""

    def terms(self) -> State:
        """What the trajectory adds to the totals: a row for each time of the request."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evolved(Result):
    """A result of trajectories. With a list of times, each group's totals have a row for each."""

    time: float | FloatArray
    sites: int
    #: The longest step allowed.
    step: float
    #: The largest drift of the conserved charges in any ring.
    drift: float
    #: The least `step` of the runs that were merged.
    _shortest_step: float = field(default=np.inf)

    def at(self, time: float) -> Self:
        """The result at one of its times alone, without their axis.

        Examples
        --------
        >>> import todaghd as tg
        >>> left, right = tg.GGE.thermal(0.5), tg.GGE.thermal(2.0)
        >>> wall = tg.simulate_domain_wall(left, right, time=[5, 10], samples=20)
        >>> wall.values.shape, wall.at(10).values.shape
        ((2, 48, 3), (48, 3))
        """
        times = np.atleast_1d(self.time)
        index = int(np.abs(times - real_number("time", time)).argmin())
        if not math.isclose(times[index], time):
            raise ValueError(f"time must be one of {self._listed_times()}, got {time:g}")
        return self._frames()[index]

    def _frames(self) -> list[Self]:
        """One result for each time."""
        if np.ndim(self.time) == 0:
            return [self]
        sums = {name: total for name, total in self._totals.items() if name != "samples"}
        return [
            replace(
                self,
                time=time,
                _totals=self._totals | {name: total[:, k] for name, total in sums.items()},
            )
            for k, time in enumerate(np.asarray(self.time).tolist())
        ]

    def _listed_times(self) -> str:
        return ", ".join(f"{time:g}" for time in np.atleast_1d(self.time))

    def _row_shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: np.shape(self.time) + shape for name, shape in self._frame_shapes().items()}

    @abstractmethod
    def _frame_shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of one group's part of each total, at one time."""

    def _find_caveats(self) -> Iterator[str]:
        yield from super()._find_caveats()
        yield from drift_caveats(self.drift, self.step)
        if self._shortest_step < self.step:
            yield (
                f"runs with steps from {self._shortest_step:g} to {self.step:g} were merged, so "
                "their errors of integration differ; merge runs of one step"
            )

    def _settings(self) -> Record:
        return {"time": self.time, "sites": self.sites}

    def _details(self) -> Record:
        shortest = min(self._shortest_step, self.step)
        return {"step": self.step, "shortest_step": shortest, "drift": self.drift}

    @classmethod
    def _attributes(cls, record: Record) -> Record:
        stored = {name: record[name] for name in ("time", "sites", "step", "drift")}
        return stored | {"_shortest_step": record.get("shortest_step", np.inf)}

    @classmethod
    def _pooled_attributes(cls, runs: Sequence[Self]) -> Record:
        return {
            "step": max(run.step for run in runs),
            "drift": max(run.drift for run in runs),
            "_shortest_step": min(min(run._shortest_step, run.step) for run in runs),
        }


class TrajectoryJob(Job[ResultT]):
    """Each draw starts a ring, moves it through `times`, and sums what its `observers` saw.

    The request has a ``seed`` and a ``time``, and the plan the ``sites`` and the ``step``.
    """

    #: The names of the observers' terms.
    totals: ClassVar[tuple[str, ...]]
    initial: InitialState
    #: The trajectory's own ring, and those that its observers take.
    rings_per_sample = 1

    def times(self) -> Iterable[Fraction]:
        """When the observers look, ascending; by default at the times of the request.

        They are exact, so that equal legs take equal steps.
        """
        return map(Fraction, np.atleast_1d(self.request["time"]).tolist())

    @abstractmethod
    def observers(self, more_rings: RingSupply, flag: _core.StopFlag | None) -> Sequence[Observer]:
        """Fresh ones, for one trajectory. Those whose looks take long must heed the ``flag``."""

    @property
    def groups(self) -> int:
        return self.initial.chains

    def advance(
        self, group: int, first: int, stop: int, state: State, flag: _core.StopFlag | None
    ) -> State:
        state, draws = dict(state), count(first * self.rings_per_sample)

        several = np.ndim(self.request["time"]) == 1

        def next_ring() -> tuple[FloatArray, FloatArray]:
            ring = self.initial.draw(self.request["seed"], group, next(draws), state, flag)
            state.update(ring.state)
            return ring.r, ring.p

        for _ in range(first, stop):
            start, observers = next_ring(), self.observers(next_ring, flag)
            drift = self._follow(*start, observers, flag)
            state["drift"] = np.maximum(state.get("drift", 0.0), [drift])
            for observer in observers:
                for name, term in observer.terms().items():
                    state[name] = state.get(name, 0.0) + (term if several else term[0])
        return state

    def _follow(
        self,
        r_start: FloatArray,
        p_start: FloatArray,
        observers: Sequence[Observer],
        flag: _core.StopFlag | None,
    ) -> float:
        """Show the observers one trajectory, and return its drift."""
        r, p, now = r_start, p_start, Fraction(0)
        for time in self.times():
            if time > now:
                moved = _core.dynamics.evolve(
                    r=r, p=p, time=float(time - now), step=self.plan["step"], flag=flag
                )
                r, p, now = moved.r, moved.p, time
            for observer in observers:
                observer.look(time, r, p)
        return max(_core.dynamics.drifts(r_before=r_start, p_before=p_start, r=r, p=p))

    def attributes(self, draws: list[int], states: list[State]) -> Record:
        """Those of any `Evolved` result."""
        totals = {name: np.stack([state[name] for state in states]) for name in self.totals}
        return {
            "seeds": (self.request["seed"],),
            "diagnostics": self.initial.diagnostics(states, sum(draws)),
            "_totals": {"samples": np.array(draws, dtype=np.float64)} | totals,
            "_notes": tuple(self.plan.get("notes", "").splitlines()),
            "time": self.request["time"],
            "sites": self.plan["sites"],
            "step": self.plan["step"],
            "drift": max(float(state["drift"][0]) for state in states),
        }
