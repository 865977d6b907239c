"""The verdict: calibrated when the prediction is right, and sharp when it is wrong."""

import copy

import numpy as np
import pytest
from scipy import stats

import todaghd as tg

PANELS = [*map(tg.GGE.thermal, [0.137576251103, 4.1, 1.461632144968]), tg.GGE("x^4/4", 1)]


@pytest.fixture(scope="module", params=PANELS, ids="abcd")
def panel(request):
    return tg.solve_tba(request.param), tg.simulate(request.param, 1024, 100_000)


@pytest.mark.xdist_group("panels")
@pytest.mark.slow
class TestAtFullSize:
    def test_the_panel_agrees(self, panel):
        report = tg.compare(*panel)
        assert report.agrees
        assert report.degrees_of_freedom > 25
        assert np.abs(report.rho_j_residuals).max() < 4.5

    @pytest.mark.parametrize("factor", [0.995, 1.005])
    def test_a_pressure_half_a_percent_off_is_rejected(self, panel, factor):
        state, measured = panel
        wrong = tg.solve_tba(tg.GGE(state.gge.coefficients, factor * state.gge.pressure))
        assert tg.compare(wrong, measured).p_value < 1e-10

    @pytest.mark.parametrize(
        "spoil",
        [
            lambda state, x: 1.005 * state.rho_j(x),
            lambda state, x: -state.rho_j(x),
            lambda state, x: state.rho_j(x) + 1e-4 * state.rho_q(x),
            lambda state, x: state.current(1) / state.charge(2) * x * state.rho_q(x),
        ],
        ids=["scaled", "sign", "net current", "bare velocity"],
    )
    def test_a_wrong_current_beside_the_right_density_is_rejected(self, panel, spoil):
        state, measured = panel
        wrong = copy.copy(state)
        wrong.rho_j = lambda x: spoil(state, x)
        report = tg.compare(wrong, measured)
        assert report.p_value < 1e-10
        assert "DISAGREE" in str(report)


@pytest.mark.parametrize(
    ("gge", "method", "sites", "seeds"),
    [
        (PANELS[2], "resolvent", 96, 200),
        (PANELS[0], "lapack", 32, 200),
        (PANELS[3], "resolvent", 96, 100),
    ],
    ids=["resolvent", "lapack", "mcmc"],
)
@pytest.mark.slow
def test_p_values_are_uniform_and_error_bars_cover(gge, method, sites, seeds):
    state = tg.solve_tba(gge)
    runs = [tg.simulate(gge, sites, 1000, seed, method=method, threads=1) for seed in range(seeds)]
    reports = [tg.compare(state, run) for run in runs]
    assert stats.kstest([report.p_value for report in reports], "uniform").pvalue > 1e-3

    filled = reports[0].predicted_rho_q * np.diff(runs[0].edges) * sites * 1000 > 100
    for name in ("rho_q_residuals", "rho_j_residuals"):
        residuals = np.abs([getattr(report, name) for report in reports])
        assert (residuals[:, filled] < 1).mean() == pytest.approx(0.683, abs=0.035)
        assert (residuals[:, filled] < 2).mean() == pytest.approx(0.954, abs=0.015)
        assert (residuals[:, ~filled] < 2).mean() > 0.93


@pytest.mark.parametrize(
    "gge",
    [
        tg.GGE([0, 0.3, -1, 0.2, 0.25], 2),
        tg.GGE([0, 0, 0.5, 0, 0, 0, 0.1], 0.3),
        tg.GGE("x^4/4 - 3x^2 + 0.2x", 0.5),
    ],
    ids=["tilted double well", "sextic", "deep wells"],
)
@pytest.mark.slow
def test_other_potentials_agree(gge):
    state, m = tg.solve_tba(gge), tg.simulate(gge, 1024, 2560)
    assert tg.compare(state, m).agrees
    pairs = [(m.stretch, state.stretch)]
    for power in range(1, 5):
        pairs += [(m.charge(power), state.charge(power)), (m.current(power), state.current(power))]
    assert all(abs(measured.value - exact) < 4 * measured.error for measured, exact in pairs)


@pytest.mark.parametrize("bins", [2, 1000, [-1e6, 0, 1e6], np.linspace(0.5, 1, 9), [-50, -1, 1, 3]])
@pytest.mark.parametrize("method", ["resolvent", "lapack"])
def test_any_bins_can_be_compared(bins, method):
    m = tg.simulate(PANELS[1], 64, 2000, bins=bins, method=method)
    assert tg.compare(tg.solve_tba(PANELS[1]), m).agrees
    assert not tg.compare(tg.solve_tba(tg.GGE.thermal(4.1, velocity=0.1)), m).agrees


def test_rare_current_carriers_cause_no_false_alarm():
    gge = tg.GGE.thermal(1e-6)
    with pytest.warns(tg.AccuracyWarning, match="too few bonds carry current"):
        assert tg.compare(tg.solve_tba(gge), tg.simulate(gge, 128, 512)).agrees


def test_a_prediction_far_from_the_spectrum_disagrees():
    m = tg.simulate(PANELS[1], 64, 200)
    assert tg.compare(tg.solve_tba(tg.GGE.thermal(4.1, velocity=300)), m).p_value == 0


def test_the_users_own_chains_can_be_compared():
    rng = np.random.default_rng(0)
    m = tg.measure(np.sqrt(rng.gamma(4.1, size=(900, 64))), rng.normal(size=(900, 64)))
    assert tg.compare(tg.solve_tba(PANELS[1]), m).agrees


def test_what_cannot_be_tested_is_refused():
    state = tg.solve_tba(PANELS[1])
    with pytest.raises(ValueError, match="take at least 8"):
        tg.compare(state, tg.simulate(PANELS[1], 64, 5))
    m = tg.simulate(PANELS[1], 64, 50, bins=[100, 101])
    with pytest.raises(ValueError, match="bins that divide the spectrum"):
        tg.compare(state, m)
    with pytest.raises(TypeError, match="the prediction goes first"):
        tg.compare(m, state)
    with pytest.raises(TypeError, match="solve_tba"):
        tg.compare("x^2/2", m)
    with pytest.raises(ValueError, match="alpha"):
        tg.compare(state, m, alpha=5)


def test_the_plot_shows_the_measurement_over_the_prediction():
    state, m = tg.solve_tba(PANELS[1]), tg.simulate(PANELS[1], 64, 500)
    ax = tg.compare(state, m).plot()
    np.testing.assert_array_equal(ax.containers[0].lines[0].get_ydata(), m.rho_j)
    x, y = next(line for line in ax.lines if line.get_label() == "predicted").get_data()
    np.testing.assert_allclose(y, state.rho_j(x))
