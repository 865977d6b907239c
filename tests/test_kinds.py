"""A new observable is one function, and a new kind of result gets its tables and distances free."""

import pickle
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import todaghd as tg
from todaghd._cli import main
from todaghd._comparison.compare import PAIRS, Pair
from todaghd._comparison.report import Distances
from todaghd._load import KINDS
from todaghd._runs.runner import run
from todaghd._simulation.dynamics.evolved import Evolved
from todaghd._simulation.dynamics.trajectories import TrajectoryJob
from todaghd._simulation.sampler import Sampler

GGE = tg.GGE.thermal(2.0)


@dataclass(frozen=True, eq=False, repr=False)
class Force(Evolved):
    _kind = "force"

    def _ensembles(self):
        return (GGE,)


class ForceJob(TrajectoryJob):
    kind, initial = "force", Sampler(GGE, 32, {})
    observables = {  # noqa: RUF012
        "force": lambda r, p: np.exp(-r).mean(),
        "heat": lambda r, p: (p**2).mean(),
    }

    @classmethod
    def make_plan(cls, request, samples, threads):
        return {"sites": 32, "step": 0.1}

    def finish(self, draws, states):
        return Force(**self.attributes(draws, states))


def simulate_force(samples, seed, checkpoint=None):
    options = {"threads": 1, "progress": False, "executor": None, "checkpoint": checkpoint}
    return run(ForceJob, {"seed": seed, "time": np.array([0.0, 1.0])}, samples, **options)


def compare_forces(state, m):
    return Distances(m, {"force": state.current(1)}, state)


@pytest.fixture
def registered(in_an_empty_folder, monkeypatch):
    monkeypatch.setitem(KINDS, Force, ForceJob)
    PAIRS.append(Pair(tg.TBAState, Force, compare_forces))
    yield
    PAIRS.pop()


def test_an_observable_is_averaged_labelled_and_drawn():
    m, forces = simulate_force(200, 0), np.exp(-tg.sample(GGE, 32, 200).r).mean(axis=1)
    found = m.to_xarray().sel(time=0)
    assert (found.force, found.force_error) == pytest.approx(
        (forces.mean(), forces.std(ddof=1) / 200**0.5)
    )
    assert m.at(0).to_xarray().force == found.force
    assert f"<td>{tg.Estimate(float(found.heat), float(found.heat_error))}</td>" in m._repr_html_()
    assert [ax.get_ylabel() for ax in m.plot()] == ["force", "heat"]


@pytest.mark.usefixtures("registered")
def test_two_entries_give_files_merging_distances_and_commands():
    simulate_force(10, 1, "checkpoint.h5")
    resumed = simulate_force(300, 1, "checkpoint.h5")
    assert resumed.to_pandas().equals(simulate_force(300, 1).to_pandas())
    simulate_force(30, 0).save("force.h5")
    assert main(["merge", "force.h5", "checkpoint.h5"]) == main(["plot", "merged.h5"]) == 0
    merged = tg.load("merged.h5")
    assert (type(merged), merged.samples, merged.seeds) == (Force, 330, (0, 1))

    report, table = tg.compare(GGE, merged), merged.to_pandas()
    assert report.distances["force"] == pytest.approx(np.abs(table.force / 2 - 1))
    assert report.distance < 4 * report.noise["force"].max() < 0.03
    assert tg.compare(tg.GGE.thermal(1.8), merged).distance > 0.08
    assert "force at t = 1" in str(report)
    assert report.to_xarray().force_predicted.values == pytest.approx(2)
    header = Path("merged.csv").read_text().split()[0]
    assert header == "time,force,force_error,force_predicted,heat,heat_error"


def test_what_is_no_mean_gets_the_error_of_the_jackknife():
    m, rings = simulate_force(200, 0), tg.sample(GGE, 32, 200)
    ratio = m._derived(np.divide, [m._totals["force"], m._totals["heat"]])
    force, heat = np.exp(-rings.r).mean(axis=1), (rings.p**2).mean(axis=1)
    value = force.mean() / heat.mean()
    linearised = (force - value * heat).std(ddof=1) / heat.mean() / 200**0.5
    assert ratio.values[0] == pytest.approx(value)
    assert ratio.errors[0] == pytest.approx(linearised, rel=0.01)


def test_public_classes_name_no_private_module():
    classes = [public for name in tg.__all__ if isinstance(public := getattr(tg, name), type)]
    assert {str(public.__module__) for public in classes} == {"todaghd"}
    m = tg.simulate(GGE, 16, 10)
    assert b"todaghd._" not in pickle.dumps(m)
    assert pickle.loads(pickle.dumps(m)).stretch == m.stretch
