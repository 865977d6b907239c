"""Thermal states of any bond, and their exact draws."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import cumulative_simpson, simpson

import todaghd as tg

FPUT, TODA = tg.Hamiltonian("r^2/2 - r^3/3 + r^4/4"), tg.Hamiltonian("exp(-r)")
#: Bond, pressure and beta.
STATES = [
    ("r^2/2 - r^3/3 + r^4/4", -2, 0.5),
    ("r^4 - 4 r^2", 0.3, 8),
    ("(1 - exp(-r))^2", 0.4, 6),
    ("exp(-r) + r", -1, 2),
    ("r^6 - 5 r^4 + 6 r^2", 0, 3),
]


def test_fput_has_its_known_values():
    gibbs = FPUT.thermal(pressure=1, beta=1)
    found = gibbs.stretch, gibbs.energy, gibbs.sound_speed
    assert found == pytest.approx((-0.27709674, 0.96152415, 1.61847637), abs=1e-8)


@pytest.mark.parametrize(("pressure", "beta"), [(1e-4, 1), (0.3, 1e3), (2, 0.01), (1e4, 1e4)])
def test_todas_bond_has_the_closed_forms(pressure, beta):
    from scipy.special import digamma

    gibbs = TODA.thermal(pressure, beta, velocity=0.5)
    assert gibbs.stretch == pytest.approx(np.log(beta) - digamma(pressure), rel=1e-10, abs=1e-12)
    assert gibbs.energy == pytest.approx((pressure + 0.5) / beta + 0.125, rel=1e-10)
    again = TODA.thermal_with(gibbs.stretch, gibbs.energy, gibbs.momentum)
    assert (again.pressure, again.beta, again.velocity) == pytest.approx((pressure, beta, 0.5))


def test_todas_bond_has_the_state_of_the_tba():
    gibbs, state = TODA.thermal(1.5, 2, 0.3), tg.solve_tba(tg.GGE.thermal(1.5, 2, 0.3))
    for name in ("stretch", "momentum", "energy"):
        assert getattr(gibbs, name) == pytest.approx(getattr(state, name), abs=1e-8)
    assert gibbs.susceptibility() == pytest.approx(state.susceptibility(), abs=1e-7)


def test_a_harmonic_chain_has_its_sound_speed():
    gibbs = tg.Hamiltonian("1.5 r^2", masses=[1, 3]).thermal(-0.7, 2)
    assert gibbs.sound_speed == pytest.approx((3 / 2) ** 0.5)


@pytest.mark.parametrize(("bond", "pressure", "beta"), STATES)
def test_means_draws_and_the_inverse_match_a_fine_grid(bond, pressure, beta):
    h = tg.Hamiltonian(bond, masses=[1, 3])
    gibbs, r = h.thermal(pressure, beta, velocity=0.5), np.linspace(-8, 120, 200_001)
    exponent = beta * h.bond(r) + pressure * r
    weight = np.exp(exponent.min() - exponent)
    weight /= simpson(weight, x=r)
    assert gibbs.stretch == pytest.approx(simpson(weight * r, x=r), abs=1e-9)
    potential = simpson(weight * h.bond(r), x=r)
    assert gibbs.energy == pytest.approx(potential + 0.5 / beta + 0.25, abs=1e-9)
    again = h.thermal_with(gibbs.stretch, gibbs.energy, gibbs.momentum)
    assert (again.pressure, again.beta) == pytest.approx((pressure, beta), abs=1e-7)

    chains, below = tg.sample(gibbs, 1000, 100), cumulative_simpson(weight, x=r, initial=0)
    assert stats.kstest(np.interp(chains.r.ravel(), r, below), "uniform").pvalue > 1e-3
    masses = np.tile([1, 3], 500)
    normal = (chains.p - 0.5 * masses) * np.sqrt(beta / masses)
    assert stats.kstest(normal.ravel(), "norm").pvalue > 1e-3


def test_the_susceptibility_is_the_covariance_of_the_draws():
    h = tg.Hamiltonian("r^2/2 - r^3/3 + r^4/4", masses=2)
    chains = tg.sample(gibbs := h.thermal(1, 0.8, velocity=0.7), 2000, 200)
    fields = np.reshape([chains.r, chains.p, chains.p**2 / 4 + h.bond(chains.r)], (3, -1))
    assert np.cov(fields) == pytest.approx(gibbs.susceptibility(), rel=0.02, abs=0.01)


def test_a_row_depends_on_its_seed_and_number_alone():
    gibbs = pickle.loads(pickle.dumps(FPUT.thermal(1)))
    many = tg.sample(gibbs, 8, 70, seed=3)
    assert np.array_equal(tg.sample(gibbs, 8, 2, seed=3).r, many.r[:2])
    assert np.unique(np.r_[many.r, tg.sample(gibbs, 8, 70, seed=4).r]).size == 2 * 70 * 8


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tg.Hamiltonian.fput(alpha=0.25).thermal(1), "has no thermal state"),
        (lambda: tg.Hamiltonian.fput(alpha=0.25).thermal_with(0, 1), "has no thermal state, as"),
        (lambda: tg.Hamiltonian("r").thermal(1), "has no thermal state"),
        (lambda: tg.Hamiltonian("r^2", "q^2").thermal(1), "on-site"),
        (lambda: TODA.thermal(0), "between 0 and inf"),
        (lambda: TODA.thermal(1e-12), "longer than"),
        (lambda: FPUT.thermal(1, beta=0), "beta must be positive"),
        (lambda: FPUT.thermal(1e300), "at most 1e30"),
        (lambda: TODA.thermal(1e20, 1e20), "so cold"),
        (lambda: TODA.thermal_with(0, 0.9), "zero temperature"),
        (lambda: FPUT.thermal_with(0, 0.1, momentum=1), "zero temperature"),
        (lambda: tg.sample(FPUT.thermal(1), 10**6, 10**6), "at most"),
        (lambda: tg.sample(FPUT.thermal(1), sampler="mcmc"), "sampler must be 'auto'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
