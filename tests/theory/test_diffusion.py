from itertools import islice

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import polygamma
from scipy.stats import norm
from support import too_early

import todaghd as tg
from todaghd._theory.tba import broadening

# V and P; then L_pp, L_ee, s(0) and s(1.5), from an independent computation.
TABLE = [
    ("x^2/2", 0.5, 0.1911081, 0.1446330, 0.25913, 0.19350),
    ("x^2/2", 1.461632144968, 0.1209276, 0.1476989, 0.42883, 0.34048),
    ("x^2/2", 4.1, 0.0671006, 0.1314008, 0.58394, 0.56049),
    ("x^4/4", 1, 0.0277290, 0.0122792, 0.22098, 0.11865),
]


@pytest.fixture(scope="module")
def tilted():
    return tg.solve_tba(tg.GGE("x^4/4 - x^2 + 0.3x", 0.8))


@pytest.mark.parametrize("row", TABLE)
def test_reference_values(row):
    state = tg.solve_tba(tg.GGE(*row[:2]))
    np.testing.assert_allclose(state.onsager().diagonal(), [0, *row[2:4]], rtol=0, atol=1e-7)
    np.testing.assert_allclose(state.spreading([0, 1.5]), row[4:], rtol=0, atol=1e-5)


@pytest.mark.parametrize("pressure", [1e-100, 1e-8])
def test_a_dilute_gas_spreads_as_points_that_swap_labels(pressure):
    # Each meeting moves a quasiparticle by one site, and its lattice velocity is P x.
    state, x = tg.solve_tba(tg.GGE.thermal(pressure)), np.array([0, 1.5, 30])
    meetings = x * (2 * norm.cdf(x) - 1) + 2 * norm.pdf(x)
    np.testing.assert_allclose(state.spreading(x) / pressure, meetings, rtol=1e-4)
    assert state.onsager(["momentum"])[0, 0] / pressure == pytest.approx(4 / np.pi**0.5, rel=1e-6)


def test_a_colder_moving_state_is_a_slower_clock():
    state = tg.solve_tba(tg.GGE.thermal(0.5, beta=1e6, velocity=100))
    assert state.spreading(100.0015) == pytest.approx(TABLE[0][5] * 1e-3, rel=1e-4)
    assert state.onsager(["momentum"])[0, 0] == pytest.approx(TABLE[0][2] * 1e-9, rel=1e-6)


def test_onsager_is_non_negative_and_spares_the_stretch(tilted):
    matrix = tilted.onsager(["stretch", "momentum", "energy", "x^3", np.cos])
    assert np.abs(matrix[0]).max() < 1e-12
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-14)
    assert np.linalg.eigvalsh(matrix[1:, 1:]).min() > 0


@too_early
@pytest.mark.parametrize("time", [4, 50, 1000])
def test_moments_of_the_correlator(tilted, time):
    rays, step = np.linspace(-10, 10, 8001, retstep=True)
    weights = tilted.correlator(rays, time=time) * step
    moments = [np.tensordot(rays**power, weights, 1) for power in range(3)]
    np.testing.assert_allclose(moments[0], tilted.susceptibility(), atol=1e-8)
    np.testing.assert_allclose(moments[1], tilted.current_field(), atol=1e-8)
    excess = time * (moments[2] - tilted.drude_weight())
    np.testing.assert_allclose(excess, tilted.onsager(), atol=1e-5)


@pytest.mark.parametrize(
    ("pressure", "time"), [(20, 100), pytest.param(100, 2000, marks=pytest.mark.slow)]
)
def test_sharp_sound_peaks_keep_the_thermal_sum_rules(pressure, time):
    state, reach = tg.solve_tba(tg.GGE.thermal(pressure)), pressure**0.5 + 3
    rays, step = np.linspace(-reach, reach, 4001, retstep=True)
    weights = state.correlator(rays, time=time) * step
    moments = [np.tensordot(rays**power, weights, 1) for power in range(3)]
    exact = [[polygamma(1, pressure), 0, -1], [0, 1, 0], [-1, 0, pressure + 0.5]]
    sizes = np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
    np.testing.assert_allclose(moments[0] / sizes, exact / sizes, atol=1e-8)
    np.testing.assert_allclose(moments[1][1], [-1, 0, pressure], atol=1e-6)
    second = state.drude_weight() + state.onsager() / time
    np.testing.assert_allclose(moments[2].diagonal()[1:], second.diagonal()[1:], rtol=1e-9)


