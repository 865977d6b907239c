"""The nearest Toda chain, mode energies and actions."""

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad

import todaghd as tg

FPUT = tg.Hamiltonian("r^2/2 + r^3/12")


def random_chains(ends, shape=(12,), size=0.5):
    q, p = size * np.random.default_rng(2).normal(size=(2, *shape))
    given = {"ring": {"length": 0}, "open": {}, "fixed": {"walls": (0, 0)}}[ends]
    return tg.Chains.from_positions(q, p - p.mean(axis=-1, keepdims=True), ends, **given)


def test_fputs_own_run():
    q = np.sin(np.pi * np.arange(1, 32) / 32)
    start = tg.Chains.from_positions(q, 0 * q, "fixed")
    chains = tg.evolve(start, [0, 1000, 5000, 10_000], hamiltonian=FPUT).chains
    energies = [
        [0.07704437, 0, 0],
        [0.05346533, 0.01077535, 0.00488470],
        [0.00770497, 0.05875309, 0.00057051],
        [0.06624092, 0.00603173, 0.00109597],
    ]
    assert FPUT.mode_energies(chains)[:, :3] == pytest.approx(np.array(energies), abs=1e-6)
    actions = tg.lax_actions(FPUT.to_toda(chains))
    assert actions[:, 0] == pytest.approx([0.072436, 0.072744, 0.073272, 0.072426], abs=1e-6)
    assert actions == pytest.approx(actions[:, ::-1], abs=1e-12)


@pytest.mark.parametrize(
    ("ends", "bond"),
    [("ring", "3 exp(-2 r) + 5 r"), ("fixed", "0.2 exp(1.5 r) - r"), ("open", "3 exp(-2 r)")],
)
def test_toda_in_other_units_is_our_own(ends, bond):
    h, chains = tg.Hamiltonian(bond, masses=1.7), random_chains(ends, (3, 12))
    moved = h.to_toda(tg.evolve(chains, 4, hamiltonian=h, step=0.02).chains)
    own = tg.evolve(h.to_toda(chains), 4, step=0.02)
    assert np.c_[moved.r, moved.p] == pytest.approx(np.c_[own.r, own.p], abs=1e-10)


def test_the_nearest_toda_chain_errs_in_the_fourth_order():
    h, gaps = tg.Hamiltonian("(1 - exp(-r))^2 + r^4", masses=2), []
    for size in (0.01, 0.005):
        small = random_chains("ring", size=size)
        chain = tg.Chains.from_stretches(small.r + 0.1, small.p)
        moved = h.to_toda(tg.evolve(chain, 2, hamiltonian=h, step=0.01).chains)
        gaps.append(np.abs(moved.p - tg.evolve(h.to_toda(chain), 2, step=0.01).p).max())
    assert gaps[0] / gaps[1] == pytest.approx(8, rel=0.05)


def test_chains_with_no_nearest_toda_chain():
    beta_fput, noisy = tg.Hamiltonian.fput(beta=1), random_chains("open", (50, 12))
    for chains in (random_chains("ring"), noisy):
        with pytest.raises(ValueError, match="no nearest Toda chain at the stretch"):
            beta_fput.to_toda(chains)
    assert beta_fput.to_toda(noisy, stretch=1).p == pytest.approx(-6 / 4 * noisy.p)
    with pytest.raises(ValueError, match="unequal masses"):
        tg.Hamiltonian("exp(-r)", masses=[1, 2]).to_toda(noisy)


@pytest.mark.parametrize("ends", ["ring", "open", "fixed"])
@pytest.mark.parametrize(("onsite", "masses"), [(None, 2), ("0.3 q^2", 2), (None, [1, 3])])
def test_modes_of_a_harmonic_chain_are_constant_and_hold_all_the_energy(ends, onsite, masses):
    h, chain = tg.Hamiltonian("1.5 r^2", onsite, masses), random_chains(ends)
    if ends != "fixed":  # The motion of the whole is no mode.
        given = {"length": 0} if ends == "ring" else {}
        chain = tg.Chains.from_positions(chain.q - chain.q.mean(), chain.p, ends, **given)
    energies = h.mode_energies(tg.evolve(chain, [0, 7], hamiltonian=h, step=0.02).chains)
    assert energies.shape == (2, 12 if ends == "fixed" else 11)
    assert energies[1] == pytest.approx(energies[0], abs=1e-8)
    assert energies[0].sum() == pytest.approx(12 * h.energy(chain))


