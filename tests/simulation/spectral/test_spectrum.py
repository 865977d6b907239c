"""`lax_spectrum` against dense diagonalisation, closed forms and sum rules."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from threadpoolctl import threadpool_limits

from todaghd._core.spectrum import MAX_LAPACK_SITES, routed_spectrum
from todaghd._simulation.spectral.spectrum import lax_spectrum

# Dense weights are themselves uncertain by the rounding error over the gap, so eigenvalues closer
# than this share of the norm count as one cluster.
CLUSTER_GAP = 1e-5


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    with threadpool_limits(1):
        yield


def dense_spectrum(a, b):
    site = np.arange(len(b))
    matrix = np.diag(b)
    bonds = np.zeros_like(matrix)
    bonds[site, (site + 1) % len(b)] = a
    bonds += bonds.T.copy()
    eigenvalues, vectors = np.linalg.eigh(matrix + bonds)
    return eigenvalues, np.sum(vectors * (bonds @ vectors), axis=0) / 2


def assert_same_spectrum(found, expected):
    norm = np.abs(expected[0]).max()
    assert np.all(np.diff(found[0]) >= 0)
    assert np.abs(found[0] - expected[0]).max() <= 1e-12 * norm
    starts = np.flatnonzero(np.diff(expected[0], prepend=-np.inf) > CLUSTER_GAP * norm)
    assert np.abs(np.add.reduceat(found[1] - expected[1], starts)).max() <= 1e-10 * norm


def assert_matches_dense(a, b):
    assert_same_spectrum(lax_spectrum(a, b), dense_spectrum(a, b))


def itinerary(a, b, first=None, expected=None):
    """What ran, once its result has been checked. A failure of a route is hidden by the next."""
    taken = routed_spectrum(a=a, b=b, first=first)
    found = taken.spectrum.eigenvalues, taken.spectrum.weights
    assert_same_spectrum(found, expected or dense_spectrum(a, b))
    assert taken.ratio + taken.iteration + taken.product == len(b)
    return taken


def assert_every_route_matches_dense(a, b):
    expected = dense_spectrum(a, b)
    assert_same_spectrum(lax_spectrum(a, b), expected)
    assert_same_spectrum(lax_spectrum(a, b, driver="plain"), expected)
    taken = {first: itinerary(a, b, first, expected) for first in ("ratio", "iteration", "product")}
    assert taken["product"].product == len(b)
    return taken


def thermal(sites, pressure=4.1, seed=0):
    rng = np.random.default_rng(seed)
    return np.sqrt(rng.gamma(pressure, size=sites)), rng.normal(size=sites)


def with_couplings(sites, where, value):
    a, b = thermal(sites)
    a[where] = value
    return a, b


def glued(sites, block, glue):
    """Copies of Wilkinson's matrix, whose eigenvalues come in very close pairs."""
    site = np.arange(sites) % block
    return np.where(site == block - 1, glue, 1.0), np.abs(site - (block - 1) / 2)


def graded(sites, decades):
    return tuple(entries * np.logspace(0, decades, sites) for entries in thermal(sites))


def noisy(sites, noise):
    a, b = thermal(sites)
    return 1 + noise * a, noise * b


RINGS = {
    "thermal": thermal,
    "dilute": lambda n: thermal(n, 0.01),
    "stiff": lambda n: thermal(n, 1e4),
    "signs": lambda n: (thermal(n, seed=1)[1], thermal(n)[1]),
    "uniform": lambda n: (np.ones(n), np.zeros(n)),
    "twisted": lambda n: (np.append(np.ones(n - 1), -1), np.full(n, 0.5)),
    "uniform to 1e-14": lambda n: noisy(n, 1e-14),
    "uniform to 1e-8": lambda n: noisy(n, 1e-8),
    "uniform to 1e-3": lambda n: noisy(n, 1e-3),
    "flat bands": lambda n: (np.resize([1, 1e-6], n), 1e-8 * thermal(n)[1]),
    "glued by 1e-4": lambda n: glued(n, 21, 1e-4),
    "dimerised": lambda n: (np.resize([1, 0.3], n), np.zeros(n)),
    "zero": lambda n: (np.zeros(n), np.zeros(n)),
    "diagonal": lambda n: with_couplings(n, slice(None), 0),
    "open": lambda n: with_couplings(n, -1, 0),
    "broken": lambda n: with_couplings(n, slice(None, None, 7), 0),
    "some 1e-200": lambda n: with_couplings(n, slice(1, None, 5), 1e-200),
    "all 1e-200": lambda n: with_couplings(n, slice(None), 1e-200),
    "huge corner": lambda n: with_couplings(n, -1, 1e8),
    "glued by 1e-14": lambda n: glued(n, 21, 1e-14),
    "glued by 1e-8": lambda n: glued(n, 21, 1e-8),
    "glued at the cuts": lambda n: glued(n, 16, 1e-12),
    "graded down": lambda n: graded(n, -20),
    "graded up": lambda n: graded(n, 100),
    "ladder": lambda n: (np.ones(n), np.arange(n, dtype=float)),
    "Clement": lambda n: (np.sqrt(np.arange(1, n + 1) * np.arange(n)[::-1]), np.zeros(n)),
    "fast": lambda n: (thermal(n)[0], thermal(n)[1] + 1e6),
}


