"""The local Gibbs state, against the laws of single sites."""

import numpy as np
import pytest
from scipy import stats

import todaghd as tg
from todaghd import _core
from todaghd._simulation.profile.local_gibbs import LocalGibbs
from todaghd._simulation.sampler import make_tuning


@pytest.mark.parametrize("mcmc", [False, True], ids=["exact", "mcmc"])
def test_every_site_and_bond_has_its_own_law(instruction_set, mcmc):
    """A quadratic V may change at will from place to place, so a slip of half a site would show."""
    sites, rng = 70, np.random.default_rng(0)
    beta, velocity = rng.uniform(0.5, 2, 2 * sites), rng.uniform(-1, 1, 2 * sites)
    pressures = rng.uniform(0.2, 3, sites)
    tuning = make_tuning(tg.GGE.thermal(1.0, velocity=3.0), sites, True, 1) | {"thinning": 20}
    sampler = _core.sampling.LocalSampler(
        origin=3.0,
        potentials=np.c_[0 * beta, -beta * velocity, beta / 2],
        pressures=pressures,
        tunings=[tuning] * 2 * mcmc,
    )
    rings, state = [], {}
    for draw in range(400):
        ring = sampler.draw(seed=0, chain=0, draw=draw, state=state, flag=None)
        rings.append((ring.r, ring.p))
        state = ring.state
    r, p = np.array(rings).swapaxes(0, 1)
    momenta = stats.norm.cdf((p - 3 - velocity[::2]) * np.sqrt(beta[::2]))
    bonds = stats.gamma.cdf(np.exp(-r) * beta[1::2], pressures)
    for uniform in (momenta, bonds):
        assert stats.kstest(uniform.ravel(), "uniform").pvalue > 1e-3
        assert stats.kstest(uniform, "uniform").pvalue.min() > 1e-3 / sites


def test_sites_lie_at_whole_places_and_bonds_between():
    profile = tg.Profile.thermal(8, pressure=[1e6, 3e6], beta=1e8, velocity=[0, 1])
    r, p, _ = LocalGibbs(profile, {}).draw(0, 0, 0, {}, None)
    wave = 1 - np.cos(np.pi * np.arange(16) / 8)
    assert p == pytest.approx(wave[::2] / 2, abs=5e-4)
    assert np.exp(-r) == pytest.approx((1 + wave[1::2]) / 100, rel=5e-3)


def test_a_draw_depends_on_seed_chain_and_number_alone():
    gibbs = LocalGibbs(tg.Profile.thermal(16, pressure=[1e-6, 2e-6]), {})
    addresses = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, 0)]
    rings = [gibbs.draw(*address, {}, None).r for address in addresses]
    assert np.isfinite(rings).all()
    assert len({ring.tobytes() for ring in rings}) == 4
