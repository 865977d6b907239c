"""A new kind of result needs its own classes and one entry in the table."""

import pickle
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import todaghd as tg
from todaghd._cli import main
from todaghd._commands import flags
from todaghd._commands.command import Command, Work
from todaghd._kinds import KINDS, Kind
from todaghd._runs.runner import run
from todaghd._simulation.dynamics.trajectories import Evolved, TrajectoryJob
from todaghd._simulation.sampler import Sampler

GGE = tg.GGE.thermal(2.0)


@dataclass(frozen=True, eq=False)
class Force(Evolved):
    _kind = "force"

    def _ensembles(self):
        return (GGE,)

    def _frame_shapes(self):
        return {"force": ()}

    @property
    def mean(self):
        return self._estimate(self._totals["force"])


class ForceObserver:
    def look(self, time, r, p):
        self.force = np.exp(-r).mean(keepdims=True)

    def terms(self):
        return {"force": self.force}


class ForceJob(TrajectoryJob):
    kind, totals = "force", ("force",)
    initial = Sampler(GGE, 32, {})

    @classmethod
    def make_plan(cls, request, samples, threads):
        return {"sites": 32, "step": 0.1}

    def observers(self, more_rings, flag):
        return [ForceObserver()]

    def finish(self, draws, states):
        return Force(**self.attributes(draws, states))


def simulate_force(samples, seed, checkpoint=None):
    options = {"threads": 1, "progress": False, "executor": None, "checkpoint": checkpoint}
    return run(ForceJob, {"seed": seed, "time": 1.0}, samples, **options)


FORCE = Kind(
    job=ForceJob,
    result=Force,
    predict=lambda m: GGE.pressure,
    compare=lambda pressure, m, alpha: (m.mean.value - pressure) / m.mean.error,
    figure=lambda score: Figure(),
    columns=lambda score: {"score": score},
    command=Command(
        "force",
        "measure the pressure",
        lambda parser: flags.add_run(parser, sites=32, samples=30),
        lambda given: Work(lambda: 2.0, lambda: simulate_force(given.samples, given.seed), 0),
    ),
)


@pytest.fixture
def registered(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    KINDS.append(FORCE)
    yield
    KINDS.remove(FORCE)


@pytest.mark.usefixtures("registered")
def test_one_entry_gives_files_merging_comparison_and_commands():
    simulate_force(10, 1, "checkpoint.h5")
    assert simulate_force(300, 1, "checkpoint.h5").mean == simulate_force(300, 1).mean
    assert main(["force"]) == main(["merge", "force.h5", "checkpoint.h5"]) == 0
    merged = tg.load("merged.h5")
    assert (type(merged), merged.samples, merged.seeds) == (Force, 330, (0, 1))
    score = tg.compare(GGE.pressure, merged)
    assert abs(score) < 4 < tg.compare(1.8, merged)
    assert main(["plot", "merged.h5"]) == 0
    assert Path("merged.csv").read_text().split() == ["score", repr(score)]


def test_public_classes_name_no_private_module():
    classes = [public for name in tg.__all__ if isinstance(public := getattr(tg, name), type)]
    assert {public.__module__ for public in classes} == {"todaghd"}
    m = tg.simulate(GGE, 16, 10)
    assert b"todaghd._" not in pickle.dumps(m)
    assert pickle.loads(pickle.dumps(m)).stretch == m.stretch