def test_an_open_chain_rings_about_its_well():
    h, pair = tg.Hamiltonian("(r - 1)^2"), tg.Chains.from_stretches([1.5], [0, 0], "open")
    assert h.mode_energies(pair) == pytest.approx([0.25])
    with pytest.raises(ValueError, match="only about a well"):
        tg.Hamiltonian("exp(-r)").mode_energies(pair)
    with pytest.raises(ValueError, match="not convex"):
        tg.Hamiltonian("r^4 - r^2").mode_energies(random_chains("ring"))


def test_entropy_counts_the_modes_that_share_the_energy():
    sines = np.sin(np.pi * np.outer([1, 2, 5], np.arange(1, 9)) / 9)
    p = np.array([0 * sines[0], sines[0], sines.sum(axis=0)])
    chains = tg.Chains.from_positions(0 * p, p, "fixed")
    assert FPUT.spectral_entropy(chains) == pytest.approx([0, 0, np.log(3)])


def test_actions_of_a_small_ring():
    ring = tg.Chains.from_stretches([1, -3, 2, 0.5], [-1.5, 1, 0.5, 0.25])
    assert tg.lax_actions(ring) == pytest.approx([2.00092506, 2.06480869, 7.13635127], abs=1e-8)


def test_actions_beside_narrow_bands_match_the_transfer_matrix():
    ring = random_chains("ring", (8,), size=3)
    with mpmath.workdps(40):
        a, b = ([mpmath.mpf(x) for x in entries] for entries in (ring.a, ring.b))

        def half_trace(x):
            matrix = mpmath.eye(2)
            for j in range(8):
                matrix = mpmath.matrix([[(x - b[j]) / a[j], -a[j - 1] / a[j]], [1, 0]]) * matrix
            return max(abs(matrix[0, 0] + matrix[1, 1]) / 2, 1)

        turned = ring.a * np.r_[np.ones(7), -1]
        edges = np.sort([tg.lax_spectrum(bonds, ring.b)[0] for bonds in (ring.a, turned)], None)
        exact = [
            float(mpmath.quad(lambda x: mpmath.acosh(half_trace(x)), gap, maxdegree=5) / mpmath.pi)
            for gap in edges[1:-1].reshape(-1, 2)[[0, 3]].tolist()
        ]
    assert np.diff(edges)[::2].min() < 1e-5
    assert tg.lax_actions(ring)[[0, 3]] == pytest.approx(exact, rel=1e-9)


def test_the_action_of_two_particles_is_the_area_of_their_orbit():
    energy = 1 + 2 * np.cosh(0.5)
    turn = np.arccosh(energy / 2)
    area = 2 * quad(lambda r: np.sqrt(energy - 2 * np.cosh(r)), -turn, turn)[0]
    pair = tg.Chains.from_stretches([0.5, -0.5], [1, -1])
    assert tg.lax_actions(pair) == pytest.approx([area / (2 * np.pi)], rel=1e-8)


def test_actions_are_constant_under_todas_flow():
    start = random_chains("ring", (64,), size=1)
    actions = tg.lax_actions(tg.evolve(start, [0, 30], step=0.003).chains)
    assert actions[1] == pytest.approx(actions[0], rel=1e-7)


def test_weak_waves_have_the_action_energy_over_frequency():
    chain, toda = random_chains("ring", size=1e-6), tg.Hamiltonian("exp(-r)")
    frequencies = 2 * np.sin(np.pi * np.arange(1, 12) / 12)
    expected = toda.mode_energies(chain) / frequencies
    assert tg.lax_actions(chain) == pytest.approx(expected, rel=1e-4, abs=0)


def test_closed_gaps_have_no_action():
    assert tg.lax_actions(np.ones(64), np.zeros(64)) == pytest.approx(0, abs=1e-25)
    repeated = tg.lax_actions(np.tile([1, 2], 8), np.tile([0, 1], 8))
    assert repeated == pytest.approx(8 * tg.lax_actions([1, 2], [0, 1]) * (np.arange(1, 16) == 8))


@pytest.mark.slow
def test_actions_of_a_long_ring_are_finite_and_constant():
    start = tg.sample(tg.GGE.thermal(1.0), 4096, 1)[0]
    actions = tg.lax_actions(tg.evolve(start, [0, 2], step=0.005).chains)
    assert (actions > 0).all()
    assert actions[1] == pytest.approx(actions[0], rel=1e-5)


def test_actions_are_refused_for_open_and_for_huge_chains():
    with pytest.raises(ValueError, match="has no actions"):
        tg.lax_actions(random_chains("open"))
    with pytest.raises(ValueError, match="at most 16,384 sites"):
        tg.lax_actions(np.ones(10**5), np.ones(10**5))
