"""An inferred state serves wherever a solved one does, with errors that cover the truth."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import todaghd as tg

G = tg.GGE.thermal
EDGES = np.linspace(-2, 2, 9)


@pytest.fixture(scope="module", params=[G(0.7), tg.GGE("x^4/4 - x^2 + 0.3x", 2)], ids=str)
def states(request):
    return tg.infer(tg.simulate(request.param, 512, 1000)), tg.solve_tba(request.param)


@pytest.mark.parametrize(
    ("name", "arguments", "options"),
    [
        ("localisation_length", [[-1, 0, 1]], {}),
        ("binned_correlator", [EDGES], {}),
        ("correlator", [[0.1, 0.3], ["x^3"]], {}),
        pytest.param("binned_correlator", [EDGES], {"time": 40}, marks=pytest.mark.slow),
        pytest.param("spreading", [[-1, 0, 1]], {}, marks=pytest.mark.slow),
        pytest.param("onsager", [], {}, marks=pytest.mark.slow),
    ],
)
def test_it_predicts_what_the_solved_state_does(states, name, arguments, options):
    found, error, exact = (
        getattr(state, method)(*arguments, **options)
        for state, method in zip((states[0], *states), (name, f"{name}_error", name), strict=True)
    )
    size = np.abs(exact).max()
    # Errors from eight parts follow Student's law.
    assert (np.abs(found - exact) <= 6 * error + 1e-6 * size).all()
    assert error.max() < 0.1 * size


def test_its_means_are_the_measured_ones(states):
    inferred, solved = states
    assert inferred.energy == inferred.measurement.energy
    assert abs(inferred.energy.value - solved.energy) < 4 * inferred.energy.error


@pytest.fixture(scope="module")
def inferred():
    return tg.infer(tg.simulate(G(0.7), 512, 300))


def test_it_makes_a_wall(inferred):
    rays = [-3, -0.5, 0, 0.5, 3]
    wall, exact = tg.domain_wall(inferred, G(2), rays), tg.domain_wall(G(0.7), G(2), rays)
    for name in ("stretch", "momentum", "energy"):
        error = getattr(wall, f"{name}_error")
        assert (np.abs(getattr(wall, name) - getattr(exact, name)) < 6 * error + 1e-5).all()
        assert 0 < error.max() < 0.02
    assert_array_equal(exact.energy_error, 0)
    report = tg.compare(wall, tg.simulate_domain_wall(G(0.7), G(2), 30, samples=100, bins=8))
    assert report.caveats == ()
    assert report.distances["energy"] < 0.02 + 2 * report.noise["energy"]
    assert report.to_xarray().energy_predicted_error.max() > 0


def test_its_noise_enters_the_verdict_on_quasiparticles():
    few = tg.infer(tg.simulate(G(0.7), 256, 40, bins=32))
    tracks = tg.simulate_quasiparticles(G(0.7), 20, samples=200, bins=6, seed=1)
    report = tg.compare(few, tracks, diffusion=False)
    assert report.agrees
    assert (np.abs(report.predicted_velocity - tracks.velocity) > 4 * tracks.velocity_error).any()
    other = tg.infer(tg.simulate(G(0.8), 256, 40, bins=32))
    assert not tg.compare(other, tracks, diffusion=False).agrees


def test_it_and_its_reports_can_be_pickled_after_use(inferred):
    m = tg.simulate_correlations(G(0.7), 20, sites=256, samples=4, origins=1)
    reports = tg.compare(inferred, inferred.measurement), tg.compare(inferred, m, diffusion=False)
    values = inferred.rho_j_error([0, 1]), inferred.correlator([0.3])
    again = pickle.loads(pickle.dumps(inferred))
    assert_allclose(again.rho_j_error([0, 1]), values[0])
    assert_allclose(again.correlator([0.3]), values[1])
    for report in reports:
        assert str(pickle.loads(pickle.dumps(report))) == str(report)
