"""The resolvent against diagonalisation, ring by ring."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.chebyshev import chebvander

import todaghd as tg


def dense_moments(a, b, interval, count):
    n = len(b)
    off = np.zeros((n, n))
    np.add.at(off, (np.arange(n), (np.arange(n) + 1) % n), a)
    eigenvalues, vectors = np.linalg.eigh(np.diag(b) + off + off.T)
    weights = np.einsum("jl,jl->l", vectors, off @ vectors)
    table = chebvander((2 * eigenvalues - sum(interval)) / np.ptp(interval), count - 1)
    return np.array([table.sum(axis=0), weights @ table])


def gershgorin(a, b):
    reach = 1.02 * (a + np.roll(a, 1)) + 0.01
    return (b - reach).min(), (b + reach).max()


@pytest.mark.parametrize("pressure", [0.002, 0.1376, 4.1, 100])
@pytest.mark.parametrize("sites", [2, 3, 4, 7, 31, 72, 73, 74, 75, 257, 1024, 2051])
def test_both_methods_give_the_same_moments(instruction_set, sites, pressure):
    rings = tg.sample(tg.GGE.thermal(pressure, velocity=0.7), sites, 2, seed=sites)
    for a, b in zip(rings.a, rings.b, strict=True):
        if pressure == 100 and sites > 1024:
            a = a / 10
        interval = gershgorin(a, b)
        fast, slow = (tg.lax_moments(a, b, interval, 72, m) for m in ("resolvent", "lapack"))
        np.testing.assert_allclose(fast, slow, rtol=0, atol=1e-8 * sites)


@pytest.mark.parametrize("count", [1, 2, 36, 100, 192, 384, 1536])
@pytest.mark.parametrize("sites", [2, 5, 40, 400])
def test_moments_match_dense_diagonalisation(sites, count):
    rng = np.random.default_rng(sites)
    a, b = rng.uniform(0.5, 1.5, sites), rng.normal(size=sites)
    interval = gershgorin(a, b)
    expected = dense_moments(a, b, interval, count)
    for method in ("resolvent", "lapack"):
        got = tg.lax_moments(a, b, interval, count, method)
        np.testing.assert_allclose(got, expected, rtol=0, atol=1e-8 * sites)


@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1e-200, 1e-8, 1]) | st.floats(0, 2), st.floats(-2, 2)),
        min_size=2,
        max_size=90,
    ),
    st.sampled_from([1e-100, 1, 1e100]),
)
def test_any_ring_at_any_scale(entries, scale):
    a, b = np.array(entries, dtype=float).T
    interval = np.array(gershgorin(a, b))
    q, j = tg.lax_moments(scale * a, scale * b, scale * interval, 48)
    expected = dense_moments(a, b, interval, 48)
    np.testing.assert_allclose([q, j / scale], expected, rtol=0, atol=1e-8 * len(a))


def test_a_long_ring_keeps_its_accuracy():
    # No path in these moments is as long as the period, so they grow exactly with the repeats.
    rings = tg.sample(tg.GGE.thermal(4.1), 250, 1)
    a, b = rings.a[0], rings.b[0]
    interval = gershgorin(a, b)
    got = tg.lax_moments(np.tile(a, 4000), np.tile(b, 4000), interval, 84)
    np.testing.assert_allclose(got, 4000 * dense_moments(a, b, interval, 84), rtol=0, atol=1e-2)


@pytest.mark.parametrize("seed", range(20))
def test_an_eigenvalue_outside_the_interval_is_always_caught(seed):
    rings = tg.sample(tg.GGE.thermal(2.0), 2 + 6 * seed, 1, seed)
    a, b = rings.a[0], rings.b[0]
    low, high = tg.lax_spectrum(a, b)[0][[0, -1]]
    for interval in ((low + 1e-9, high + 1), (low - 1, high - 1e-9)):
        with pytest.raises(ValueError, match="interval must hold"):
            tg.lax_moments(a, b, interval)
    assert tg.lax_moments(a, b, (low - 0.1, high + 0.1))[0][0] == pytest.approx(len(a))


@pytest.mark.parametrize("count", [24, 96, 192])
def test_phases_are_unwrapped_on_long_rings_with_lines_at_the_ends_of_the_interval(
    count, instruction_set
):
    # Loose sites with two momenta are the worst case: none of their moments is small.
    b = np.resize([-0.9999, 0.9999, 0.9999], 50_001)
    got = tg.lax_moments(np.zeros(b.size), b, (-1, 1), count)[0]
    np.testing.assert_allclose(
        got, chebvander(b, count - 1).sum(axis=0), rtol=0, atol=1e-8 * b.size
    )


@pytest.mark.parametrize(
    ("sites", "count"),
    [(2, 1536), (1538, 1536), (10**5, 24), (10**5, 144), (10**5, 192), (10**5, 768), (10**6, 48)],
)
def test_free_particles_of_one_momentum_meet_the_stated_bound(sites, count, instruction_set):
    # Every site rounds the same way, so nothing averages out.
    for momentum in (-0.99999, -0.9945, -0.3, 0.87, 0.999):
        q, j = tg.lax_moments(np.zeros(sites), np.full(sites, momentum), (-1, 1), count)
        exact = np.cos(np.arange(count) * np.arccos(momentum))
        error = max(np.abs(q / sites - exact).max(), np.abs(j / sites).max())
        assert error < 1e-9 * count + 1e-12 * sites
