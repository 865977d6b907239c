"""The kinetic equation against a reference table, conservation laws and its two limits."""

import pickle

import numpy as np
import pytest
from scipy.special import digamma

import todaghd as tg
from todaghd._theory.dressing.batch import log_potentials, responses
from todaghd._theory.dressing.dressing import Centred, Dressing
from todaghd._theory.dressing.grid import Grid

N = 1000
X = np.linspace(-5, 5, 41)


def angle(j):
    return 2 * np.pi * j / N


WAVE = tg.Profile.thermal(
    sites=N,
    pressure=lambda j: 1.5 + np.cos(angle(j)),
    beta=lambda j: 1 / (1 + 0.4 * np.sin(angle(j))),
    velocity=lambda j: 0.5 * np.sin(angle(j)),
)
PROFILES = {
    "wave": WAVE,
    "cold and dense": tg.Profile.thermal(N, [16, 8], beta=[8, 10, 12], velocity=[0, 0.2, -0.2]),
    "quartic": tg.Profile.blend(tg.GGE("x^4/4", 0.5), tg.GGE("x^4/4 - x^2/2 + 0.3 x", 2), N),
    "two degrees": tg.Profile.blend(tg.GGE.thermal(1), tg.GGE("x^4/4", 2), N),
    "dilute": tg.Profile.thermal(N, [0.02, 0.2], velocity=[0, 1]),
}
# t/N, j/N, stretch, momentum, energy, P and Q/N of WAVE, by an independent program.
TABLE = [
    (0.2, 0, 0.3002098996, -0.4331978586, 1.4668713205, 1.6573586637, -0.0686275246),
    (0.2, 0.25, 0.2240709212, 0.9663615057, 2.2116119929, 1.2691936870, 0.0091293730),
    (0.2, 0.5, 0.4329280912, 0.5579770615, 2.4576617724, 0.7731339312, 0.0583692411),
    (1, 0.25, -0.0010841449, 0.2377320850, 2.4426522902, 1.2438056806, -0.0495264077),
]


def fields(flow):
    position = flow.position / flow.profile.sites
    return np.array([flow.stretch, flow.momentum, flow.energy, flow.pressure, position])


def gap(a, b):
    return np.abs(np.subtract(a, b)).max()


@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-8, 1e-11])
@pytest.mark.parametrize("row", TABLE)
def test_the_table(row, tol):
    flow = tg.euler(WAVE, row[0] * N, row[1] * N, tol=tol)
    assert gap(fields(flow), row[2:]) < max(tol, 1e-10)


@pytest.mark.parametrize("name", ["wave", "cold and dense", "quartic"])
def test_totals_are_conserved(name):
    # At points, since the sum over bins is conserved by construction.
    flow = tg.euler(PROFILES[name], [0, N, 3 * N], np.arange(192) * N / 192, tol=1e-9)
    for field in flow.stretch, flow.momentum, flow.energy, flow.charge(3):
        assert gap(field.mean(axis=1), field[0].mean()) < 1e-9
        assert gap(field[2], field[0]) > 1e-2


@pytest.mark.parametrize("name", PROFILES)
def test_time_zero_is_the_local_ensemble(name):
    flow = tg.euler(PROFILES[name], 0, [0, 333.3])
    for k, j in enumerate(flow.at):
        state = tg.solve_tba(flow.profile(j))
        assert flow.stretch[k] == pytest.approx(state.stretch, rel=1e-8, abs=1e-8)
        assert flow.charge(12)[k] == pytest.approx(state.charge(12), rel=1e-7)
        assert flow.pressure[k] == pytest.approx(state.gge.pressure, rel=1e-8)
        for curve in "occupation", "rho_q", "rho_j":
            exact = getattr(state, curve)(X)
            assert gap(getattr(flow, curve)(X)[k], exact) < 1e-7 * np.abs(exact).max()


@pytest.mark.parametrize("pressure", [[1e-90, 2e-90], [200, 220], [1e4, 1.001e4]])
def test_extreme_pressures(pressure):
    flow = tg.euler(tg.Profile.thermal(N, pressure), 0, [0, N / 2], tol=1e-6)
    assert flow.stretch == pytest.approx(-digamma(pressure), rel=1e-6)
    assert flow.energy == pytest.approx(np.add(pressure, 0.5), rel=1e-6)