@pytest.mark.parametrize("kind", RINGS)
def test_hard_rings_match_dense(kind, instruction_set):
    for sites in (2, 3, 4, 5, 16, 17, 32, 33, 49, 128, 211):
        assert_every_route_matches_dense(*RINGS[kind](sites))


@pytest.mark.parametrize("kind", RINGS)
def test_long_hard_rings_match_dense(kind):
    taken = assert_every_route_matches_dense(*RINGS[kind](701))
    # On these two, inverse iteration cannot keep a cluster apart, and gives way to the product.
    if kind not in ("glued at the cuts", "graded down"):
        assert taken["iteration"].iteration == 701
    if kind == "glued by 1e-8":
        assert taken["product"].bisected > 0


CROWDED = {
    "flat bands": RINGS["flat bands"],
    "a narrow band beside a huge bond": lambda n: (np.append(np.ones(n - 1), 1e6), np.zeros(n)),
}


@pytest.mark.parametrize("kind", CROWDED)
def test_crowded_rings_are_left_to_the_product(kind):
    assert itinerary(*CROWDED[kind](2102), first="ratio").product == 2102


def test_the_pairs_of_a_uniform_ring_are_left_to_inverse_iteration():
    assert itinerary(*RINGS["uniform"](600)).iteration >= 598


def test_long_glued_rings_match_dense():
    assert_matches_dense(*RINGS["glued by 1e-4"](2102))


def test_each_weight_in_a_flat_band_matches_dense(instruction_set):
    # A sum over the band would forgive mixed eigenvectors. An open chain has no close pairs.
    a, b = np.resize([1, 1e-4], 1300), 1e-7 * thermal(1300)[1] + np.resize([0.5, -0.5], 1300)
    a[-1] = 0
    np.testing.assert_allclose(lax_spectrum(a, b), dense_spectrum(a, b), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("sites", "pressure", "route"),
    [
        (1024, 0.1376, "product"),
        (1024, 1.4616, "ratio"),
        (1101, 4.1, "ratio"),
        (1024, 100, "ratio"),
        (1024, 1000, "ratio"),
    ],
)
def test_long_thermal_rings_match_dense_by_the_cheapest_route(sites, pressure, route):
    taken = itinerary(*thermal(sites, pressure))
    assert getattr(taken, route) > 0.9 * sites
    assert taken.bisected == 0


def test_the_sum_rules_catch_a_cancellation_inside_the_ratio():
    # Three dimers, one across the corner, of which two are exact copies.
    a, b = np.resize([1e-4, -1, 1e-15], 8), np.resize([-5e-6, 5e-6, -5e-6], 8)
    assert itinerary(a, b, first="ratio").iteration == 8


def test_the_ratio_leaves_a_level_beside_a_crowd():
    a, b = np.zeros(1000), np.zeros(1000)
    a[::2] = 1 / 3
    a[0], b[:2] = 0.1, 1 / 3 - 0.1 + 1e-4
    assert itinerary(a, b, first="ratio").ratio == 1  # The dimer's lower level is far from all.


def test_each_weight_by_the_ratio_matches_dense(instruction_set):
    a, b = thermal(500, 20)
    taken = routed_spectrum(a=a, b=b, first="ratio")
    assert taken.ratio > 480
    np.testing.assert_allclose(taken.spectrum.weights, dense_spectrum(a, b)[1], rtol=0, atol=1e-10)


@pytest.mark.parametrize("scale", [1e-290, 1e-100, 1e100, 1e290])
@pytest.mark.parametrize("kind", ["thermal", "uniform", "glued by 1e-8"])
def test_scales(kind, scale):
    for sites in (2, 3, 75):
        a, b = RINGS[kind](sites)
        for driver in ("tuned", "plain"):
            eigenvalues, weights = lax_spectrum(scale * a, scale * b, driver=driver)
            assert_same_spectrum((eigenvalues / scale, weights / scale), dense_spectrum(a, b))


def test_two_bonds_of_two_sites_add():
    np.testing.assert_allclose(lax_spectrum([1, 3], [3, -3]), [[-5, 5], [-1.6, 1.6]], rtol=1e-14)
    eigenvalues, weights = lax_spectrum([1, -1], [3e-30, 1e-30])
    np.testing.assert_allclose(eigenvalues, [1e-30, 3e-30], rtol=1e-14)
    np.testing.assert_allclose(weights, 0, atol=1e-44)