@pytest.mark.parametrize("time", [0.5, 50, 1e5])
def test_the_transform_is_that_of_a_dense_exponential(tilted, time):
    grid, spacing = tilted._broadening._grid(0.1, time), 0.7
    columns = np.linalg.qr(np.random.default_rng(0).normal(size=(grid.x.size, 2)))[0]
    found = list(islice(broadening._transforms(grid, columns, spacing, time, []), 280))
    # Both ends of each range of wave numbers, and places between.
    for index in 0, 3, 9, 10, 17, 29, 30, 55, 89, 90, 171, 269, 270, 279:
        q = spacing * index
        exponent = -1j * q * np.diag(grid.velocity) - q * q * grid.matrix / (2 * time)
        np.testing.assert_allclose(found[index], columns.T @ expm(exponent) @ columns, atol=1e-8)


def test_modes_that_collisions_have_emptied_need_no_finer_grid(monkeypatch):
    gge, rays = tg.GGE.thermal(4.1), np.linspace(-4, 4, 201)
    state = tg.solve_tba(gge)
    found = state.correlator(rays, time=50)
    assert len(state._broadening._grids) == 1
    monkeypatch.setattr(broadening, "_FEWEST_POINTS", 400)
    fine = tg.solve_tba(gge).correlator(rays, time=50)
    assert (np.abs(found - fine).max(axis=0) < 1e-7 * np.abs(fine).max(axis=0)).all()


def test_the_correlator_tends_to_the_ballistic_one_as_one_over_time():
    state, edges = tg.solve_tba(tg.GGE.thermal(1)), np.linspace(-3, 3, 25)
    ballistic = state.binned_correlator(edges)
    early, late = np.abs(state.binned_correlator(edges, time=[1e4, 1e5]) - ballistic).max((1, 2, 3))
    assert late < 1e-4 * np.abs(ballistic).max()
    assert early / late == pytest.approx(10, rel=0.02)


def test_bins_are_averages_of_points(tilted):
    def curve(ray):
        return tilted.correlator(ray, ["energy"], time=30)[0, 0]

    found = tilted.binned_correlator([0.1, 0.6, 1e6], ["energy"], time=30)[:, 0, 0]
    assert found[0] == pytest.approx(quad(curve, 0.1, 0.6, epsabs=1e-7)[0] / 0.5, rel=1e-7)
    assert curve(1e6) == 0 < found[1]


def test_localisation_length_is_the_decay_of_transfer_matrices():
    rng, x = np.random.default_rng(0), np.array([0, 2, 5])
    a, b = np.sqrt(rng.gamma(1.461632144968, size=(2001, 200, 1))), rng.normal(size=(2001, 200, 1))
    ratio, growth = np.ones((200, 3)), []
    for j in range(1, len(a)):
        ratio = (x - b[j] - a[j - 1] / ratio) / a[j]
        growth.append(np.log(np.abs(ratio)))
    rates = np.mean(growth[100:], axis=0)
    state = tg.solve_tba(tg.GGE.thermal(1.461632144968))
    gaps = rates.mean(axis=0) - 1 / state.localisation_length(x)
    assert (np.abs(gaps) < 4 * rates.std(axis=0) / 200**0.5).all()
    assert np.abs(gaps).max() < 0.005


@pytest.mark.parametrize("time", [0, -1, np.nan, [2, 1], []])
def test_a_bad_time_is_named(tilted, time):
    with pytest.raises(ValueError, match="time must"):
        tilted.correlator([0], time=time)


@too_early
def test_peaks_beyond_reach_raise_and_leave_a_report_standing(tilted, monkeypatch):
    monkeypatch.setattr(broadening, "_MAX_WORK", 1e3)
    with pytest.raises(tg.ConvergenceError, match="time=None"):
        tilted.correlator([0], time=50)
    report = tg.compare(tilted, tg.simulate_correlations(tilted.gge, 5, sites=256, samples=4))
    assert np.isnan(report.diffusive).all()
    assert np.isfinite(report.distance)
    assert "diffusion is left out" in str(report)
    assert len(report.plot()) == 3