def test_a_strong_wave_at_high_pressure():
    places = np.arange(4) * N / 6.1
    profile = tg.Profile.thermal(N, lambda j: 100 * (1.2 + np.cos(angle(j))))
    flow, pressure = tg.euler(profile, [0, 0.02], places), profile.pressure(places)
    assert flow.stretch[0] == pytest.approx(-digamma(pressure), rel=1e-8)
    assert flow.energy[0] == pytest.approx(pressure + 0.5, rel=1e-8)
    # At first the chain accelerates down the gradient of pressure.
    force = 200 * np.pi / N * np.sin(angle(places))
    assert gap(flow.momentum[1] / 0.02, force) < 1e-5
    rho_q = flow.rho_q(6 * X)[0]
    for k, j in enumerate(places):
        exact = tg.solve_tba(profile(j)).rho_q(6 * X)
        assert gap(rho_q[k], exact) < 1e-7 * exact.max()


def test_a_narrow_state_that_travels_too_far():
    with pytest.raises(tg.ConvergenceError, match="not resolved"):
        tg.euler(tg.Profile.thermal(N, 1, velocity=[-300, 300]), 1, tol=1e-4)


def test_a_uniform_chain_at_zero_stretch_only_drifts():
    flow = tg.euler(tg.Profile.thermal(N, 1.461632144968, velocity=0.3), 1e3 * N, [0, 400])
    assert gap(flow.stretch, 0) < 1e-8
    assert gap(flow.position / N, 300) < 1e-6


@pytest.mark.parametrize("name", ["wave", "cold and dense"])
def test_the_equations_of_motion_hold(name):
    h, weights = 0.5, np.array([1, -8, 0, 8, -1]) / 12
    steps = h * np.arange(-2, 3)
    flow = tg.euler(PROFILES[name], 300 + steps, 410 + steps, tol=1e-10)
    d_t_rho_q = weights @ flow.rho_q(X)[:, 2] / h
    assert gap(d_t_rho_q, -weights @ flow.rho_j(X)[2] / h) < 1e-5 * np.abs(d_t_rho_q).max()
    assert weights @ flow.position[:, 2] / h == pytest.approx(flow.momentum[2, 2], abs=1e-7)
    assert weights @ flow.position[2] / h == pytest.approx(flow.stretch[2, 2], abs=1e-7)


@pytest.mark.parametrize("name", ["wave", "quartic"])
def test_bins_are_averages_of_points(name):
    edges = np.array([-1300, -1290, -1000, -700.5])
    nodes, weights = np.polynomial.legendre.leggauss(48)
    places = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    points = tg.euler(PROFILES[name], 500, places, tol=1e-9)
    bins = tg.euler(PROFILES[name], 500, bins=edges, tol=1e-7)
    assert gap(fields(bins), fields(points) @ weights / 2) < 1e-7
    for curve in "occupation", "rho_q", "rho_j":
        assert gap(getattr(bins, curve)(X), weights / 2 @ getattr(points, curve)(X)) < 3e-7


@pytest.mark.parametrize("harmonic", [1, 7])
def test_a_weak_wave_moves_as_the_correlator_predicts(harmonic):
    # P - e cos(k j) weights a chain with exp(e sum_j cos(k j) r_j).
    size, time, places = 1e-5, 0.3 * N / harmonic, np.linspace(0, N, 9)
    profile = tg.Profile.thermal(N, lambda j: 1 - size * np.cos(harmonic * angle(j)))
    flow = tg.euler(profile, time, places, tol=1e-11)
    state = tg.solve_tba(tg.GGE.thermal(1))
    rays = np.linspace(-6, 6, 1201)
    waves = np.cos(harmonic * angle(places[:, None] - rays * time))
    predicted = waves @ state.correlator(rays)[:, :, 0] * (rays[1] - rays[0])
    moved = fields(flow)[:3].T - [state.stretch, state.momentum, state.energy]
    assert np.abs(predicted).max() > 0.2
    assert gap(moved / size, predicted) < 3 * size


def test_a_steepening_profile_tends_to_the_domain_wall():
    rays, time = np.linspace(-2.5, 2.5, 21), 0.1 * N
    wall = tg.domain_wall(tg.GGE.thermal(0.5), tg.GGE.thermal(2), rays)
    gaps = []
    for width in 0.1, 0.05, 0.025:
        profile = tg.Profile.thermal(
            N, lambda j, width=width: 1.25 + 0.75 * np.tanh(np.sin(angle(j)) / width)
        )
        flow = tg.euler(profile, time, rays * time, tol=1e-3)
        gaps.append(np.abs(fields(flow)[:3] - [wall.stretch, wall.momentum, wall.energy]).mean())
    assert gaps[2] < 0.6 * gaps[1] < 0.36 * gaps[0]
    assert gaps[2] < 0.02


