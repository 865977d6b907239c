"""A run in progress, and its file."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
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


class Checkpoint:
    """The file that one run is saved to as it goes."""

    def __init__(self, path: Path) -> None:
        require_writable(path)
        self._path = path
        self._started = self._due = time.monotonic()
        self._saved_samples: int | None = None
        self._saved_stamp: tuple[int, ...] | None = None

    def resume(self, job_type: type[Job[ResultT]], request: Record) -> Progress[ResultT] | None:
        """What the file holds, if it exists. It must be a checkpoint of this very run."""
        progress = None
        if stamp := self._stamp():
            record = self._read_own(job_type.kind, request)
            with reading(self._path):
                progress = Progress.from_record(job_type, record)
            self._saved_samples, self._saved_stamp = progress.samples, stamp
        remove_leftovers(self._path)
        return progress

    def save(self, progress: Progress[Any]) -> None:
        """Write the file, unless nothing has changed."""
        if progress.samples == self._saved_samples:
            return
        before = time.monotonic()
        # h5py swallows a Ctrl-C that strikes in its clean-up, and only the main thread gets one.
        with ThreadPoolExecutor(1) as writer:
            writer.submit(self._write, progress).result()
        now = time.monotonic()
        # A crash loses about a twentieth of the run.
        pause = min(max((now - self._started) / 20, SHORTEST_PAUSE), LONGEST_PAUSE)
        self._due = now + max(pause, WORK_PER_WRITE * (now - before))

    def save_if_due(self, progress: Progress[Any]) -> None:
        if time.monotonic() >= self._due:
            self.save(progress)

    def _write(self, progress: Progress[Any]) -> None:
        # Jobs that start together with one path all find it free.
        if self._stamp() not in (None, self._saved_stamp):
            self._read_own(progress.job.kind, progress.job.request)
        write_record(self._path, "checkpoint", progress.to_record())
        self._saved_samples, self._saved_stamp = progress.samples, self._stamp()

    def _stamp(self) -> tuple[int, ...] | None:
        """Changes when the file is replaced; ``None`` if there is no file."""
        try:
            status = self._path.stat()
        except FileNotFoundError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns

    def _read_own(self, job: str, request: Record) -> Record:
        record = read_record(self._path)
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
