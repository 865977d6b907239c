from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import digamma
from support import too_early

import todaghd as tg

LEFT, RIGHT = tg.GGE.thermal(0.5), tg.GGE.thermal(2.0)


@pytest.mark.parametrize("velocity", [0.0, 0.3], ids=["mirrored", "not mirrored"])
def test_the_wall_is_centred_and_passes_the_exact_currents(velocity):
    """Across the whole fan each field changes by its currents alone, at any time."""
    left, right = tg.GGE.thermal(0.1, 1, velocity), tg.GGE.thermal(4.0)
    m = tg.simulate_domain_wall(left, right, 1.0, sites=64, samples=2000, bins=[-8, 8])
    means = np.array([[-digamma(0.1), velocity, 0.6 + velocity**2 / 2], [-digamma(4.0), 0, 4.5]])
    currents = np.array([[-velocity, 0.1, 0.1 * velocity], [0, 4.0, 0]])
    expected = means.mean(axis=0) + (currents[0] - currents[1]) / 16
    assert (np.abs(m.values - expected) < 4 * m.errors).all()
    # Half a site off would be seen.
    assert 6 * m.stretch_error < np.ptp(means[:, 0]) / 32


@pytest.mark.parametrize(
    ("left", "right"),
    [(LEFT, RIGHT), (tg.GGE("x^4/4 + 0.3x", 6.0), LEFT)],
    ids=["thermal", "MCMC on one side"],
)
def test_follows_hydrodynamics(left, right):
    fields = ["stretch", "momentum", "energy", "x^3"]
    m = tg.simulate_domain_wall(left, right, 60, samples=600, bins=16, fields=fields)
    report = tg.compare(tg.domain_wall(left, right, m.rays), m)
    assert report.distance < 0.06
    assert replace(report, predicted=report.predicted[::-1]).distance > 0.5
    assert_allclose(m.stretch[[0, -1]], [tg.solve_tba(g).stretch for g in (left, right)], atol=0.1)
    assert (m.diagnostics is None) == (left == LEFT)


@too_early
def test_distances_are_all_noise_where_the_prediction_is_exact():
    m = tg.simulate_domain_wall(
        RIGHT, RIGHT, 5, sites=1024, samples=200, bins=np.linspace(-50, 50, 201)
    )
    report = tg.compare(tg.domain_wall(RIGHT, RIGHT, []), m)
    assert report.distances["energy"] == pytest.approx(np.abs(m.energy / 2.5 - 1).mean(), rel=1e-4)
    for field in ("stretch", "energy"):
        assert report.distances[field] == pytest.approx(report.noise[field], rel=0.25)


def test_warns_when_the_other_wall_is_near():
    with pytest.warns(tg.AccuracyWarning, match="wrap"):
        tg.simulate_domain_wall(LEFT, RIGHT, 60, sites=256, samples=2)


def test_bad_input():
    with pytest.raises(ValueError, match="even"):
        tg.simulate_domain_wall(LEFT, RIGHT, sites=1001)
    with pytest.raises(TypeError, match="right must be a GGE"):
        tg.simulate_domain_wall(LEFT, 2.0)
    m = tg.simulate_domain_wall(LEFT, RIGHT, 5, samples=2, fields="x^3")
    with pytest.raises(AttributeError, match="stretch was not measured"):
        _ = m.stretch
    with pytest.raises(TypeError, match="domain_wall"):
        tg.compare(tg.solve_tba(LEFT), m)


def test_the_gap_between_states_that_fly_apart_is_counted():
    left, right = tg.GGE.thermal(1, 1, -6), tg.GGE.thermal(1, 1, 6)
    m = tg.simulate_domain_wall(left, right, 20, samples=50, bins=[-2, -0.5, 0.5, 2])
    assert tg.compare(tg.domain_wall(left, right, []), m).distances["stretch"] < 0.02
