"""What all results of sampled runs share: they can be saved, and merged with their like."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import ClassVar, Self

from todaghd._base.detached import Detached
from todaghd._base.errors import warn_accuracy
from todaghd._runs.files.atomic import PathLike, file_path
from todaghd._runs.files.hdf5 import save_result
from todaghd._runs.records import Record, first_difference


class Result(Detached, ABC):
    """The outcome of a run, from which `load` and `merge` can rebuild it."""

    #: Names the layout in a file.
    _kind: ClassVar[str]
    #: The seeds whose samples it holds.
    seeds: tuple[int, ...]
    #: The caveats that do not follow from the rest.
    _notes: tuple[str, ...]

    @property
    def caveats(self) -> tuple[str, ...]:
        """Why the numbers may be worse than their error bars say; empty for a clean run.

        They follow from what the result holds, so they last through `save`, `load` and `merge`.
        """
        return tuple(dict.fromkeys((*self._notes, *self._find_caveats())))

    def _warned(self) -> Self:
        """The result, on its way to the user."""
        for caveat in self.caveats:
            warn_accuracy(caveat)
        return self

    @abstractmethod
    def _find_caveats(self) -> Iterator[str]: ...

    @abstractmethod
    def _to_record(self) -> Record: ...

    @classmethod
    @abstractmethod
    def _from_record(cls, record: Record) -> Self: ...

    @abstractmethod
    def _settings(self) -> Record:
        """What two runs must have in common to be merged."""

    @classmethod
    @abstractmethod
    def _pool(cls, runs: Sequence[Self]) -> Self:
        """One result from independent runs with equal settings."""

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
