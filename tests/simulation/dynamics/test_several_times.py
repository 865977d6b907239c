"""One run serves a list of times."""

import csv
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import too_early

import todaghd as tg
from todaghd._cli import main

THERMAL = tg.GGE.thermal(1.0)
SHARED = {"sites": 128, "bins": np.linspace(-2, 2, 5), "step": 0.125}
wall = partial(tg.simulate_domain_wall, tg.GGE.thermal(0.5), THERMAL, **SHARED)
correlations = partial(tg.simulate_correlations, THERMAL, **SHARED)


@pytest.mark.parametrize("run", [wall, partial(correlations, origins=1)], ids=["wall", "S"])
def test_the_same_trajectories_give_the_same_numbers(run):
    together = run(time=[2, 5, 8], samples=12)
    for k, time in enumerate([2, 5, 8]):
        alone = run(time=time, samples=12)
        assert_allclose(together.values[k], alone.values, atol=1e-4)
        assert_allclose(together.at(time).errors, alone.errors, atol=1e-4)


@pytest.mark.parametrize("gge", [THERMAL, tg.GGE("x^4/4", 1)], ids=["thermal", "mcmc"])
@pytest.mark.slow
def test_with_many_origins_the_times_agree_with_separate_runs(gge):
    run = partial(tg.simulate_correlations, gge, samples=100, origins=6, **SHARED)
    together = run(time=[0, 0.3, 8])
    for time in together.time:
        one, other = together.at(time), run(time=time, seed=1)
        assert (np.abs(one.values - other.values) <= 4.5 * np.hypot(one.errors, other.errors)).all()
    assert np.abs(together.values[1] - together.values[2]).max() > 10 * together.errors[1:].max()


def test_time_zero_gives_the_thermal_covariances_site_by_site():
    m = tg.simulate_correlations(THERMAL, 0, sites=256, samples=200, bins=5)
    assert_array_equal(m.rays, [-2, -1, 0, 1, 2])
    # The energy of a site is p^2 / 2 and half of each of its bonds, whose variance is P.
    expected = np.zeros((5, 3, 3))
    expected[2] = np.diag([np.pi**2 / 6, 1, 0.5 + 0.5])
    expected[[1, 3], 2, 2] = 0.25
    expected[1:4, 0, 2] = expected[1:4, 2, 0] = [-0.25, -0.5, -0.25]
    assert (np.abs(m.values - expected) < 4.5 * m.errors + 1e-12).all()
    assert m.errors.max() < 0.03
    with pytest.raises(ValueError, match="susceptibility"):
        tg.compare(tg.solve_tba(THERMAL), m)
    assert m.plot()[0].get_xlabel() == "site $j$"


@too_early
def test_reports_files_and_commands_take_the_axis_of_times(tmp_path):
    run, path = partial(correlations, time=[0, 3, 8], origins=3), tmp_path / "run.h5"
    run(samples=5, checkpoint=path)
    m = run(samples=20, checkpoint=path)
    assert_array_equal(m.values, run(samples=20).values)
    state = tg.solve_tba(THERMAL)
    report, last = tg.compare(state, m), tg.compare(state, m.at(8))
    assert np.isnan(report.distances["energy"][0])
    assert report.distances["energy"][2] == pytest.approx(last.distances["energy"])
    assert report.distance == np.nanmax([*report.distances.values()])
    assert "energy at t = 3" in str(report)
    assert "<td>energy at t = 8</td>" in report._repr_html_()
    assert f"<td>{tg.Estimate(m.values[2, 0, 1, 1], m.errors[2, 0, 1, 1])}</td>" in m._repr_html_()
    assert_allclose(m.plot()[1].containers[0][0].get_ydata(), m.values[1, :, 1, 1])

    tg.merge(path, run(samples=20, seed=1)).save(tmp_path / "both.h5")
    assert main(["plot", str(tmp_path / "both.h5")]) == 0
    rows = list(csv.DictReader((tmp_path / "both.csv").read_text().splitlines()))
    assert [float(row["time"]) for row in rows] == [0] * 4 + [3] * 4 + [8] * 4
    merged = tg.load(tmp_path / "both.h5")
    assert [float(row["stretch_energy"]) for row in rows] == merged.values[
        ..., 0, 2
    ].ravel().tolist()
    with pytest.raises(ValueError, match="time"):
        tg.merge(m, run(samples=2, seed=2, time=[0, 4, 8]))


@pytest.mark.parametrize(
    ("time", "message"),
    [([2, 1], "ascending"), ([0, 1], "positive"), (range(1, 10**9), "1 to 64"), ([[1]], "flat")],
)
def test_bad_times(time, message):
    with pytest.raises(ValueError, match=message):
        wall(time=time)