@pytest.mark.parametrize("sites", [1024, 1501])
def test_uniform_ring_has_plane_waves(sites):
    cosines = np.sort(np.cos(2 * np.pi * np.arange(sites) / sites))
    eigenvalues, weights = lax_spectrum(np.full(sites, 1.5), np.full(sites, 0.25))
    np.testing.assert_allclose(eigenvalues, 0.25 + 3 * cosines, rtol=0, atol=1e-13)
    np.testing.assert_allclose(weights, 1.5 * cosines, rtol=0, atol=1e-13)


def test_longest_ring_obeys_the_sum_rules():
    a, b = thermal(MAX_LAPACK_SITES, 1.4616)
    eigenvalues, weights = lax_spectrum(a, b)
    assert np.mean(eigenvalues**2) == pytest.approx(np.mean(b**2 + 2 * a**2), abs=1e-13)
    currents = [np.mean(eigenvalues**power * weights) for power in range(3)]
    exact = [0, np.mean(a**2), np.mean(a**2 * (b + np.roll(b, -1)))]
    np.testing.assert_allclose(currents, exact, rtol=0, atol=1e-11)


ENTRIES = st.one_of(
    st.sampled_from([0.0, 1.0, -1.0, 1 + 2**-50, 1e-8, 1e-15, 1e-200]),
    st.floats(-4, 4).filter(lambda x: abs(x) > 1e-200),
    st.integers(-20, 3).map(lambda power: 10.0**power),
)


@st.composite
def rings(draw):
    """Short patterns, repeated round the ring so that eigenvalues cluster."""
    sites = draw(st.integers(2, 140))
    patterns = arrays(float, st.integers(1, sites), elements=ENTRIES)
    return np.resize(draw(patterns), sites), np.resize(draw(patterns), sites)


@settings(max_examples=300)
@given(rings())
def test_any_ring_matches_dense(ring):
    assert_every_route_matches_dense(*ring)


@given(rings(), st.integers(1, 139))
def test_rotating_or_reflecting_the_ring_changes_nothing(ring, shift):
    a, b = ring
    expected = lax_spectrum(a, b)
    assert_same_spectrum(lax_spectrum(np.roll(a, shift), np.roll(b, shift)), expected)
    assert_same_spectrum(lax_spectrum(np.roll(a[::-1], -1), b[::-1]), expected)


def test_threads_and_alignment_change_no_bit():
    a, b = thermal(600)
    expected = lax_spectrum(a, b)

    def shifted(by):
        return lax_spectrum(np.pad(a, (by, 0))[by:], np.pad(b, (by, 0))[by:])

    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(shifted, range(8)):
            np.testing.assert_array_equal(found, expected)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_a_signal_stops_a_diagonalisation_of_many_seconds():
    ring = noisy(MAX_LAPACK_SITES, 1e-3)
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    start = time.process_time()
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.2)
        with pytest.raises(KeyboardInterrupt):
            lax_spectrum(*ring)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert time.process_time() - start < 1.2


@pytest.mark.parametrize(
    "convert",
    [list, tuple, np.int32, np.float32, lambda x: np.repeat(x, 2)[::2], lambda x: x.astype(">f8")],
)
def test_array_likes(convert):
    a, b = np.array([1.0, 2, 3, 4]), np.array([0.0, -1, 5, 2])
    np.testing.assert_array_equal(lax_spectrum(convert(a), convert(b)), lax_spectrum(a, b))


@pytest.mark.parametrize(
    ("a", "b", "error", "message"),
    [
        ([1, 2], [1, 2, 3], ValueError, "same shape.*2 bonds and 3 sites"),
        ([1], [1], ValueError, "a must have between 2 and"),
        ([], [], ValueError, "a must have between 2 and"),
        (1.0, [1, 2], ValueError, "a must be one-dimensional"),
        ([1, 2], [[1, 2]], ValueError, "b must be one-dimensional"),
        ([1, np.nan], [1, 2], ValueError, "a must be finite"),
        ([1, 2], [np.inf, 2], ValueError, "b must be finite"),
        ([1e308, 1e308], [1, 2], ValueError, "a must not exceed 1e300"),
        ([1j, 2], [1, 2], TypeError, "a must hold real numbers"),
        ([1, 2], "12", TypeError, "b must hold real numbers"),
        (np.ones(MAX_LAPACK_SITES + 1), [1, 2], ValueError, "32,768 sites"),
        (np.broadcast_to(1, 10**12), [1, 2], ValueError, "32,768 sites"),
        ([1, 2], range(10**12), ValueError, "32,768 sites"),
    ],
)
def test_bad_input_is_refused(a, b, error, message):
    with pytest.raises(error, match=message):
        lax_spectrum(a, b)
