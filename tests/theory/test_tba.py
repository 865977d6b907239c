import json
import math
import pickle
import tracemalloc
from pathlib import Path

import mpmath
import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.integrate import quad
from scipy.special import digamma, gammaln

from todaghd import AccuracyWarning, ConvergenceError
from todaghd._base.ensemble import GGE
from todaghd._theory.tba.grid_choice import Domain
from todaghd._theory.tba.newton import newton
from todaghd._theory.tba.pressure import critical_pressure, pressures_at
from todaghd._theory.tba.solve import _refine, solve_tba

CRITICAL = 1.4616321449683623
REFERENCES = json.loads((Path(__file__).parents[1] / "data" / "tba.json").read_text())


def thermal_occupation(pressure, y):
    """n at beta = 1."""
    cylinder = abs(mpmath.pcfd(-pressure, 1j * y))
    return 1 / (mpmath.sqrt(2 * mpmath.pi) * mpmath.gamma(pressure) * cylinder**2)


def thermal_curves(pressure, points):
    """n, dn/dP and -dn/dx at beta = 1."""
    with mpmath.workdps(40):
        p, h, n = mpmath.mpf(pressure), mpmath.mpf("1e-14"), thermal_occupation
        rows = [
            [n(p, y), (n(p + h, y) - n(p - h, y)) / (2 * h), (n(p, y - h) - n(p, y + h)) / (2 * h)]
            for y in map(mpmath.mpf, points)
        ]
    return np.array(rows, dtype=float).T


def thermal_mu(pressure, beta):
    return math.log(beta / (2 * math.pi)) / 2 + pressure * math.log(beta) - gammaln(pressure)


def log_integral(g, x):
    """2 int log|x - y| g(y) dy by adaptive quadrature."""
    options = {"epsabs": 1e-12, "epsrel": 1e-12, "limit": 200}
    return (
        2 * quad(lambda t: g(x + t) + g(x - t), 0, 14, weight="alg-loga", wvar=(0, 0), **options)[0]
    )


@pytest.mark.parametrize("pressure", [0.001, 0.1376, CRITICAL, 4.1, 100])
def test_thermal_closed_forms(pressure):
    y = np.array([-1.03, -0.97, -0.4, 0.1, 0.7, 1.0]) * (1 + 2 * math.sqrt(pressure))
    n, rho_q, rho_j = thermal_curves(pressure, y)
    for beta in (0.01, 1, 100):
        state, root = solve_tba(GGE.thermal(pressure, beta)), math.sqrt(beta)
        assert state.mu == pytest.approx(thermal_mu(pressure, beta), abs=1e-10)
        assert state.stretch == pytest.approx(math.log(beta) - digamma(pressure), abs=1e-10)
        assert beta * state.charge(2) == pytest.approx(1 + 2 * pressure, rel=1e-10)
        assert beta * state.current(1) == pytest.approx(pressure, rel=1e-10)
        np.testing.assert_allclose(state.occupation(y / root) / root, n, rtol=1e-10)
        np.testing.assert_allclose(state.rho_q(y / root) / root, rho_q, rtol=1e-9)
        np.testing.assert_allclose(state.rho_j(y / root), rho_j, rtol=1e-9)


def test_tails_keep_their_relative_accuracy():
    state, x = solve_tba(GGE.thermal(CRITICAL)), np.array([-30, 9, 10.5, 11, 15])
    n, rho_q, rho_j = thermal_curves(CRITICAL, x)
    np.testing.assert_allclose(state.occupation(x), n, rtol=1e-10)
    np.testing.assert_allclose(state.lattice_velocity(x), rho_j / rho_q, rtol=1e-10)
    far = [-1e300, -1e30, 1e5, 1e300]
    for vanishing in (state.occupation, state.rho_q, state.rho_j):
        assert not vanishing(far).any()
    assert np.isfinite(state.v_eff(far)).all()


