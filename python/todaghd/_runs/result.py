"""What all results of sampled runs share: sums by group, caveats, records and pooling."""

import textwrap
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from todaghd._base.centring import cancellation_caveats
from todaghd._base.checks import FloatArray
from todaghd._base.detached import Detached
from todaghd._base.ensemble import GGE
from todaghd._base.errors import warn_accuracy
from todaghd._base.estimate import Estimate, degrees_of_freedom, estimate, mean_and_error
from todaghd._base.tables import html_table
from todaghd._runs.diagnostics import (
    Diagnostics,
    diagnostics_from,
    diagnostics_record,
    mixing_caveats,
    pool_diagnostics,
)
from todaghd._runs.files.atomic import PathLike, file_path
from todaghd._runs.files.hdf5 import save_result
from todaghd._runs.records import Record, first_difference

#: In characters: a merged run may have thousands of seeds.
_SEEDS_WIDTH = 60


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Detached, ABC):
    """The outcome of a run: sums over independent groups of samples, whose scatter gives errors.

    A kind of result adds its own fields, and says how they are stored with `_settings`, `_details`
    and `_attributes`. It can then be saved, loaded and merged.
    """

    #: Names the layout in a file.
    _kind: ClassVar[str]

    #: The seeds whose samples it holds.
    seeds: tuple[int, ...] = ()
    #: Those of the Markov chains, if there were any.
    diagnostics: Diagnostics | None = None
    #: A row for each group. "samples" counts them, and the others are sums over those samples.
    _totals: dict[str, FloatArray] = field(default_factory=dict)
    #: The caveats that do not follow from the rest.
    _notes: tuple[str, ...] = ()

    @abstractmethod
    def _ensembles(self) -> tuple[GGE, ...]:
        """Those that were sampled."""

    @abstractmethod
    def _settings(self) -> Record:
        """What two runs must have in common to be merged."""

    @abstractmethod
    def _details(self) -> Record:
        """What else a file holds, also for readers in other languages."""

    @classmethod
    @abstractmethod
    def _attributes(cls, record: Record) -> Record:
        """This kind's own fields, from its settings and details."""

    @abstractmethod
    def _row_shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of one group's part of each total."""

    @classmethod
    def _pooled_attributes(cls, runs: Sequence[Self]) -> Record:
        """Those of this kind's own fields that merging changes."""
        return {}

    def _find_caveats(self) -> Iterator[str]:
        for gge in self._ensembles():
            yield from cancellation_caveats(gge)
        yield from self._mixing_caveats()

    def _mixing_caveats(self) -> Iterator[str]:
        return mixing_caveats(self.diagnostics)

    @property
    def samples(self) -> int:
        """The number of samples."""
        return int(self._counts.sum())

    @property
    def degrees_of_freedom(self) -> float:
        """Of the error bars: errors over them follow Student's law with at least so many."""
        return degrees_of_freedom(self._counts)

    @property
    def caveats(self) -> tuple[str, ...]:
        """Why the numbers may be worse than their error bars say; empty for a clean run.

        They last through `save`, `load` and `merge`.
        """
        return tuple(dict.fromkeys((*self._notes, *self._find_caveats())))

    @property
    def _counts(self) -> FloatArray:
        return self._totals["samples"]

    def _mean_and_error(self, sums: FloatArray) -> tuple[FloatArray, FloatArray]:
        return mean_and_error(sums, self._counts)

    def _estimate(self, sums: FloatArray) -> Estimate:
        return estimate(sums, self._counts)

    def _table_rows(self) -> list[tuple[str, object]]:
        """The names and values that a notebook shows below the description."""
        rows: list[tuple[str, object]] = [("samples", f"{self.samples:,}")]
        if self.seeds:
            rows.append(("seeds", textwrap.shorten(", ".join(map(str, self.seeds)), _SEEDS_WIDTH)))
        if self.diagnostics:
            rows.append(("effective samples", f"{self.diagnostics.effective_samples:,.0f}"))
            rows.append(("R-hat", f"{self.diagnostics.r_hat:.3f}"))
        return rows

    def _repr_html_(self) -> str:
        description = repr(self).removeprefix("<").removesuffix(">")
        return html_table(description, (), self._table_rows(), self.caveats)

    def _warned(self) -> Self:
        """The result, on its way to the user."""
        for caveat in self.caveats:
            warn_accuracy(caveat)
        return self

    def _to_record(self) -> Record:
        return (
            self._settings()
            | self._details()
            | {
                "seeds": np.array(self.seeds, dtype=np.uint64),
                "samples": self.samples,
                "diagnostics": diagnostics_record(self.diagnostics),
                "totals": self._totals,
                "notes": "\n".join(self._notes),
                "caveats": "\n".join(self.caveats),
            }
        )

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        result = cls(
            seeds=tuple(record["seeds"].tolist()),
            diagnostics=diagnostics_from(record["diagnostics"]),
            _totals=record["totals"],
            _notes=tuple(record.get("notes", "").splitlines()),
            **cls._attributes(record),
        )
        for name, shape in result._row_shapes().items():
            if result._totals[name].shape != (*result._counts.shape, *shape):
                raise ValueError(f"totals/{name} has the wrong shape")
        return result

    @classmethod
    def _pool(cls, runs: Sequence[Self]) -> Self:
        """One result from independent runs with equal settings."""
        diagnostics = [run.diagnostics for run in runs if run.diagnostics]
        samples = [run.samples for run in runs]
        return replace(
            runs[0],
            seeds=tuple(seed for run in runs for seed in run.seeds),
            diagnostics=pool_diagnostics(diagnostics, samples) if diagnostics else None,
            _totals={
                name: np.concatenate([run._totals[name] for run in runs])
                for name in runs[0]._totals
            },
            _notes=tuple(dict.fromkeys(note for run in runs for note in run._notes)),
            **cls._pooled_attributes(runs),
        )

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write an HDF5 file that `load` reads. It appears whole or not at all.

        An earlier result at ``path`` is replaced. Any other file, checkpoints included, is left
        alone unless ``overwrite`` is true.
        """
        save_result(file_path("path", path), self._kind, self._to_record(), overwrite=overwrite)


def require_mergeable(runs: Sequence[Result]) -> None:
    """Check that the runs measure the same thing on different samples."""
    for run in runs:
        if type(run) is not type(runs[0]):
            raise ValueError(f"runs differ in kind: {runs[0]._kind} against {run._kind}")
        if not run.seeds:
            raise ValueError(
                "runs from measure() have no seed to show that they are independent; "
                "join their chains and measure once"
            )
        if difference := first_difference(runs[0]._settings(), run._settings()):
            raise ValueError(f"runs differ in {difference}; only like runs can be merged")
    seed, uses = Counter(seed for run in runs for seed in run.seeds).most_common(1)[0]
    if uses > 1:
        raise ValueError(f"runs share samples, as they share seed {seed}; give each its own seed")
