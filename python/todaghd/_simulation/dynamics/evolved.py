"""Results of trajectories: totals with a row for each time, and the quantities made of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.field_names import field_name, same_field
from todaghd._base.functions import FunctionLike
from todaghd._base.quantities import Axis, Quantities, listed_times, middles, time_index
from todaghd._runs.job import State
from todaghd._runs.records import Record
from todaghd._runs.result import Result
from todaghd._simulation.dynamics.motion import drift_caveats

#: Begins the names of the totals at the time before, in a result that `at` took from a list.
_BEFORE = "before_"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evolved(Result):
    """A result of trajectories. With a list of times, each group's totals have a row for each."""

    #: Whether some quantity is a growth since the time before.
    _has_rates: ClassVar[bool] = False

    time: float | FloatArray
    sites: int
    #: The longest time step allowed.
    step: float
    #: The largest relative change of the conserved charges in any ring.
    drift: float
    #: The least `step` of the runs that were merged.
    _shortest_step: float = np.inf
    #: The time before, if it has totals.
    _since: float = 0.0

    def at(self, time: float) -> Self:
        """The result at just one of its times. Its arrays have no axis of times.

        Examples
        --------
        >>> import todaghd as tg
        >>> left, right = tg.GGE.thermal(0.5), tg.GGE.thermal(2.0)
        >>> wall = tg.simulate_domain_wall(left, right, time=[5, 10], samples=20)
        >>> wall.values.shape, wall.at(10).values.shape
        ((2, 48, 3), (48, 3))
        """
        k, (times, sums) = time_index(self.time, time), self._history
        if np.ndim(self.time) == 0:
            return self
        totals = self._totals | {name: total[:, k] for name, total in sums.items()}
        since = float(times[k - 1]) if k and self._has_rates else 0.0
        if since:
            totals |= {_BEFORE + name: total[:, k - 1] for name, total in sums.items()}
        frame = replace(self, time=float(times[k]), _totals=totals, _since=since)
        vars(frame)["_found"] = {name: quantity.at(k) for name, quantity in self._found.items()}
        return frame

    @cached_property
    def _history(self) -> tuple[FloatArray, State]:
        """The times, and the totals with an axis of those after the groups, even for one."""
        totals, names = self._totals, self._observed()
        if np.ndim(self.time):
            return np.asarray(self.time), {name: totals[name] for name in names}
        rows = {_BEFORE: self._since, "": self.time} if self._since else {"": self.time}
        stacked = {name: np.stack([totals[row + name] for row in rows], 1) for name in names}
        return np.array([*rows.values()]), stacked

    def _observed(self) -> list[str]:
        return [name for name in self._totals if name != "samples" and not name.startswith(_BEFORE)]

    def _over_time(self, time: Axis, totals: State) -> Quantities:
        """The quantities at all times. By default each total is the sum of one number."""
        return {name: self._mean(sums, time) for name, sums in totals.items()}

    @cached_property
    def _found(self) -> Quantities:
        times, totals = self._history
        found = self._over_time(Axis("time", times), totals)
        return found if np.ndim(self.time) else {name: q.at(-1) for name, q in found.items()}

    def _quantities(self) -> Quantities:
        return self._found

    def _description(self) -> str:
        return f"{self.samples:,} rings of {self.sites:,} sites, time {listed_times(self.time)}"

    def _row_shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: np.shape(self.time) + shape for name, shape in self._frame_shapes().items()}

    def _frame_shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of one group's part of each total, at one time."""
        return {}

    def _find_caveats(self) -> Iterator[str]:
        yield from super()._find_caveats()
        yield from drift_caveats(self.drift, self.step)
        if self._shortest_step < self.step:
            yield (
                f"runs with steps from {self._shortest_step:g} to {self.step:g} were merged, so "
                "their errors of integration differ; give all the runs the same step"
            )

    def _settings(self) -> Record:
        return {"time": self.time, "sites": self.sites}

    def _details(self) -> Record:
        shortest = min(self._shortest_step, self.step)
        since = {"since": self._since} if self._since else {}
        return {"step": self.step, "shortest_step": shortest, "drift": self.drift} | since

    @classmethod
    def _attributes(cls, record: Record) -> Record:
        return {name: record[name] for name in ("time", "sites", "step", "drift")} | {
            "_shortest_step": record.get("shortest_step", np.inf),
            "_since": record.get("since", 0.0),
        }

    @classmethod
    def _pool(cls, runs: Sequence[Self]) -> Self:
        first = runs[0]
        if any(run._since != first._since for run in runs):  # All they share is time zero.
            totals = {name: first._totals[name] for name in ("samples", *first._observed())}
            first = replace(first, _totals=totals, _since=0.0)
        return replace(
            super()._pool([first, *runs[1:]]),
            step=max(run.step for run in runs),
            drift=max(run.drift for run in runs),
            _shortest_step=min(min(run._shortest_step, run.step) for run in runs),
        )


class BinnedFields:
    """Members of the results that have ``fields`` in bins between ``edges``."""

    edges: FloatArray
    fields: tuple[str, ...]

    @property
    def centres(self) -> FloatArray:
        """The middle of each bin."""
        return middles(self.edges)

    def index(self, field: FunctionLike) -> int:
        """The index of a field in `fields`, and so along the arrays' axes that count the fields."""
        if (name := field_name("field", field)) in self.fields:
            return self.fields.index(name)
        # Format 1 named a polynomial by its rounded coefficients.
        for index, stored in enumerate(self.fields):
            if same_field(name, stored):
                return index
        raise ValueError(f"{name} was not measured; fields are {', '.join(self.fields)}")
