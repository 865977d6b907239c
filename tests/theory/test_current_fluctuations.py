"""Cumulants and large deviations, against closed forms, dense quadrature and each other."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.special import gammaln
from scipy.stats import norm

import todaghd as tg
from todaghd._theory.fluctuations.mesh import Mesh
from todaghd._theory.tba.linear_response import current_of

CRITICAL = 1.461632144968


@cache
def solved(pressure=0.5, potential="x^2/2"):
    return tg.solve_tba(tg.GGE(potential, pressure))


@pytest.mark.parametrize(
    ("potential", "pressure", "ray", "field", "expected"),
    [
        ("x^2/2", 0.5, 0, "stretch", "2.01133 0.000000 5.65"),
        ("x^2/2", 0.5, 0, "momentum", "0.544128 0.567133 0.46992"),
        ("x^2/2", 0.5, 0, "energy", "0.607800 0.000000 5.925"),
        ("x^2/2", 0.5, 0.3, "stretch", "2.20926 -2.52955 14.58"),
        ("x^2/2", 0.5, 0.3, "energy", "0.623512 -0.697969 5.896"),
        ("x^2/2", 2, 0, "momentum", "1.316112 0.711695 0.22425"),
        ("x^4/4", 1, 0, "stretch", "0.608540 0.000000 0.719"),
    ],
)
def test_values_of_a_separate_solver_whose_last_digit_is_uncertain(
    potential, pressure, ray, field, expected
):
    found = solved(pressure, potential).cumulants(field, ray)[1:]
    for value, text in zip(found, expected.split(), strict=True):
        assert abs(value - float(text)) < 10.0 ** (1 - len(text.split(".")[1]))


@pytest.mark.parametrize(
    ("field", "current"), [("stretch", 0.63260), ("momentum", 0.69090), ("energy", 0.21253)]
)
def test_the_current_at_a_finite_tilt_and_its_rate_function(field, current):
    below, at, above = solved().generating_function(field, [0.2999, 0.3, 0.3001])
    slope = (above - below) / 2e-4
    assert slope == pytest.approx(current, abs=1e-5)
    assert solved().rate_function(field, slope) == pytest.approx(0.3 * slope - at, rel=1e-7)


def derivatives(state, field, ray):
    steps = np.arange(-3, 4)
    values = state.generating_function(field, 0.005 * steps, ray)
    series = np.polynomial.polynomial.polyfit(steps, values, 6)
    return series[1:5] * [1, 2, 6, 24] / 0.005 ** np.arange(1, 5)


@pytest.mark.parametrize(
    ("potential", "pressure", "ray", "field"),
    [
        ("x^2/2", 0.5, 0, "stretch"),
        ("x^2/2", CRITICAL, 0.4, "stretch"),
        ("x^4/4 + x/2", 3, -0.3, "x^3 + 5"),
    ],
)
def test_the_generating_function_has_the_cumulants_for_derivatives(potential, pressure, ray, field):
    state = solved(pressure, potential)
    assert_allclose(derivatives(state, field, ray), state.cumulants(field, ray), 1e-5, 1e-6)


@pytest.mark.slow
def test_every_step_of_a_folded_velocity_counts(monkeypatch):
    """No Toda state is known to fold, but the formulas hold for any symmetric kernel."""
    plain = Mesh.kernel_at

    def folding(mesh, x):
        return plain(mesh, x) - 30 * np.outer(np.tanh(4 * x), np.tanh(4 * mesh.x) * mesh.weights)

    monkeypatch.setattr(Mesh, "kernel_at", folding)
    assert current_of(solved(), "stretch", 0.02)._typical.guess.steps.size == 3
    assert_allclose(
        derivatives(solved(), "stretch", 0.02), solved().cumulants("stretch", 0.02), 1e-4
    )


def test_the_self_weight_and_the_mean_follow_from_the_public_functions():
    state, ray, x = solved(CRITICAL), 0.4, np.linspace(-9, 9, 200_001)
    amplitudes = np.array(
        [-2 / state.localisation_length(x), state.dress("x^2/2", centred=True)(x)]
    )
    flux = state.rho_q(x) * np.abs(state.lattice_velocity(x) - ray) * (x[1] - x[0])
    found = state.drude_self_weight(["stretch", "energy"], ray)
    assert_allclose(found, amplitudes * flux @ amplitudes.T, rtol=1e-8)
    mean = state.current(2) / 2 - ray * state.energy
    assert state.cumulants("energy", ray)[:2] == pytest.approx([mean, found[1, 1]], rel=1e-9)


def test_a_dilute_chain_is_a_gas_of_hard_points():
    """The tagged point has I = (sqrt(A) - sqrt(B))^2, with A and B the rates of being passed."""
    pressure = 1e-9
    state = solved(pressure)
    exact = (2 / np.pi) ** 0.5 / pressure, 3 * 2**0.5 * (4 - np.pi) / (np.pi**1.5 * pressure**3)
    assert state.cumulants("stretch")[[1, 3]] == pytest.approx(exact, rel=1e-6)

    def rate(v):
        faster = quad(lambda x: (x - v) * norm.pdf(x), v, np.inf)[0]
        return (faster**0.5 - (faster + v) ** 0.5) ** 2

    assert_allclose(
        state.rate_function("stretch", [-0.9, 0.5]) / pressure, [rate(0.9), rate(0.5)], 1e-6
    )
    best = minimize_scalar(lambda v: rate(v) - 0.6 * v, (0, 1)).fun
    assert state.generating_function("stretch", 0.6 * pressure) / pressure == pytest.approx(-best)


def test_a_fast_line_counts_independent_sites():
    state, tilts = solved(), np.array([-0.4, 0.3, 2])
    swept = 50 * (gammaln(0.5 + tilts) - gammaln(0.5))
    assert_allclose(state.generating_function("stretch", tilts, 50), swept, rtol=1e-8)
    assert_allclose(state.generating_function("momentum", tilts, -50), tilts / 2 + 25 * tilts**2)


@pytest.mark.slow
def test_the_larger_of_two_maxima_is_taken():
    """A slow line can do no worse than to lie in one long bond, and that wins near the end."""
    state, tilt = solved(), -0.499
    found = state.generating_function("stretch", tilt, 0.1)
    assert found == pytest.approx(0.1 * (gammaln(0.5 + tilt) - gammaln(0.5)))
    # G has a corner where they cross, so I has a straight part.
    with pytest.warns(tg.AccuracyWarning, match="3 of the currents.*lower bound"):
        rates = state.rate_function("stretch", [-3, -4, -5], 0.1)
    assert np.diff(rates, 2) == pytest.approx(0, abs=1e-6)
    assert 0.48 < np.diff(rates)[0] < 0.49


def test_a_boost_changes_only_the_mean_and_a_callable_nothing():
    moving = tg.solve_tba(tg.GGE.thermal(0.5, velocity=1e4))
    shift = moving.cumulants("stretch") - solved().cumulants("stretch")
    assert_allclose(shift, [-1e4, 0, 0, 0], atol=1e-6)
    state, tilts = tg.solve_tba(tg.GGE(lambda x: x**2 / 2, 0.5)), [-1.2, 0.7, 1]
    found = state.generating_function(lambda x: x**2 / 2, tilts)
    assert_allclose(found, solved().generating_function("energy", tilts), rtol=1e-8)


@pytest.mark.parametrize(
    ("field", "ray", "finite", "infinite"),
    [
        ("energy", 0, [-0.9], [-1, 1, 3]),
        ("x^3", 0, [-0.1], [1e-9]),
        ("x^3", 0.3, [0], [-0.1, 0.1]),
        ("x^4", 0, [0], [-1e-9, 1e-9]),
        ("stretch", 0, [-0.5, 0.5], [-0.501, 0.501]),
        ("stretch", -0.3, [-0.7], [0.5]),
    ],
)
def test_a_tilt_beyond_the_range_gives_infinity(field, ray, finite, infinite):
    found = solved().generating_function(field, finite + infinite, ray)
    assert np.isposinf(found).tolist() == [False] * len(finite) + [True] * len(infinite)


def test_the_rate_function_beyond_the_last_tilt():
    state = solved()
    # To fly far, a particle needs only a gap ahead, which costs P for each unit of length.
    with pytest.warns(tg.AccuracyWarning, match="current 3 typical.*2 of the currents"):
        assert np.diff(state.rate_function("stretch", [1, 3, 4]))[1] == pytest.approx(0.5)
    assert state.rate_function("x^4", [[-3, 10]]).tolist() == [[0, 0]]
    with pytest.raises(tg.ConvergenceError, match=r"current -0\.1, which may be impossible"):
        state.rate_function("momentum", -0.1)


def test_an_inferred_state_has_error_bars_and_knows_its_range():
    inferred = tg.infer(tg.simulate(tg.GGE.thermal(0.5), 256, 4000, threads=1))
    for name, *arguments in [
        ("cumulants", "momentum"),
        ("drude_self_weight", ["stretch"], 0.3),
        ("generating_function", "momentum", 0.3),
        ("rate_function", "momentum", 0.6),
    ]:
        found, exact = (getattr(state, name)(*arguments) for state in (inferred, solved()))
        error = getattr(inferred, f"{name}_error")(*arguments)
        assert np.all((np.abs(found - exact) < 4 * error) & (error < 0.1 * np.abs(exact)))
    assert inferred.generating_function_error("stretch", 2) == np.inf
    with pytest.warns(tg.AccuracyWarning, match="do not determine"):
        inferred.generating_function("momentum", 3)


def test_bad_input():
    with pytest.raises(ValueError, match="field must be 'stretch'"):
        solved().cumulants("strech")
    with pytest.raises(ValueError, match="ray must be finite"):
        solved().drude_self_weight(ray=np.inf)
    with pytest.raises(ValueError, match="tilts must be finite"):
        solved().generating_function("energy", [np.nan])
    with pytest.raises(ValueError, match="field is not finite"):
        solved().cumulants(np.log)