@pytest.mark.parametrize("reference", REFERENCES, ids=lambda reference: reference["name"])
@pytest.mark.parametrize("as_callable", [False, True])
def test_reference_states(reference, as_callable):
    potential = Polynomial(reference["potential"])
    state = solve_tba(GGE(potential.__call__ if as_callable else potential, reference["pressure"]))
    found = {
        "mu": state.mu,
        "stretch": state.stretch,
        "charges": [state.charge(k) for k in range(5)],
        "currents": [state.current(k) for k in range(5)],
        "occupation": state.occupation(reference["x"]),
        "rho_q": state.rho_q(reference["x"]),
        "rho_j": state.rho_j(reference["x"]),
    }
    for name, value in found.items():
        np.testing.assert_allclose(value, reference[name], rtol=0, atol=1e-10, err_msg=name)


@pytest.mark.parametrize("pressure", [0.3, 4.1])
def test_v_eff_obeys_the_collision_rate_equation(pressure):
    state, x = solve_tba(GGE("x^4/4 - x^2 + 0.3x", pressure)), 0.7
    v = state.v_eff(x)
    shift = log_integral(lambda y: state.rho_q(y) / state.stretch * (state.v_eff(y) - v), x)
    assert v == pytest.approx(x + shift, abs=1e-9)


def test_dressing_obeys_its_equation():
    state, x = solve_tba(GGE("x^4/4 + x", 2)), -0.4
    dressed = state.dress(np.cos)
    shift = log_integral(lambda y: state.occupation(y) * dressed(y), x)
    assert dressed(x) == pytest.approx(math.cos(x) + shift, abs=1e-9)


def test_dressing_at_the_critical_pressure():
    state, x = solve_tba(GGE.thermal(CRITICAL)), np.linspace(-3, 3, 7)
    with pytest.raises(ValueError, match=r"diverges.*centred=True"):
        state.dress("x^2")
    np.testing.assert_allclose(
        state.occupation(x) * state.dress("x")(x), state.rho_j(x), atol=1e-13
    )
    # n(x; beta) = sqrt(beta) n(sqrt(beta) x; 1), and dn/dbeta = -n [x^2/2 - <x^2/2>]^dr.
    expected = x * state.rho_j(x) / state.occupation(x) - 1
    np.testing.assert_allclose(state.dress("x^2", centred=True)(x), expected, atol=1e-10)
    with pytest.warns(AccuracyWarning, match="near the critical pressure"):
        solve_tba(GGE.thermal(CRITICAL + 1e-6)).dress(1)


@pytest.mark.parametrize(
    ("f", "cause"), [(np.abs, "varies too fast"), (lambda x: np.exp(x * x / 3), "grows so fast")]
)
def test_dressing_warns_of_what_the_grid_cannot_hold(f, cause):
    with pytest.warns(AccuracyWarning, match=cause):
        solve_tba(GGE.thermal(1)).dress(f)


@pytest.mark.parametrize("pressure", [1e-3, 1, 60])
@pytest.mark.parametrize(
    "potential", ["x^4/4 - 3x^2 + 0.2x", "x^4/4 - 30x^2 + 2x", "x^2(x^2 - 9)^2 + x", "x^32"]
)
def test_sum_rules_in_hard_potentials(potential, pressure):
    gge = GGE(potential, pressure)
    state, x = solve_tba(gge), np.linspace(-10, 10, 40_001)
    force, step = Polynomial(gge.coefficients).deriv()(x), 20 / 40_000
    rho_q, rho_j = step * state.rho_q(x), step * state.rho_j(x)
    assert rho_q.sum() == pytest.approx(1, rel=1e-10)
    assert (x * force) @ rho_q == pytest.approx(1 + 2 * pressure, rel=1e-9)
    assert force @ rho_j == pytest.approx(pressure, rel=1e-9)


def test_a_narrow_well_between_grid_points_is_found():
    def potential(x):
        return x * x / 2 - 12 * np.exp(-(((x - 1) / 0.01) ** 2))

    # At vanishing pressure the sites are independent.
    x = np.linspace(-9, 9, 180_001)
    mu = math.log(1e-14 / (1e-4 * np.exp(-potential(x)).sum()))
    assert solve_tba(GGE(potential, 1e-14), tol=1e-6).mu == pytest.approx(mu, abs=1e-6)


