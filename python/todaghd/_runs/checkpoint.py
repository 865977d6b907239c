"""A run in progress, and its file."""

import contextlib
import math
import time
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic

import numpy as np

from todaghd._base.errors import FileFormatError
from todaghd._runs.files.atomic import (
    USUAL_SIZE,
    remove_leftovers,
    require_writable,
    status,
    write_atomically,
)
from todaghd._runs.files.hdf5 import file_image, read_record, reading
from todaghd._runs.files.rescue import rescue
from todaghd._runs.files.signals import signals_deferred
from todaghd._runs.job import Job, ResultT, State
from todaghd._runs.records import Record, first_difference
from todaghd._runs.threads import delaying_exit

#: A young run is saved this often, in seconds, and an old one this seldom.
SHORTEST_PAUSE = 1.0
LONGEST_PAUSE = 300.0
#: The run works at least this many times as long as it writes.
WORK_PER_WRITE = 20


@dataclass
class Progress(Generic[ResultT]):
    """How far a job has come."""

    job: Job[ResultT]
    #: Draws done and state, for each group. One assignment sets both, so Ctrl-C cannot part them.
    groups: list[tuple[int, State]]

    @property
    def samples(self) -> int:
        return sum(draws for draws, _ in self.groups)

    def result(self) -> ResultT:
        started = [group for group in self.groups if group[0] > 0]
        return self.job.finish([draws for draws, _ in started], [state for _, state in started])

    def to_record(self) -> Record:
        # One dataset a name, not one a group: HDF5 is slow with thousands of small ones.
        states = [state for draws, state in self.groups if draws > 0]
        packed = {
            name: {
                "values": np.concatenate([state[name].ravel() for state in states]),
                "shapes": np.array([state[name].shape for state in states], dtype=np.int64),
            }
            for name in (states[0] if states else ())
        }
        return {
            "job": self.job.kind,
            "request": self.job.request,
            "plan": self.job.plan,
            "draws": np.array([draws for draws, _ in self.groups], dtype=np.int64),
            "states": packed,
        }

    @classmethod
    def from_record(cls, job_type: type[Job[ResultT]], record: Record) -> "Progress[ResultT]":
        job = job_type(record["request"], record["plan"])
        groups: list[tuple[int, State]] = [(int(draws), {}) for draws in record["draws"]]
        if len(groups) != job.groups:
            raise ValueError(f"it has {len(groups)} groups instead of {job.groups}")
        states = [state for draws, state in groups if draws > 0]
        for name, packed in record["states"].items():
            start = 0
            for state, shape in zip(states, packed["shapes"], strict=True):
                size = math.prod(shape)
                state[name] = packed["values"][start : start + size].reshape(shape)
                start += size
        return cls(job, groups)


def _warn(message: str) -> None:
    # Python raises ValueError if it shows a warning on a closed stderr.
    with contextlib.suppress(ValueError):
        warnings.warn(message, RuntimeWarning, stacklevel=2)


def stored_request(path: Path) -> Record:
    """The arguments of the run whose checkpoint is at ``path``; empty if there is none."""
    request: Record = read_record(path, ["states"]).get("request", {}) if status(path) else {}
    return request


class Checkpoint:
    """The file that one run is saved to as it goes. Other live copies of the run may share it."""

    def __init__(self, path: Path) -> None:
        require_writable(path, USUAL_SIZE)
        self._path = path
        self._started = self._due = time.monotonic()
        self._saved_samples: int | None = None
        self._failing = False

    def resume(self, job_type: type[Job[ResultT]], request: Record) -> Progress[ResultT] | None:
        """What the file holds, if it exists. It must be a checkpoint of this very run."""
        progress = None
        if status(self._path):
            record = self._read_own(job_type.kind, request)
            with reading(self._path):
                progress = Progress.from_record(job_type, record)
            self._saved_samples = progress.samples
        remove_leftovers(self._path)
        return progress

    @contextlib.contextmanager
    def keeping(self, progress: Progress[Any]) -> Iterator[None]:
        """Save before and after the work. Only before it, when nothing is lost, can that raise."""
        self._save(progress)
        try:
            yield
        except BaseException:
            # No result is returned, so the file is all that is left of the run.
            if not self._try_to_save(progress) and (spare := rescue(self._image(progress))):
                _warn(f"the run so far is in {spare}; give that as the checkpoint to go on")
            raise
        self._try_to_save(progress)

    def save_if_due(self, progress: Progress[Any]) -> None:
        if time.monotonic() < self._due:
            return
        before = time.monotonic()
        self._try_to_save(progress)
        now = time.monotonic()
        # A crash loses about a twentieth of the run.
        pause = min(max((now - self._started) / 20, SHORTEST_PAUSE), LONGEST_PAUSE)
        self._due = now + max(pause, WORK_PER_WRITE * (now - before))

    def _try_to_save(self, progress: Progress[Any]) -> bool:
        try:
            self._save(progress)
        except (OSError, FileFormatError, MemoryError) as error:
            if not self._failing:
                self._failing = True
                cause = str(error) or "out of memory"
                _warn(f"the checkpoint was not updated, which does not stop the run: {cause}")
        else:
            self._failing = False
        return not self._failing

    def _save(self, progress: Progress[Any]) -> None:
        if progress.samples == self._saved_samples:
            return
        with signals_deferred(), delaying_exit():
            write_atomically(self._path, self._image(progress), lambda: self._is_behind(progress))
            self._saved_samples = progress.samples
        self._due = time.monotonic() + min(SHORTEST_PAUSE, LONGEST_PAUSE)

    @staticmethod
    def _image(progress: Progress[Any]) -> bytes:
        return file_image("checkpoint", progress.to_record())

    def _is_behind(self, progress: Progress[Any]) -> bool:
        """Read the file each time: on a shared disk, its size and date may not show a change."""
        if not status(self._path):
            return True
        record = self._read_own(progress.job.kind, progress.job.request, skip=["states", "plan"])
        with reading(self._path):
            return int(record["draws"].sum()) < progress.samples

    def _read_own(self, job: str, request: Record, skip: Collection[str] = ()) -> Record:
        record = read_record(self._path, skip)
        if record["kind"] != "checkpoint":
            raise FileFormatError(
                f"{self._path} holds a finished {record['kind']}, not a checkpoint; "
                "give checkpoint another path"
            )
        with reading(self._path):
            stored = {"job": record["job"], **record["request"]}
            if difference := first_difference(stored, {"job": job, **request}):
                raise FileFormatError(
                    f"{self._path} is a checkpoint of another run ({difference}); repeat that "
                    "run's arguments, or give checkpoint another path"
                )
        return record
