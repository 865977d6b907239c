"""A run in progress, and its file."""

import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic

import numpy as np

from ._atomic import remove_leftovers, require_writable
from ._errors import FileFormatError
from ._job import Job, ResultT, State
from ._records import Record, first_difference
from ._storage import read_record, reading, write_record

#: A young run is saved this often, in seconds, and an old one this seldom.
SHORTEST_PAUSE = 1.0
LONGEST_PAUSE = 300.0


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


class Checkpoint:
    """The file that one run is saved to as it goes."""

    def __init__(self, path: Path) -> None:
        require_writable(path)
        self._path = path
        self._started = self._due = time.monotonic()
        self._saved_samples: int | None = None

    def resume(self, job_type: type[Job[ResultT]], request: Record) -> Progress[ResultT] | None:
        """What the file holds, if it exists. It must be a checkpoint of this very run."""
        remove_leftovers(self._path)
        if not self._path.exists():
            return None
        record = read_record(self._path)
        if record["kind"] != "checkpoint":
            raise FileFormatError(
                f"{self._path} holds a finished {record['kind']}, not a checkpoint; "
                "give checkpoint another path"
            )
        with reading(self._path):
            stored = {"job": record["job"], **record["request"]}
            if difference := first_difference(stored, {"job": job_type.kind, **request}):
                raise FileFormatError(
                    f"{self._path} is a checkpoint of another run ({difference}); repeat that "
                    "run's arguments, or give checkpoint another path"
                )
            progress = Progress.from_record(job_type, record)
        self._saved_samples = progress.samples
        return progress

    def save(self, progress: Progress[Any]) -> None:
        """Write the file, unless nothing has changed."""
        if progress.samples == self._saved_samples:
            return
        before = time.monotonic()
        write_record(self._path, "checkpoint", progress.to_record())
        self._saved_samples = progress.samples
        now = time.monotonic()
        # A crash loses at most a twentieth of the run, and writing takes no more than that either.
        pause = min(max((now - self._started) / 20, SHORTEST_PAUSE), LONGEST_PAUSE)
        self._due = now + max(pause, 20 * (now - before))

    def save_if_due(self, progress: Progress[Any]) -> None:
        if time.monotonic() >= self._due:
            self.save(progress)