def test_reversing_time_reverses_velocities():
    profile = tg.Profile.thermal(N, [1, 2, 0.7], beta=[1, 2])
    flow = tg.euler(profile, [-400, 400], [100, 650])
    assert gap(flow.rho_q(X)[0], flow.rho_q(-X)[1]) < 1e-7
    assert gap(flow.momentum[0], -flow.momentum[1]) < 1e-8 < 0.01 < np.abs(flow.momentum).min()


def test_a_boost_changes_only_momentum_and_position():
    rest, moving = (
        tg.euler(tg.Profile.thermal(N, [1, 2], velocity=[v, v + 1]), 300, [0, 400])
        for v in (0, 1e6)
    )
    assert gap(moving.stretch, rest.stretch) < 1e-8
    assert gap(moving.momentum - 1e6, rest.momentum) < 1e-8
    assert gap(moving.position - 3e8, rest.position) < 1e-8 * N
    assert gap(moving.rho_j(1e6 + X), rest.rho_j(X)) < 1e-7
    assert gap(moving.average("(x - 1000000)^2 / 2"), rest.energy) < 1e-7


def test_shapes_and_copies():
    flow = tg.euler(WAVE, [200, 0, 200], bins=4, tol=1e-4)
    assert flow.edges.tolist() == [0, 250, 500, 750, 1000]
    assert flow.at.tolist() == [125, 375, 625, 875]
    assert flow.pressure.shape == (3, 4)
    assert flow.rho_j(np.zeros((2, 5))).shape == (3, 4, 2, 5)
    assert not flow.occupation([-1e300, 50, 1e10]).any()
    flow.stretch[:] = flow.at[:] = 0
    assert flow.stretch.all()
    assert flow.at.all()
    assert np.array_equal(pickle.loads(pickle.dumps(flow)).rho_q(X), flow.rho_q(X))
    assert tg.euler(WAVE, 0, tol=1e-3).energy.shape == (256,)
    assert tg.euler(WAVE.with_sites(10), 0, tol=1e-3).at.tolist() == list(range(10))
    assert tg.euler(WAVE, 900, bins=1).energy == pytest.approx([1.5 + 0.5 + 0.0625], abs=1e-8)


def test_functions_that_the_grid_cannot_hold():
    flow = tg.euler(WAVE, 0, [0])
    with pytest.warns(tg.AccuracyWarning, match="varies too fast"):
        flow.average(np.abs)
    with pytest.warns(tg.AccuracyWarning, match="grows so fast"):
        flow.average(lambda x: np.exp(x * x / 2))
    with pytest.raises(ValueError, match="not finite"):
        flow.average(np.log)


@pytest.mark.parametrize("time", [1e3 * N, -1e300])
def test_too_long_a_time(time):
    with pytest.raises(tg.ConvergenceError, match="shorter time"):
        tg.euler(WAVE, [1, time])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": np.nan}, "time must be finite"),
        ({"time": []}, "time must have between"),
        ({"time": [[1]]}, "time must be a number or a flat list"),
        ({"time": np.arange(1000)}, "time and at ask for 256,000"),
        ({"at": range(10**12)}, "at must have between"),
        ({"at": [0], "bins": 4}, "not both"),
        ({"bins": 10**9}, "bins must be between"),
        ({"bins": [3, 2]}, "ascending"),
        ({"bins": [0, 2 * N]}, "at most the ring"),
        ({"bins": [0, 1e-9]}, "rounding"),
        ({"tol": 1e-15}, "tol must be between"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        tg.euler(**{"profile": WAVE, "time": 1, **arguments})


def test_an_ensemble_is_no_profile():
    with pytest.raises(TypeError, match="profile must be a Profile"):
        tg.euler(tg.GGE.thermal(1), 1)


def test_dressing_many_occupations_is_dressing_each():
    grid = Grid(0.125, -80, 160)
    occupations = np.array([[0.1], [3.0]]) * np.exp(-((grid.x - [[0], [1]]) ** 2))
    rho_q, stretch = responses(grid, occupations, 0.0, 1.0, 1e-14)
    rho_j, constant = responses(grid, occupations, grid.x, 0.0, 1e-14)
    x = np.array([-300, 0, 0.07, 11])
    for k, n in enumerate(occupations):
        one = Dressing(grid, n)
        current = Centred(one, lambda x: x)
        assert gap(rho_q[k], one.rho_q) < 1e-12
        assert gap(rho_j[k], current.weighted) < 1e-12
        assert gap([stretch[k], -constant[k]], [one.shifted_stretch, current.mean]) < 1e-12
        assert gap(log_potentials(grid, occupations, x)[k], grid.field(n)(x)) < 1e-11
