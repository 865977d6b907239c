"""Loading and merging stored runs."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from todaghd._base.errors import FileFormatError
from todaghd._runs.checkpoint import Progress
from todaghd._runs.files.atomic import PathLike, file_path
from todaghd._runs.files.hdf5 import read_record, reading
from todaghd._runs.job import Job
from todaghd._runs.records import Record, ruin_caveats
from todaghd._runs.result import Result, pooled, restored, warned, with_notes
from todaghd._simulation.dynamics.correlations import CorrelationJob, Correlations
from todaghd._simulation.dynamics.wall_profile import WallJob, WallProfile
from todaghd._simulation.dyson.dyson import DysonJob
from todaghd._simulation.dyson.gas import DysonSamples
from todaghd._simulation.profile.measured_flow import MeasuredFlow
from todaghd._simulation.profile.simulate import ProfileJob
from todaghd._simulation.quasiparticles.result import Quasiparticles
from todaghd._simulation.quasiparticles.simulate import QuasiparticleJob
from todaghd._simulation.spectral.densities import Measurement
from todaghd._simulation.spectral.simulate import Simulation

#: Each kind of result, and the job that makes it.
KINDS: dict[type[Result], type[Job[Result]]] = {
    Measurement: Simulation,
    Correlations: CorrelationJob,
    WallProfile: WallJob,
    MeasuredFlow: ProfileJob,
    Quasiparticles: QuasiparticleJob,
    DysonSamples: DysonJob,
}


def load(path: PathLike) -> Any:
    """Read what ``save`` wrote, or the result so far from a checkpoint.

    It returns the type that the run itself returned, such as a `Measurement`, and raises
    `FileFormatError` for a file that is damaged, foreign or too new. It repeats the result's
    ``caveats`` as warnings.
    """
    return warned(_read(path))


def _read(path: PathLike) -> Result:
    source = file_path("path", path)
    record = read_record(source)
    with reading(source):
        return with_notes(_rebuild(source, record), ruin_caveats(record.get("request", record)))


def _rebuild(source: Path, record: Record) -> Result:
    for kind, job in KINDS.items():
        if result := restored(kind, record):
            return result
        if record["kind"] == "checkpoint" and record["job"] == job.kind:
            progress = Progress.from_record(job, record)
            if progress.samples == 0:
                raise FileFormatError(f"{source} holds no sample yet; resume its run first")
            return progress.result()
    raise FileFormatError(
        f"{source} holds a run of unknown kind {record.get('job', record['kind'])!r}; "
        "upgrade todaghd"
    )


def merge(*runs: Result | PathLike | Iterable[Result | PathLike]) -> Any:
    """Pool independent runs of one ensemble into one result, with smaller error bars.

    Parameters
    ----------
    runs
        Results or their files, one by one or in a list. They must differ in their seeds, and
        otherwise in nothing but the number of samples. The ``caveats`` of the pooled result are
        issued as warnings.

    Examples
    --------
    >>> import todaghd as tg
    >>> gge = tg.GGE.thermal(pressure=1.0)
    >>> tg.merge(tg.simulate(gge, 256, 500, seed) for seed in range(3)).samples
    1500
    """
    results: list[Result] = []
    for given in runs:
        several = isinstance(given, Iterable) and not isinstance(given, str)
        for run in given if several else [given]:  # type: ignore[union-attr]
            if not isinstance(run, Result | str | os.PathLike):
                raise TypeError(f"runs must be results or their paths, not {type(run).__name__}")
            results.append(run if isinstance(run, Result) else _read(run))
    if not results:
        raise ValueError("runs is empty; give at least one result or path")
    return warned(pooled(results))
