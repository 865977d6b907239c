"""Predictions and trajectories in xarray, pandas and figures, and what `compare` works out."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import digamma

import todaghd as tg
from todaghd._cli import main

G = tg.GGE.thermal
PROFILE = tg.Profile.thermal(256, [1, 2])


def measured(seed=0, **more):
    return tg.simulate(G(1), 128, 200, seed, **more)


SHOWN = {
    "state": lambda: tg.solve_tba(tg.GGE(lambda x: x**2, 1)),
    "wall": lambda: tg.domain_wall(G(1), G(2), [[1, -1], [0, 2]]),
    "flow": lambda: tg.euler(PROFILE, [0, 30], bins=8),
    "flow at one place": lambda: tg.euler(PROFILE, 30, at=3),
    "relaxation": lambda: tg.fokker_planck(G(1), [0, 1]),
    "inferred": lambda: tg.infer(measured()),
    "inference": lambda: tg.compare(tg.infer(measured()), measured()),
    "fit": lambda: tg.fit(measured(), 2),
    "two samples": lambda: tg.compare(measured(), measured(2**63, bins=measured().edges)),
    "one ring": lambda: tg.evolve([0, 1, 0.5], [1, 0, -1], 3),
    "open chains": lambda: tg.evolve(np.eye(2, 3), np.eye(2, 4), np.arange(9), ends="open"),
    "fixed chain": lambda: tg.evolve([0, 1, 0.5], [1, 0], [2, 1], ends="fixed"),
    "odd names": lambda: tg.simulate_profile(
        PROFILE, 1, samples=2, bins=2, fields=["-x^3", "(x - 1/3)^8", "energy"]
    ),
}


@pytest.mark.parametrize("name", SHOWN)
def test_each_has_a_dataset_a_table_and_a_figure(name, tmp_path):
    shown = SHOWN[name]()
    shown.to_netcdf(tmp_path / "shown.nc")
    dataset, table = xr.load_dataset(tmp_path / "shown.nc"), shown.to_pandas()
    xr.testing.assert_equal(dataset, shown.to_xarray())
    last = table.columns[-1]
    assert np.nansum(table[last]) / table[last].count() == pytest.approx(dataset[last].mean())
    assert "<td>" in shown._repr_html_()
    axes = np.ravel(shown.plot())
    assert all(ax.get_ylabel() for ax in axes)
    plt.close(axes[0].figure)


def test_a_scan_is_one_dataset():
    pressures, x = np.geomspace(0.1, 10, 20), np.linspace(-15, 15, 301)
    scan = xr.concat([tg.solve_tba(G(P)).to_xarray(x) for P in pressures], "pressure")
    assert_allclose(scan.stretch, -digamma(scan.pressure), atol=1e-9)
    assert_allclose((scan.x * scan.rho_j).integrate("x"), pressures, rtol=1e-8)


def test_the_extra_is_named(monkeypatch):
    for package in ("xarray", "pandas"):
        monkeypatch.setitem(sys.modules, package, None)
        with pytest.raises(ImportError, match='extra "xarray"'):
            getattr(measured(), f"to_{package}")()


def test_a_trajectory_keeps_every_bond_and_gives_its_times():
    run = SHOWN["fixed chain"]()
    dataset = run.to_xarray().sel(chain=0)
    assert_array_equal(np.c_[dataset.wall_r, dataset.r], run.r)
    assert_array_equal(run.at(1).q, run.q[1])


def test_at_of_a_flow_is_its_places_and_also_picks_a_time():
    flow = SHOWN["flow"]()
    assert_array_equal(flow.at, np.arange(16, 256, 32))
    assert type(flow.at + 1) is np.ndarray
    assert flow.at.max() == 240
    assert_array_equal(flow.at(30).energy, flow.energy[1])


def test_a_profile_measures_any_field():
    m = tg.simulate_profile(PROFILE, [0, 40], samples=200, bins=4, fields=["x^4", "stretch"])
    report = tg.compare(PROFILE, m)
    # In a thermal state, <(L^4)_jj> = 3 + 10 P + 6 P^2; these bins are quarter waves.
    pressures = PROFILE.pressure(np.arange(0.5, 256)).reshape(4, -1)
    assert_allclose(
        report.predicted["x^4"][0], (3 + 10 * pressures + 6 * pressures**2).mean(1), 1e-3
    )
    k = m.index("x^4")
    assert (np.abs(m.values[..., k] - report.predicted["x^4"]) < 4 * m.errors[..., k]).all()
    assert [*report.distances] == ["x^4", "stretch", "rho_q", "rho_j"]
    with pytest.raises(ValueError, match="fields"):
        tg.merge(m, tg.simulate_profile(PROFILE, [0, 40], samples=2, bins=4, seed=1))


def test_what_was_solved_is_not_solved_again(monkeypatch):
    wall, flow = tg.domain_wall(G(1), G(2), []), tg.euler(PROFILE, 30, bins=4)
    on_rays = tg.simulate_domain_wall(G(1), G(2), 20, samples=4)
    expected = tg.compare([G(1), G(2)], on_rays).predicted
    monkeypatch.setattr("todaghd._theory.hydro.domain_wall.Contact", None)
    monkeypatch.setattr("todaghd._comparison.profiles.euler", None)
    assert_array_equal(tg.compare(wall, on_rays).predicted, expected)
    assert tg.compare(flow, tg.simulate_profile(PROFILE, 30, samples=2, bins=4)).prediction is flow


def test_diffusion_waits_until_it_is_shown_and_can_be_turned_off(monkeypatch):
    runs = [
        tg.simulate_correlations(G(1), 20, sites=256, samples=2, origins=1),
        tg.simulate_quasiparticles(G(1), 50, sites=256, samples=8, bins=2),
    ]
    monkeypatch.setattr("todaghd._theory.tba.linear_response.Collisions", lambda _: 1 / 0)
    for m in runs:
        report, without = tg.compare(G(1), m), tg.compare(G(1), m, diffusion=False)
        assert report.caveats == ()
        with pytest.raises(ZeroDivisionError):
            str(report)
        assert "diffusi" not in str(without) + " ".join(without.to_xarray())
        plt.close(without.plot()[0].figure)


def test_no_plot_simulates_unasked(monkeypatch):
    tracks = tg.simulate_quasiparticles(G(1), 20, sites=256, samples=8, bins=2)
    monkeypatch.setattr("todaghd._core.dynamics.evolve", lambda **_: 1 / 0)
    assert len(tracks.plot()) == 3
    with pytest.raises(ZeroDivisionError):
        tracks.plot(world_lines=True)
    plt.close("all")


def test_plot_draws_the_measurement_if_the_theory_fails(tmp_path, monkeypatch, capsys):
    def fail(*_):
        raise tg.ConvergenceError("no grid")

    measured().save(tmp_path / "run.h5")
    monkeypatch.setattr("todaghd._comparison.compare.solve_tba", fail)
    assert main(["plot", str(tmp_path / "run.h5")]) == 0
    assert "Not compared: no grid" in capsys.readouterr().out
    assert (tmp_path / "run.png").exists()


def test_names_are_short():
    m = tg.simulate(G(1 / 3, beta=2 / 3, velocity=0.5), 64, 100)
    assert m.plot().get_title().startswith(r"$\beta = 0.666667$,  $v_0 = 0.5$")
    plt.close("all")
    assert tg.compare(tg.GGE(lambda x: x**2, 1), m).caveats == (
        "the prediction is of another ensemble: (V = f(x), P = 1), not "
        "(beta = 0.666667, velocity = 0.5, P = 0.333333)",
    )
