"""What all results of sampled runs share: sums by group, caveats, records and pooling."""

import textwrap
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from todaghd._base.centring import cancellation_caveats
from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.errors import warn_accuracy
from todaghd._base.estimate import (
    Estimate,
    degrees_of_freedom,
    estimate,
    jackknife_error,
    mean_and_error,
)
from todaghd._base.matching.stand_in import bias_caveats
from todaghd._base.quantities import Axis, Quantity
from todaghd._labelled.labelled import Labelled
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
class Result(Labelled):
    """The outcome of a run: sums over independent groups of samples, whose scatter gives errors.

    A kind of result adds its own fields, and says how they are stored with `_settings`, `_details`
    and `_attributes`. It can then be saved, loaded and merged. It shows its `_quantities`.
    """

    # Subclasses would resolve postponed annotations of these fields in their own modules, so only
    # the one that help would spell out at length is quoted.

    #: Names the layout in a file.
    _kind: ClassVar[str]

    #: The seeds of the runs whose samples this result holds.
    seeds: tuple[int, ...] = ()
    #: How well the Markov chains mixed, or ``None`` if none were used.
    diagnostics: Diagnostics | None = None
    #: A row for each group. "samples" counts them, and the others are sums over those samples.
    _totals: "dict[str, FloatArray]" = field(default_factory=dict)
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

    def _row_shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of one group's part of each total, which a file must have."""
        return {}

    def _group_sums(self) -> dict[str, FloatArray]:
        """What a test of this result works with: a row for each group."""
        return self._totals

    def _origin(self) -> object:
        """What `compare` takes as the prediction of this very run."""
        ensembles = self._ensembles()
        return ensembles if len(ensembles) > 1 else next(iter(ensembles), None)

    @classmethod
    def _pooled_attributes(cls, runs: Sequence[Self]) -> Record:
        """Those of this kind's own fields that merging changes."""
        return {}

    def _find_caveats(self) -> Iterator[str]:
        for gge in self._ensembles():
            yield from cancellation_caveats(gge)
            yield from bias_caveats(gge, self.samples * self._sites_per_sample())
        yield from self._mixing_caveats()

    def _sites_per_sample(self) -> int:
        return int(getattr(self, "sites", 1))

    def _mixing_caveats(self) -> Iterator[str]:
        return mixing_caveats(self.diagnostics)

    @property
    def samples(self) -> int:
        """The number of samples."""
        return int(self._counts.sum())

    @property
    def degrees_of_freedom(self) -> float:
        """The degrees of freedom of the error bars, which come from independent groups of samples.

        A deviation divided by its error bar follows Student's t distribution with at least this
        many degrees of freedom.
        """
        return degrees_of_freedom(self._counts)

    @property
    def caveats(self) -> tuple[str, ...]:
        """The reasons why the numbers may be less accurate than their error bars say, if any.

        They are the warnings of the run, and are kept by `save`, `load` and `merge`.
        """
        return tuple(dict.fromkeys((*self._notes, *self._find_caveats())))

    @property
    def _counts(self) -> FloatArray:
        return self._totals["samples"]

    def _mean_and_error(self, sums: FloatArray) -> tuple[FloatArray, FloatArray]:
        return mean_and_error(sums, self._counts)

    def _estimate(self, sums: FloatArray) -> Estimate:
        return estimate(sums, self._counts)

    def _mean(self, sums: FloatArray, *axes: Axis) -> Quantity:
        return Quantity(*self._mean_and_error(sums), axes)

    def _derived(self, f: Callable[..., Any], sums: Sequence[FloatArray], *axes: Axis) -> Quantity:
        """``f`` of the means of the ``sums``. Its error is that of the jackknife."""
        whole = [part.sum(axis=0) for part in sums]
        replicas = [
            f(*((w - part[k]) / (self.samples - n) for w, part in zip(whole, sums, strict=True)))
            for k, n in enumerate(self._counts if self._counts.size > 1 else ())
        ]
        value = f(*(part / self.samples for part in whole))
        error = jackknife_error(replicas) if replicas else np.full(np.shape(value), np.inf)
        return Quantity(value, error, axes)

    def _labels(self) -> dict[str, object]:
        mixing = str(self.diagnostics) if self.diagnostics else None
        return super()._labels() | {"samples": self.samples, "diagnostics": mixing}

    def _heading(self) -> str:
        seeds = textwrap.shorten(", ".join(map(str, self.seeds)), _SEEDS_WIDTH)
        parts = super()._heading(), seeds and f"seed {seeds}", self.diagnostics
        return "; ".join(map(str, filter(None, parts)))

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
        """Write the result to an HDF5 file that `load` reads.

        An interrupted write leaves no partial file. An earlier result at ``path`` is replaced. Any
        other file there, even a checkpoint, raises `FileFormatError` unless ``overwrite`` is true.
        """
        save_result(file_path("path", path), *stored_form(self), overwrite=overwrite)


ResultT = TypeVar("ResultT", bound=Result)


def warned(result: ResultT) -> ResultT:
    """The result, on its way to the user."""
    warn_accuracy(*result.caveats)
    return result


def group_sums(result: Result) -> dict[str, FloatArray]:
    """A row for each group. "samples" counts them, and the others are sums over those samples."""
    return result._group_sums()


def origin_of(result: Result) -> Any:
    return result._origin()


def stored_form(result: Result) -> tuple[str, Record]:
    """The kind and the record of its file."""
    return result._kind, result._to_record()


def restored(kind: type[ResultT], record: Record) -> ResultT | None:
    """From a record, if that is of this kind."""
    return kind._from_record(record) if record["kind"] == kind._kind else None


def with_notes(result: ResultT, notes: Iterable[str]) -> ResultT:
    return replace(result, _notes=(*result._notes, *notes))


def pooled(runs: Sequence[ResultT]) -> ResultT:
    """Check that the runs measure the same thing on different samples, and make them one."""
    for run in runs:
        if type(run) is not type(runs[0]):
            raise ValueError(f"runs differ in kind: {runs[0]._kind} against {run._kind}")
        if not run.seeds:
            raise ValueError(
                "runs on your own chains have no seed to show that they are independent; "
                "join their chains with Chains.concatenate, and run once"
            )
        if difference := first_difference(runs[0]._settings(), run._settings()):
            raise ValueError(
                f"runs differ in {difference}; only runs with the same settings can be merged"
            )
    seed, uses = Counter(seed for run in runs for seed in run.seeds).most_common(1)[0]
    if uses > 1:
        raise ValueError(f"runs share samples, as they share seed {seed}; give each its own seed")
    return runs[0]._pool(runs)