@pytest.mark.parametrize(
    ("far", "centre"), [("(x - 1000)^4", 1000), (lambda x: (x + 1e6) ** 4, -1e6)]
)
def test_a_far_off_centre_only_shifts_the_state(far, centre):
    home, moved = solve_tba(GGE("x^4", 2)), solve_tba(GGE(far, 2))
    x = np.linspace(-2, 2, 9)
    assert moved.mu == pytest.approx(home.mu, abs=1e-10)
    assert moved.momentum == pytest.approx(centre, rel=1e-14)
    np.testing.assert_allclose(moved.rho_j(x + centre), home.rho_j(x), atol=1e-10)
    np.testing.assert_allclose(moved.v_eff(x + centre) - centre, home.v_eff(x), atol=1e-9)


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-12])
def test_tolerance_is_met(tol):
    x = np.linspace(8, 12, 9)
    expected = thermal_curves(30, x)[1]
    found = solve_tba(GGE.thermal(30), tol=tol).rho_q(x)
    np.testing.assert_allclose(found, expected, rtol=0, atol=tol * expected.max())


def test_high_moments_reach_beyond_the_grid():
    gaussian_moment = math.prod(range(1, 64, 2))
    assert solve_tba(GGE.thermal(1e-100)).charge(64) == pytest.approx(gaussian_moment, rel=1e-10)


def test_functions_take_any_shape_in_bounded_memory():
    state = pickle.loads(pickle.dumps(solve_tba(GGE(np.cosh, 1))))
    assert isinstance(state.rho_q(1), float)
    assert state.rho_j(np.empty((0, 3))).shape == (0, 3)
    x = np.linspace(-6, 6, 300_000, dtype=np.float32).reshape(500, 600).T
    tracemalloc.start()
    values = state.rho_q(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 25e6
    assert values[7, 250] == state.rho_q(x[7, 250])
    with pytest.raises(ValueError, match="x must be finite"):
        state.rho_q([0, math.nan])


@pytest.mark.parametrize("beta", [0.01, 1, 10])
def test_critical_pressure(beta):
    pressure = critical_pressure([0, 0, beta / 2])
    assert digamma(pressure) == pytest.approx(math.log(beta), abs=1e-10)


def test_pressures_at():
    low, high = pressures_at("x^2/2", thermal_mu(4.1, 1))
    assert (low, high) == pytest.approx((0.137576251103, 4.1), abs=1e-10)
    assert pressures_at(GGE.thermal(7), thermal_mu(CRITICAL, 1)) == pytest.approx([CRITICAL] * 2)
    with pytest.raises(ValueError, match=r"mu must be at most -0\.79745"):
        pressures_at("x^2/2", 0)
    with pytest.raises(ValueError, match="lies below P = 1e-100"):
        pressures_at("x^2/2", -1e9)


@pytest.mark.parametrize(
    ("potential", "cause"),
    [
        (lambda x: -x * x, "does not confine"),
        (np.exp, "does not confine"),
        (lambda x: 1.0, "does not confine"),
        (lambda x: np.log1p(x * x), "does not confine"),
        (lambda x: x - np.log(x), "must be finite for all real x"),
        (lambda x: x * math.nan, "nowhere finite"),
        ("1e40(x - 1)^2", "too narrow"),
        ("1e300 x^2", "narrower than"),
        ("1e-300 x^2", "wider than"),
    ],
)
def test_bad_potentials(potential, cause):
    with pytest.raises(ValueError, match=cause):
        solve_tba(GGE(potential, 1))


def test_bad_arguments():
    with pytest.raises(TypeError, match="gge must be a GGE"):
        solve_tba("x^2")
    with pytest.raises(ValueError, match="method must be 'newton'"):
        solve_tba(GGE.thermal(1), method="bisection")
    with pytest.raises(ValueError, match="tol must be between"):
        solve_tba(GGE.thermal(1), tol=1e-20)
    with pytest.raises(ValueError, match="pressure must be between"):
        Domain(GGE.thermal(1e9), 1e-10)
    with pytest.raises(TypeError, match="one real number"):
        solve_tba(GGE(lambda x: x * x + 0j, 1))


def test_says_when_the_tolerance_is_out_of_reach():
    with pytest.raises(ConvergenceError, match="limit of 1,000 grid points"):
        _refine(GGE(np.abs, 1), newton, 1e-10, 1000)
    with pytest.warns(AccuracyWarning, match="rounding limits"):
        solve_tba(GGE(lambda x: x * x + 1e9, 1))
