"""Results of molecular dynamics: averages over bins of rays j/t, with error bars."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from todaghd._base.centring import cancellation_caveats
from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.estimate import mean_and_error
from todaghd._base.functions import FunctionLike
from todaghd._runs.diagnostics import (
    Diagnostics,
    diagnostics_from,
    diagnostics_record,
    mixing_caveats,
    pool_diagnostics,
)
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._runs.result import Result
from todaghd._simulation.dynamics.evolve import LARGE_DRIFT
from todaghd._simulation.dynamics.lattice_fields import field_name, field_names, same_field


def sites_needed(time: float, speed: float, edges: FloatArray, sources: int) -> float:
    """On a shorter ring, a signal from one of its ``sources`` reaches a bin from the wrong side."""
    extent = time * float(np.abs(edges).max())
    return max(sources * (time * speed + extent), 2 * extent + 2)


@dataclass(frozen=True, eq=False, repr=False)
class RayAverages(Result):
    """What `Correlations` and `WallProfile` share.

    Attributes
    ----------
    time, sites, seeds, edges
        As asked for, or as chosen. The edges are rays j/t.
    fields
        Their names. A polynomial is named by its formula.
    speed
        Of the front of a disturbance, in sites per time, as a pilot run measured it.
    step, drift
        The longest step allowed, and the largest drift of the conserved charges in any ring.
    diagnostics
        Those of MCMC, if it was used.
    caveats
        The warnings that belong to these numbers.
    """

    #: The attributes that hold ensembles.
    _ensembles: ClassVar[tuple[str, ...]]

    seeds: tuple[int, ...]
    time: float
    sites: int
    edges: FloatArray
    fields: tuple[str, ...]
    speed: float
    step: float
    drift: float
    diagnostics: Diagnostics | None
    # The number of samples of each group, and sums over them, a row a group.
    _counts: FloatArray
    _totals: dict[str, FloatArray]
    _notes: tuple[str, ...] = field(default=(), kw_only=True)
    # The least `step` of the runs that were merged.
    _shortest_step: float = field(default=np.inf, kw_only=True)

    @property
    def samples(self) -> int:
        """The number of rings."""
        return int(self._counts.sum())

    @property
    def rays(self) -> FloatArray:
        """The middle of each bin."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def values(self) -> FloatArray:
        """Bin averages. The first axis is the bin, and any other is a field."""
        return self._averages[0]

    @property
    def errors(self) -> FloatArray:
        """Standard errors of `values`, from the scatter between independent groups of rings."""
        return self._averages[1]

    def index(self, field: FunctionLike) -> int:
        """Where a field stands in `fields`."""
        if (name := field_name("field", field)) in self.fields:
            return self.fields.index(name)
        # Format 1 named a polynomial by its rounded coefficients.
        for index, stored in enumerate(self.fields):
            if same_field(name, stored):
                return index
        raise ValueError(f"{name} was not measured; fields are {', '.join(self.fields)}")

    @cached_property
    def _averages(self) -> tuple[FloatArray, FloatArray]:
        return mean_and_error(self._group_sums(), self._counts)

    @abstractmethod
    def _group_sums(self) -> FloatArray:
        """Each group's sum over its samples of what `values` averages."""

    @abstractmethod
    def _row_shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of one group's part of each total."""

    def _find_caveats(self) -> Iterator[str]:
        for name in self._ensembles:
            yield from cancellation_caveats(getattr(self, name))
        yield from mixing_caveats(self.diagnostics)
        needed = sites_needed(self.time, self.speed, self.edges, len(self._ensembles))
        if self.sites < needed:
            yield (
                f"signals travel {self.speed * self.time:,.0f} sites by time {self.time:g}, and "
                f"wrap round this ring of {self.sites:,} into the bins; give sites at least "
                f"{needed + 1:,.0f}, or leave it to be chosen"
            )
        if self.drift > LARGE_DRIFT:
            yield (
                f"the conserved charges drifted by {self.drift:.1e} with a step of "
                f"{self.step:.3g}; give a shorter step"
            )
        if self._shortest_step < self.step:
            yield (
                f"runs with steps from {self._shortest_step:g} to {self.step:g} were merged, so "
                "their errors of integration differ; merge runs of one step"
            )

    def _describe(self) -> str:
        return (
            f"{self.samples:,} rings of {self.sites:,} sites, time {self.time:g}, "
            f"{self.edges.size - 1} bins"
        )

    def _settings(self) -> Record:
        return {name: ensemble_record(getattr(self, name)) for name in self._ensembles} | {
            "time": self.time,
            "sites": self.sites,
            "edges": self.edges,
            "fields": ";".join(self.fields),
        }

    def _to_record(self) -> Record:
        return self._settings() | {
            "seeds": np.array(self.seeds, dtype=np.uint64),
            "samples": self.samples,
            "speed": self.speed,
            "step": self.step,
            "shortest_step": min(self._shortest_step, self.step),
            "drift": self.drift,
            "notes": "\n".join(self._notes),
            "diagnostics": diagnostics_record(self.diagnostics),
            "totals": {"samples": self._counts} | self._totals,
            # For readers of the file in other languages; `load` works from the totals.
            "caveats": "\n".join(self.caveats),
            "values": self.values,
            "errors": self.errors,
        }

    @classmethod
    def _own_attributes(cls, record: Record) -> Record:
        ensembles: dict[str, GGE] = {name: ensemble_from(record[name]) for name in cls._ensembles}
        return ensembles

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        totals = dict(record["totals"])
        result = cls(
            seeds=tuple(record["seeds"].tolist()),
            fields=field_names(record["fields"].split(";")),
            diagnostics=diagnostics_from(record["diagnostics"]),
            _counts=totals.pop("samples"),
            _totals=totals,
            _notes=tuple(record.get("notes", "").splitlines()),
            _shortest_step=record.get("shortest_step", np.inf),
            **{name: record[name] for name in ("time", "sites", "edges", "speed", "step", "drift")},
            **cls._own_attributes(record),
        )
        for name, shape in result._row_shapes().items():
            if totals[name].shape != (result._counts.size, *shape):
                raise ValueError(f"totals/{name} has the wrong shape")
        return result

    @classmethod
    def _pool(cls, runs: Sequence[Self]) -> Self:
        samples = [run.samples for run in runs]
        diagnostics = [run.diagnostics for run in runs if run.diagnostics]
        return replace(
            runs[0],
            seeds=tuple(seed for run in runs for seed in run.seeds),
            step=max(run.step for run in runs),
            _shortest_step=min(min(run._shortest_step, run.step) for run in runs),
            drift=max(run.drift for run in runs),
            diagnostics=pool_diagnostics(diagnostics, samples) if diagnostics else None,
            _counts=np.concatenate([run._counts for run in runs]),
            _notes=tuple(dict.fromkeys(note for run in runs for note in run._notes)),
            _totals={
                name: np.concatenate([run._totals[name] for run in runs])
                for name in runs[0]._totals
            },
        )
