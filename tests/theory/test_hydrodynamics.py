import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.special import digamma, gammaln, polygamma

from todaghd._base.ensemble import GGE
from todaghd._theory.tba.modes import Modes, charge_functions
from todaghd._theory.tba.solve import solve_tba

TILTED = Polynomial([0, 0.3, -1, 0.2, 0.25])


@pytest.fixture(scope="module")
def tilted():
    return solve_tba(GGE(TILTED, 2))


@pytest.mark.parametrize("beta", [0.01, 1, 100])
@pytest.mark.parametrize("pressure", [0.001, 1.4616321449683623, 30])
def test_thermal_values(pressure, beta):
    state = solve_tba(GGE.thermal(pressure, beta))
    units = np.array([1, beta**0.5, beta])
    scale = np.outer(units, units)
    c = [[polygamma(1, pressure), 0, -1], [0, 1, 0], [-1, 0, 0.5 + pressure]]
    b = [[0, -1, 0], [-1, 0, pressure], [0, pressure, 0]]
    close = {"rtol": 1e-10, "atol": 1e-10}
    np.testing.assert_allclose(scale * state.susceptibility(), c, **close)
    np.testing.assert_allclose(scale * state.current_field() * beta**0.5, b, **close)
    np.testing.assert_allclose((scale * state.drude_weight())[0] * beta, [1, 0, -pressure], **close)
    gaussian = np.log(2 * np.pi * np.e / beta) / 2
    log_gamma = gammaln(pressure) + pressure * (1 - digamma(pressure))
    assert state.entropy == pytest.approx(gaussian + log_gamma, abs=1e-10)
    log_z = gaussian - 0.5 + gammaln(pressure) - pressure * np.log(beta)
    assert state.free_energy == pytest.approx(-log_z, abs=1e-10)
    assert state.energy == pytest.approx((0.5 + pressure) / beta, rel=1e-10)


def test_matrices_are_derivatives_of_the_state(tilted):
    def means(field, step):
        """Fields and their currents, once the weight has gained exp(-step * field)."""
        potential = TILTED + step * Polynomial.basis(field) if field else TILTED
        state = solve_tba(GGE(potential, 2 + (0 if field else step)), tol=1e-13)
        fields = [state.stretch, *(state.charge(k) for k in (1, 2, 3))]
        return np.array([fields, [-state.momentum, *(state.current(k) for k in (1, 2, 3))]])

    h, stencil = 1e-3, {-2: -1 / 12, -1: 2 / 3, 1: -2 / 3, 2: 1 / 12}
    slopes = np.array([sum(w * means(f, k * h) for k, w in stencil.items()) / h for f in range(4)])
    fields = ["stretch", "momentum", [0, 0, 1], lambda x: x**3]
    np.testing.assert_allclose(tilted.susceptibility(fields), slopes[:, 0], rtol=1e-8, atol=1e-9)
    np.testing.assert_allclose(tilted.current_field(fields), slopes[:, 1], rtol=1e-8, atol=1e-9)
    # The current of the stretch is minus the momentum, which is conserved.
    np.testing.assert_allclose(tilted.drude_weight(fields)[0], -slopes[1, 1], rtol=1e-8, atol=1e-9)


def test_moments_of_the_correlator_are_the_matrices(tilted):
    rays = np.linspace(-4, 4, 2001)
    correlator = tilted.correlator(rays) * 0.004
    for power, matrix in enumerate(
        [tilted.susceptibility, tilted.current_field, tilted.drude_weight]
    ):
        np.testing.assert_allclose(np.tensordot(rays**power, correlator, 1), matrix(), atol=1e-9)


def test_bins_average_the_correlator(tilted):
    edges = np.array([-0.9, -0.2, 0.1, 0.75])
    nodes, weights = np.polynomial.legendre.leggauss(80)
    rays = edges[:-1, None] + np.diff(edges)[:, None] * (1 + nodes) / 2
    expected = np.einsum("k,bkij->bij", weights / 2, tilted.correlator(rays))
    np.testing.assert_allclose(tilted.binned_correlator(edges), expected, atol=1e-9)
    assert not tilted.correlator([-1e300, 1e3]).any()
    assert tilted.correlator(0.3, "x^3").shape == (1, 1)


def test_branches_of_a_folded_velocity_are_summed():
    solution = solve_tba(GGE.thermal(1e-30))._solution
    solution.lattice_velocity = lambda x: x * x
    modes, rays = Modes(solution, charge_functions(["momentum"])), np.array([0.01, 0.5, 3])
    # x^2, weighted with x^2 times a Gaussian, is chi-squared with three degrees of freedom.
    density = np.sqrt(rays / (2 * np.pi)) * np.exp(-rays / 2)
    np.testing.assert_allclose(modes.correlator(rays).ravel(), density, rtol=1e-9)
    below_one = 0.6826894921370859 - np.sqrt(2 / (np.pi * np.e))
    assert modes.binned(np.array([-1.0, 1.0])).item() == pytest.approx(below_one / 2)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda s: s.susceptibility(["strech"]), ValueError, r"fields\[0\] must be 'stretch'"),
        (lambda s: s.susceptibility([0, 0, 1]), TypeError, "list of their own"),
        (lambda s: s.susceptibility([]), ValueError, "from 1 to 32"),
        (lambda s: s.susceptibility(None), TypeError, "fields must be a list"),
        (lambda s: s.susceptibility([np.log]), ValueError, "must be finite"),
        (lambda s: s.correlator([np.nan]), ValueError, "rays must be finite"),
        (lambda s: s.correlator(np.zeros(10**5), ["x"] * 32), ValueError, "rays may hold at most"),
        (lambda s: s.binned_correlator([1, 0]), ValueError, "strictly ascending"),
    ],
)
def test_bad_input(tilted, call, error, cause):
    with pytest.raises(error, match=cause):
        call(tilted)
