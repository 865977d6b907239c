"""The plain driver through each call that takes it, and short rings by the default method."""

import h5py
import numpy as np
import pytest

import todaghd as tg
from todaghd._cli import main
from todaghd._cli.commands import reproduce

GGE = tg.GGE.thermal(2.0, velocity=0.5)
RUN = {"sites": 24, "samples": 300, "method": "lapack", "seed": 3}


def assert_equal_but_for_rounding(plain, tuned):
    np.testing.assert_array_equal(plain.rho_q, tuned.rho_q)
    np.testing.assert_allclose(plain.rho_j, tuned.rho_j, rtol=0, atol=1e-11)
    assert not np.array_equal(plain.rho_j, tuned.rho_j), "one driver ran twice"


def test_the_plain_driver_finds_plane_waves():
    cosines = np.sort(np.cos(2 * np.pi * np.arange(50) / 50))
    found = tg.lax_spectrum(np.full(50, 1.5), np.full(50, 0.25), driver="plain")
    np.testing.assert_allclose(found, [0.25 + 3 * cosines, 1.5 * cosines], rtol=0, atol=1e-13)


def test_simulate_and_measure_take_the_plain_driver():
    assert_equal_but_for_rounding(tg.simulate(GGE, **RUN, driver="plain"), tg.simulate(GGE, **RUN))
    chains = tg.sample(GGE, 24, 300)
    assert_equal_but_for_rounding(tg.measure(chains, driver="plain"), tg.measure(chains))


def test_a_checkpoint_keeps_its_driver(tmp_path):
    path = tmp_path / "run.h5"
    tg.simulate(GGE, **RUN | {"samples": 100}, driver="plain", checkpoint=path)
    with pytest.raises(ValueError, match="driver"):
        tg.simulate(GGE, **RUN, checkpoint=path)
    resumed = tg.simulate(GGE, **RUN, driver="plain", checkpoint=path, threads=1)
    whole = tg.simulate(GGE, **RUN, driver="plain", threads=2)
    np.testing.assert_array_equal(resumed.rho_j, whole.rho_j)


@pytest.mark.parametrize(
    ("sites", "method", "driver", "message"),
    [
        (8, "lapack", "dense", "driver must be.*plain"),
        (8, "resolvent", "plain", 'give method="lapack"'),
        (4097, "lapack", "plain", 'at most 4,096 sites, got 4,097; use driver="tuned"'),
    ],
)
def test_a_bad_driver_is_refused(sites, method, driver, message):
    ones = np.ones(sites)
    with pytest.raises(ValueError, match=message):
        tg.simulate(GGE, sites, method=method, driver=driver)
    with pytest.raises(ValueError, match=message):
        tg.measure(ones, ones, method=method, driver=driver)
    if method == "lapack":
        with pytest.raises(ValueError, match=message):
            tg.lax_spectrum(ones, ones, driver=driver)


def test_reproduce_fails_if_the_drivers_differ(tmp_path, monkeypatch, capsys):
    command = ["reproduce", "--sites", "256", "--samples", "300", "--output", str(tmp_path / "f")]
    assert main(command) == 0
    assert "Tuned against plain driver" in capsys.readouterr().out

    def spoilt(a, b, driver="tuned"):
        eigenvalues, weights = tg.lax_spectrum(a, b, driver=driver)
        return eigenvalues, weights * (1 + 1e-8 * (driver == "tuned"))

    monkeypatch.setattr(reproduce, "lax_spectrum", spoilt)
    assert main(command) == 1


def stored_plan(path):
    with h5py.File(path) as file:
        return dict(file["plan/meter"].attrs)


@pytest.mark.filterwarnings("ignore:.*moments may not resolve")
@pytest.mark.parametrize(("sites", "velocity"), [(2, 0), (5, 0), (12, 1e6)])
def test_short_rings_give_the_series_that_the_recurrence_gives(
    sites, velocity, tmp_path, instruction_set
):
    gge, path = tg.GGE.thermal(100, velocity=velocity), tmp_path / "run.h5"
    measured = tg.simulate(gge, sites, 40, checkpoint=path)
    assert stored_plan(path)["diagonalised"]
    assert measured.moments > 500

    # The outer edges are left out, since arccos magnifies their rounding without bound.
    edges = measured.edges[1:-1]
    angles = np.arccos(np.interp(edges, measured.interval, [-1, 1]))[:, None]
    k = np.arange(1, measured.moments)
    below = -np.hstack([angles, 2 * np.sin(k * angles) / k]) / np.pi
    rings = tg.sample(gge, sites, 40)
    series = tg.lax_moments(rings, interval=measured.interval, count=measured.moments)
    for found, moments in zip((measured.rho_q, measured.rho_j), series, strict=True):
        expected = np.diff(below @ moments.mean(axis=0)) / np.diff(edges) / sites
        tolerance = 1e-7 * np.abs(expected).max()
        np.testing.assert_allclose(found[1:-1], expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize(("sites", "pressure"), [(64, 2), (1024, 2), (1024, 100)])
def test_rings_that_the_recurrence_takes_sooner_are_not_diagonalised(sites, pressure, tmp_path):
    tg.simulate(tg.GGE.thermal(pressure), sites, 40, checkpoint=tmp_path / "run.h5")
    assert not stored_plan(tmp_path / "run.h5")["diagonalised"]
