"""The amounts that cross bonds, against integrated currents, plain statistics and the theory."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import simpson
from scipy.stats import moment

import todaghd as tg
from todaghd._cli import main
from todaghd._simulation.dynamics.motion import Motion
from todaghd._simulation.fluctuations.crossings import Crossings, stops

GGE, FIELDS = tg.GGE.thermal(0.5), ("stretch", "momentum", "energy")


def amounts(r, p, time, step, speed, ray=0.0):
    crossings = Crossings(FIELDS, step, speed, None)
    for now, ring in Motion(step).follow(r, p, stops(np.array([time]), step)):
        crossings.look(now, ring.r, ring.p)
    return crossings.amounts(ray)


@pytest.fixture(scope="module")
def found():
    return tg.simulate_fluctuations(GGE, [10, 20], fields=FIELDS, ray=0.3, samples=600, threads=1)


# A speed of zero gives pieces that are too short, and five sites a ring that is shorter than one.
@pytest.mark.parametrize(("sites", "speed"), [(300, 2.5), (300, 0.0), (5, 2.5)])
def test_amounts_are_the_integrals_of_the_currents(sites, speed):
    ring, times = tg.sample(tg.GGE.thermal(4.0), sites, 1), np.linspace(0, 30, 3001)
    r, p = tg.evolve(ring.r[0], ring.p[0], times, step=0.01, threads=1)
    force, left = np.roll(np.exp(-r), 1, axis=1), np.roll(p, 1, axis=1)
    exact = simpson([-p, force, force * (p + left) / 2], x=times, axis=1)
    assert_allclose(amounts(r[0], p[0], 30.0, 0.1, speed), exact, atol=2e-3)
    behind = sum(np.roll(p[-1], k) for k in (1, 2, 3))
    assert_allclose(amounts(r[0], p[0], 30.0, 0.1, speed, -0.1)[1], exact[1] + behind, atol=2e-3)


def test_legs_are_bounded_and_end_at_the_times():
    ends = [*stops(np.array([0.1, 700.0]), 0.5)]
    assert ends[:2] == [0, Fraction(0.1)]
    assert ends[-1] == 700
    assert max(np.diff(ends)) <= 128


def test_statistics_are_those_of_all_bonds():
    m = tg.simulate_fluctuations(GGE, 5, fields=FIELDS, ray=0.5, sites=64, samples=30)
    rings = tg.sample(GGE, 64, 30)
    each = [amounts(r, p, 5.0, m.step, m.speed, 0.5) for r, p in zip(rings.r, rings.p, strict=True)]

    def cumulants(j):
        second, third, fourth = moment(j, [2, 3, 4], axis=1)
        return np.array([j.mean(axis=1), second, third, fourth - 3 * second**2]).T

    pooled = np.hstack(each)
    assert_allclose(m.cumulants, cumulants(pooled), rtol=1e-9)
    left_out = [cumulants(np.hstack(each[:k] + each[k + 1 :])) for k in range(30)]
    assert_allclose(m.cumulants_error, 29**0.5 * np.std(left_out, axis=0), rtol=1e-8)
    assert_allclose(m.covariance_rates, np.cov(pooled, bias=True) / 5, rtol=1e-9)
    for j, edges, density in zip(pooled, m.edges.T, m.histogram.T, strict=True):
        assert_allclose(density * np.diff(edges) * j.size, np.histogram(j / 5, edges)[0])


def test_a_large_mean_costs_the_higher_cumulants_no_digits():
    still, moving = (
        tg.simulate_fluctuations(
            tg.GGE.thermal(0.5, velocity=v), 10, sites=256, samples=20, step=0.1
        )
        for v in (0, 1e6)
    )
    assert_allclose(moving.cumulants - still.cumulants, [[-1e7, 0, 0, 0]], atol=1e-4)


def test_rates_agree_with_the_theory(found):
    state, report = tg.solve_tba(GGE), tg.compare(GGE, found)
    assert (np.abs(found.rates[-1] - report.predicted) < 4 * found.rates_error[-1]).all()
    gap = found.covariance_rates[-1] - state.drude_self_weight(FIELDS, 0.3)
    assert (np.abs(gap) < 4 * found.covariance_rates_error[-1]).all()
    assert report.distances["stretch_rate_2"][-1] < 0.02
    wrong = tg.compare(tg.GGE.thermal(0.6), found)
    assert wrong.distances["stretch_rate_2"][-1] > 10 * wrong.noise["stretch_rate_2"][-1]
    assert "another ensemble" in str(wrong)


def test_the_histogram_follows_the_rate_function_and_not_the_gaussian():
    m = tg.simulate_fluctuations(GGE, 30, fields="energy", samples=300, threads=1)
    ax = tg.compare(GGE, m).plot()[-1]
    assert ax.get_yscale() == "log"
    curves = {line.get_label(): line.get_data() for line in ax.lines}
    tails = (m.histogram[:, 0] > 2e-3) & (m.histogram[:, 0] < 2e-2)
    gaps = {
        name: np.log(m.histogram[tails, 0] / np.interp(m.centres[tails, 0], *curves[name])).mean()
        for name in ("rate function", "Gaussian")
    }
    assert abs(gaps["rate function"]) < 0.25 < 0.75 < gaps["Gaussian"]


@pytest.mark.usefixtures("in_an_empty_folder")
def test_threads_and_checkpoints_change_no_bit():
    def run(samples, **options):
        gge = tg.GGE("x^4/4", 1)
        return tg.simulate_fluctuations(gge, 5, fields="x^3", sites=128, samples=samples, **options)

    run(130, checkpoint="run.h5", threads=2)
    assert_array_equal(run(200, checkpoint="run.h5").cumulants, run(200, threads=1).cumulants)


@pytest.mark.usefixtures("in_an_empty_folder")
def test_the_command(capsys):
    words = "fluctuations --time 10 20 --fields momentum --ray -0.2 --samples 20 --sites 512"
    assert main(words.split()) == 0
    assert "momentum_rate_4" in capsys.readouterr().out
    table, m = pd.read_csv("fluctuations.csv"), tg.load("fluctuations.h5")
    assert m.ray == -0.2
    assert_allclose(table.momentum_rate_2, m.rates[:, 0, 1])


def test_rings_are_long_enough_or_say_so():
    assert tg.simulate_fluctuations(GGE, 10, ray=1000, samples=2).sites > 10_000
    with pytest.warns(tg.AccuracyWarning, match="wrap round"):
        tg.simulate_fluctuations(GGE, 40, sites=16, samples=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": 0}, "time must be positive"),
        ({"time": 1e9}, "shorten the time"),
        ({"ray": np.nan}, "ray must be finite"),
        ({"fields": ["energy", "energy"]}, "twice"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        tg.simulate_fluctuations(GGE, **options)
