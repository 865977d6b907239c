"""Loading and merging stored runs."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from todaghd._base.errors import FileFormatError, warn_accuracy
from todaghd._runs.checkpoint import Progress
from todaghd._runs.files.atomic import PathLike, file_path
from todaghd._runs.files.hdf5 import read_record, reading
from todaghd._runs.job import Job
from todaghd._runs.records import Record, ruin_caveats
from todaghd._runs.result import Result, pooled, restored, warned, with_notes
from todaghd._simulation.any_chain.history import History
from todaghd._simulation.any_chain.simulate import HistoryJob
from todaghd._simulation.chain_records import CHAINS_KIND, chains_from
from todaghd._simulation.chains import Chains
from todaghd._simulation.dynamics.correlations import CorrelationJob, Correlations
from todaghd._simulation.dynamics.evolution import EVOLUTION_KIND, Evolution, evolution_from
from todaghd._simulation.dynamics.wall_profile import WallJob, WallProfile
from todaghd._simulation.dyson.dyson import DysonJob
from todaghd._simulation.dyson.gas import DysonSamples
from todaghd._simulation.fluctuations.result import Fluctuations
from todaghd._simulation.fluctuations.simulate import FluctuationJob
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
    History: HistoryJob,
    Fluctuations: FluctuationJob,
}
_PARTICLES = {CHAINS_KIND: chains_from, EVOLUTION_KIND: evolution_from}


def load(path: PathLike) -> Any:
    """Read a file that ``save`` wrote, or the result so far from a checkpoint.

    The result has the type that the run itself returned, such as `Measurement` or `Chains`. Its
    ``caveats`` are issued again as warnings. For chains that another program wrote, use
    `Chains.read`.

    Parameters
    ----------
    path
        The HDF5 file.

    Raises
    ------
    FileFormatError
        If the file is damaged, was not written by todaghd, or has a newer format.

    Examples
    --------
    >>> import todaghd as tg
    >>> tg.simulate(tg.GGE.thermal(pressure=1.0), sites=256, samples=500).save("run.h5")
    >>> tg.load("run.h5").samples
    500
    """
    stored = _read(path)
    warn_accuracy(*getattr(stored, "caveats", ()))
    return stored


def _read(path: PathLike) -> Any:
    source = file_path("path", path)
    record = read_record(source)
    with reading(source):
        if record["kind"] in _PARTICLES:
            return _PARTICLES[record["kind"]](record)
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
        Results, or the paths of their files, given one by one or in a list. They must have
        different seeds, and may have different numbers of samples, but must otherwise have the same
        settings. The ``caveats`` of the pooled result are issued as warnings.

    Examples
    --------
    >>> import todaghd as tg
    >>> gge = tg.GGE.thermal(pressure=1.0)
    >>> tg.merge(tg.simulate(gge, 256, 500, seed) for seed in range(3)).samples
    1500
    """
    results: list[Result] = []
    for given in runs:
        several = isinstance(given, Iterable) and not isinstance(given, str | Chains | Evolution)
        for run in given if several else [given]:  # type: ignore[union-attr]
            found = _read(run) if isinstance(run, str | os.PathLike) else run
            if isinstance(found, Chains | Evolution):
                error = TypeError if found is run else ValueError
                raise error("runs holds chains and no results; join them with Chains.concatenate")
            if not isinstance(found, Result):
                raise TypeError(f"runs must be results or their paths, not {type(run).__name__}")
            results.append(found)
    if not results:
        raise ValueError("runs is empty; give at least one result or path")
    return warned(pooled(results))
