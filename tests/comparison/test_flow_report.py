"""The comparison of a flow with its simulation, its figures, and its command."""

import csv
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.integrate import simpson

import todaghd as tg
from todaghd._cli import main

PROFILE = tg.Profile.thermal(256, pressure=[1, 3])


def compare(measured, profile=None):
    return tg.compare(tg.euler(profile or measured.profile, 0, at=0), measured)


@pytest.fixture(scope="module")
def report():
    bins = [-20, 10, 100, 128]
    return compare(
        tg.simulate_profile(PROFILE, [0, 40], samples=100, bins=bins, x_bins=[-4, -1, 0, 5])
    )


@pytest.mark.parametrize("velocity", [0.5, 1e5])
def test_predictions_are_averages_over_bins_of_any_width(velocity):
    profile = tg.Profile.thermal(64, pressure=2.0, velocity=velocity)
    edges = velocity + np.array([-1e4, -1, 0.2, 1e4, 2e4])
    m = tg.simulate_profile(profile, 0, samples=50, bins=2, x_bins=edges)
    predicted, state = compare(m).predicted, tg.solve_tba(profile(0))
    cuts = velocity + np.array([-10, -1, 0.2, 10, 11])
    x = np.linspace(cuts[:-1], cuts[1:], 401)
    assert_allclose(
        predicted["rho_q"][0] * np.diff(edges), simpson(state.rho_q(x), x=x, axis=0), atol=2e-4
    )
    # In a thermal state rho_J = -n' / beta.
    assert_allclose(
        predicted["rho_j"][1] * np.diff(edges), -np.diff(state.occupation(cuts)), atol=2e-4
    )


def test_distances_weigh_bins_by_their_size(report):
    m, area = report.measurement, np.outer([30, 90, 28], [3, 1, 5])
    gap, size = np.abs(m.rho_j - report.predicted["rho_j"]), np.abs(report.predicted["rho_j"])
    total = (size * area).sum(axis=(1, 2))
    assert_allclose(report.distances["rho_j"], (gap * area).sum(axis=(1, 2)) / total)
    assert_allclose(
        report.noise["rho_j"], 0.79788 * (m.rho_j_error * area).sum(axis=(1, 2)) / total, rtol=1e-4
    )
    assert compare(m.at(40)).distances["rho_j"] == pytest.approx(
        report.distances["rho_j"][1], rel=0.02
    )


def test_a_field_that_vanishes_has_no_relative_distance(report):
    assert report.distances["momentum"][0] == np.inf
    assert 0 < report.distances["momentum"][1] <= report.distance < 0.2
    assert "predicted zero" in str(report)
    assert "rho_j at t = 40" in report._repr_html_()


def test_another_profile_is_named_and_lies_further(report):
    wrong = compare(report.measurement, tg.Profile.thermal(256, pressure=[1, 4]))
    assert "another profile" in wrong.caveats[0]
    assert (wrong.distances["energy"] > 5 * wrong.noise["energy"]).all()
    alike = tg.Profile.thermal(1000, pressure=lambda j: 2 - np.cos(np.pi * j / 500))
    assert compare(report.measurement, alike).caveats == ()
    with pytest.raises(TypeError, match="euler"):
        tg.compare(PROFILE(0), report.measurement)


def test_plots_show_the_numbers(report):
    m = report.measurement
    *fields, predicted, measured = report.plot()
    assert_array_equal(fields[2].lines[-1].get_ydata(), report.predicted["energy"][1])
    assert_array_equal(predicted.collections[0].get_array(), report.predicted["rho_q"][1].T)
    assert_array_equal(measured.collections[0].get_array(), m.rho_q[1].T)
    assert_array_equal(m.plot()[0].containers[-1].lines[0].get_ydata(), m.stretch[1])
    with pytest.raises(ValueError, match="5 axes"):
        report.plot(fields)
    plt.close("all")


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    words = "profile --sites 128 --samples 8 --bins 4 --x-bins 5 --second-pressure 3/2 -o run"
    assert main([*words.split(), "--frames", "3", "--animation", "film.gif"]) == 0
    assert "rho_j at t = 25.6" in capsys.readouterr().out
    with Image.open("film.gif") as film:
        assert film.n_frames == 3
    m = tg.load("run.h5")
    assert m.profile == tg.Profile.blend(tg.GGE.thermal(0.5), tg.GGE.thermal(1.5), 128)
    rows = list(csv.DictReader(Path("run.csv").read_text().splitlines()))
    assert_array_equal([float(row["rho_j"]) for row in rows], m.rho_j.ravel())
    assert_array_equal([float(row["energy"]) for row in rows[::5]], m.energy.ravel())
    assert main(["plot", "run.h5", "-o", "again"]) == 0
    assert Path("again.csv").read_text() == Path("run.csv").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--animation film.mp4", "--animation must end in .gif"),
        ("--animation taken.gif", "cannot write taken.gif"),
        ("--frames 1", "--frames must"),
        ("--time -1", "--time must"),
        ("--sites 2", "--sites must"),
    ],
)
def test_the_command_refuses_before_the_work(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("taken.gif").mkdir()
    monkeypatch.setattr(
        "todaghd._cli.commands.profile.simulate_profile", lambda *_, **__: pytest.fail("it started")
    )
    assert main(["profile", *words.split()]) == 2
    assert cause in capsys.readouterr().err
