import csv
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import QUARTIC, processes, too_early

import todaghd as tg
from todaghd._cli import main
from todaghd._simulation.quasiparticles.regression import cell_sums
from todaghd._simulation.quasiparticles.tracker import Tracker, look_at

LOW = tg.GGE.thermal(0.5)
SMALL = {"time": [2, 5], "sites": 128, "bins": 3}


@pytest.fixture(scope="module")
def tracks():
    return tg.simulate_quasiparticles(LOW, [40, 80], samples=100, bins=8)


@pytest.fixture(scope="module")
def state():
    return tg.solve_tba(LOW)


def test_velocities_and_spreading_follow_the_theory(tracks, state):
    report = tg.compare(state, tracks)
    assert report
    assert tracks.caveats == ()
    assert (np.abs(tracks.velocity - report.predicted_velocity) < 4 * tracks.velocity_error).all()
    assert tracks.velocity_error.max() < 0.005 * tracks.velocity.max()
    assert report.distances["spreading"][1] < 0.05 + report.noise["spreading"][1] < 0.1
    assert_allclose(tracks.spreading[1], np.diff(tracks.variance, axis=0)[0] / 40)
    assert_array_equal(tracks.at(80).variance_error, tracks.variance_error[1])
    assert tracks.counts.sum() == pytest.approx(0.996 * 100 * tracks.sites, rel=0.005)


def test_another_pressure_is_rejected(tracks):
    report = tg.compare(tg.solve_tba(tg.GGE.thermal(0.52)), tracks)
    assert not report
    assert "DISAGREE" in str(report)
    assert "another ensemble" in report._repr_html_()


@too_early
def test_a_quartic_state():
    m = tg.simulate_quasiparticles(QUARTIC, 20, samples=32, bins=6)
    assert m.velocity.shape == (6,)
    assert m.diagnostics.mixed
    assert tg.compare(tg.solve_tba(QUARTIC), m).agrees


def test_the_variance_is_taken_about_a_curve_that_the_data_give(tracks):
    rng, cuts = np.random.default_rng(0), tracks._cuts
    x = rng.uniform(cuts[0], cuts[-1], size=(100, 500))
    groups = [cell_sums(cuts, row, 300 * np.sin(row) + rng.normal(0, 2, 500)) for row in x]
    one = tracks.at(80)
    sums = {name: np.stack([group[name] for group in groups]) for name in groups[0]}
    made = replace(one, _totals=one._totals | sums)
    assert (np.abs(made.variance - 4) < 4 * made.variance_error).all()
    assert_allclose(made.variance_error, 4 * np.sqrt(2 / made.counts), rtol=0.25)
    exact = -300 * np.diff(np.cos(made.edges)) / np.diff(made.edges) / 80
    assert (np.abs(made.velocity - exact) < 4 * made.velocity_error).all()


def test_close_eigenvalues_keep_their_identity_through_a_long_step():
    ring = tg.sample(tg.GGE.thermal(1), sites=8192, samples=1)[0]
    first, moved = look_at(ring.r, ring.p), []
    for step in (0.02, 0.15):
        later = tg.evolve(ring.r, ring.p, 60, step=step)
        tracker = Tracker(first)
        tracker.follow(look := look_at(later.r, later.p))
        moved.append(tracker.displacements)
    assert np.abs(moved[0] - moved[1]).max() < 3
    by_order = (look.centres - first.centres + 4096) % 8192 - 4096
    assert np.abs(moved[0] - by_order).max() > 500


def test_tracks_go_round_a_short_ring_with_a_warning(state):
    with pytest.warns(tg.AccuracyWarning, match="meet round this ring of 96.*at least"):
        m = tg.simulate_quasiparticles(LOW, 300, sites=96, samples=24, bins=[-3, -1, 1, 3])
    assert 300 * m.velocity[-1] > 96
    assert tg.compare(state, m).agrees


