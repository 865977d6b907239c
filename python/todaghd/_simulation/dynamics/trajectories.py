"""The job of all molecular dynamics: an initial state, the flow, observers and a list of times."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count
from typing import ClassVar, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.any_chain.hamiltonian import Hamiltonian
from todaghd._base.checks import FloatArray
from todaghd._runs.job import Job, ResultT, State
from todaghd._runs.records import Record
from todaghd._simulation.dynamics.motion import Motion
from todaghd._simulation.sampler import InitialState

#: Gives r and p of a further ring from the initial state, each time that it is called.
RingSupply: TypeAlias = Callable[[], tuple[FloatArray, FloatArray]]


class Observer(Protocol):
    """Watches one trajectory."""

    def look(self, time: Fraction, r: FloatArray, p: FloatArray) -> None:
        """See the ring at one of the job's times."""

    def terms(self) -> State:
        """What the trajectory adds to the totals: a row for each time of the request."""


@dataclass
class _Snapshots:
    """The observer of a function that needs no memory."""

    observe: Callable[[float, FloatArray, FloatArray, _core.StopFlag | None], State]
    flag: _core.StopFlag | None
    seen: list[State] = field(default_factory=list)

    def look(self, time: Fraction, r: FloatArray, p: FloatArray) -> None:
        self.seen.append(self.observe(float(time), r, p, self.flag))

    def terms(self) -> State:
        return stacked(self.seen)


def stacked(rows: Sequence[State]) -> State:
    return {name: np.stack([row[name] for row in rows]) for name in rows[0]}


class TrajectoryJob(Job[ResultT]):
    """Each draw starts a ring, moves it through `times`, and sums what its `observers` saw.

    The request has a ``seed`` and a ``time``, and the plan the ``sites`` and the ``step``.
    """

    #: Functions of r and p, by name. Each is summed over the samples at each time.
    observables: ClassVar[Mapping[str, Callable[[FloatArray, FloatArray], ArrayLike]]] = {}
    #: The names of all other terms, from an own `observe` or own `observers`.
    totals: tuple[str, ...] = ()
    initial: InitialState
    #: The trajectory's own ring, and those that its observers take.
    rings_per_sample = 1
    #: What moves the rings, if not Toda's own path.
    hamiltonian: Hamiltonian | None = None

    def times(self) -> Iterable[Fraction]:
        """When the observers look, ascending; by default at the times of the request.

        They are exact, so that equal legs take equal steps.
        """
        return map(Fraction, np.atleast_1d(self.request["time"]).tolist())

    def observe(
        self, time: float, r: FloatArray, p: FloatArray, flag: _core.StopFlag | None
    ) -> State:
        """What one ring adds to the totals at one time."""
        return {name: np.asarray(f(r, p), np.float64) for name, f in self.observables.items()}

    def observers(self, more_rings: RingSupply, flag: _core.StopFlag | None) -> Sequence[Observer]:
        """Fresh ones, for one trajectory. Those whose looks take long must heed the ``flag``."""
        return [_Snapshots(self.observe, flag)]

    @property
    def groups(self) -> int:
        return self.initial.chains

    def advance(
        self, group: int, first: int, stop: int, state: State, flag: _core.StopFlag | None
    ) -> State:
        state, draws = dict(state), count(first * self.rings_per_sample)
        several = np.ndim(self.request["time"]) == 1
        motion = Motion(self.plan["step"], hamiltonian=self.hamiltonian)

        def next_ring() -> tuple[FloatArray, FloatArray]:
            ring = self.initial.draw(self.request["seed"], group, next(draws), state, flag)
            state.update(ring.state)
            return ring.r, ring.p

        for _ in range(first, stop):
            start, observers = next_ring(), self.observers(next_ring, flag)
            for time, ring in motion.follow(*start, self.times(), flag):
                for observer in observers:
                    observer.look(time, ring.r, ring.p)
            drift = max(motion.drifts_since(start, ring))
            state["drift"] = np.maximum(state.get("drift", 0.0), [drift])
            for observer in observers:
                for name, term in observer.terms().items():
                    state[name] = state.get(name, 0.0) + (term if several else term[0])
        return state

    def attributes(self, draws: list[int], states: list[State]) -> Record:
        """Those of any `Evolved` result."""
        names = *self.observables, *self.totals
        totals = {name: np.stack([state[name] for state in states]) for name in names}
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