@pytest.mark.parametrize(
    ("gge", "options", "message"),
    [
        (tg.GGE.thermal(20), {"sites": 128}, "too long to have a centre"),
        (LOW, {"sites": 128, "bins": [-1, 1, 50, 60]}, "1 of 3 bins hold too few"),
        (tg.GGE.thermal(4.1), {"sites": 4096, "step": 0.3, "time": 30}, "swap identity"),
    ],
)
@too_early
def test_warnings_stay_with_the_result(gge, options, message, tmp_path):
    with pytest.warns(tg.AccuracyWarning):
        m = tg.simulate_quasiparticles(gge, **{"time": 2, "samples": 8, "bins": 2} | options)
    m.save(tmp_path / "run.h5")
    with pytest.warns(tg.AccuracyWarning):
        assert message in " ".join(tg.load(tmp_path / "run.h5").caveats)
    assert message in " ".join(tg.compare(tg.solve_tba(gge), m).caveats)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": 0}, "time must be positive"),
        ({"time": 1e5}, "signals travel.*shorter time"),
        ({"time": 1e12, "sites": 64}, "more than 10.10 steps"),
        ({"sites": 10**6}, "sites must"),
        ({"bins": 10**4}, "bins must"),
        ({"bins": [1, 0]}, "bins must"),
        ({"step": -1}, "step must"),
        ({"gge": tg.GGE.thermal(1e4), "time": 1}, "eigenvectors are .* lower pressure"),
        ({"gge": tg.GGE(np.exp, 1)}, "does not confine"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tg.simulate_quasiparticles(**{"gge": LOW} | options)


def test_checkpoints_executors_and_merging(tmp_path):
    whole = tg.simulate_quasiparticles(LOW, samples=12, threads=1, **SMALL)
    tg.simulate_quasiparticles(LOW, samples=5, checkpoint=tmp_path / "part.h5", **SMALL)
    with ProcessPoolExecutor(2, processes()) as pool:
        resumed = tg.simulate_quasiparticles(
            LOW, samples=12, checkpoint=tmp_path / "part.h5", executor=pool, **SMALL
        )
    assert_array_equal(resumed.variance_error, whole.variance_error)
    other = tg.simulate_quasiparticles(LOW, samples=12, seed=1, **SMALL)
    merged = tg.merge([whole, other])
    pooled = (whole.velocity * whole.counts + other.velocity * other.counts) / merged.counts
    assert_allclose(merged.velocity, pooled)


@pytest.mark.slow
@too_early
def test_error_bars_and_verdicts_are_calibrated(state):
    from scipy.stats import kstest

    options = {"time": [5, 10], "sites": 128, "samples": 32, "bins": 4}
    runs = [tg.simulate_quasiparticles(LOW, seed=seed, **options) for seed in range(100)]
    for name in ("velocity", "variance", "spreading"):
        scatter = np.var([getattr(run, name) for run in runs], axis=0, ddof=1)
        claimed = np.mean([getattr(run, f"{name}_error") ** 2 for run in runs], axis=0)
        assert np.mean(scatter / claimed) == pytest.approx(1, abs=0.25)
    assert kstest([tg.compare(state, run).p_value for run in runs], "uniform").pvalue > 1e-3


@too_early
def test_the_command_writes_the_table_and_three_panels(tmp_path, monkeypatch, state):
    monkeypatch.chdir(tmp_path)
    assert main(["quasiparticles", "--time", "5", "10", "--samples", "16", "--bins", "4"]) == 0
    report = tg.compare(state, tg.load("quasiparticles.h5"))
    with open("quasiparticles.csv") as table:
        rows = list(csv.DictReader(table))
    assert_allclose([float(row["variance"]) for row in rows], report.measurement.variance.ravel())
    assert_allclose(
        [float(row["velocity_predicted"]) for row in rows[4:]], report.predicted_velocity
    )
    lines = report.plot(world_lines=True)[0].collections[0]
    slopes = [path[-1, 0] - path[0, 0] for path in lines.get_segments()]
    assert np.corrcoef(slopes, lines.get_array())[0, 1] > 0.8
