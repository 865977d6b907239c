"""The local densities of one ring, against its dense eigenvectors."""

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebvander
from numpy.testing import assert_allclose

import todaghd as tg
from todaghd import _core
from todaghd._simulation.profile.snapshot import LocalMeter

SITES, REACH = 200, 7.0


def ring(pressure=1.5):
    rng = np.random.default_rng(0)
    return np.sqrt(rng.gamma(pressure, size=SITES)), rng.normal(size=SITES)


def shares(places, first):
    """The part of each cell, a site wide round ``first`` and on, that lies in each bin."""
    centres = first + np.arange(SITES) + SITES * np.arange(-1, 3)[:, None, None]
    low, high = (
        np.clip(side[:, None], centres - 0.5, centres + 0.5) for side in (places[:-1], places[1:])
    )
    return (high - low).sum(axis=0)


def dense(a, b, places):
    """Eigenvalues, and each one's weight and current in each bin."""
    upper = np.roll(np.diag(a), 1, axis=1)
    values, vectors = np.linalg.eigh(np.diag(b) + upper + upper.T)
    currents = a[:, None] * vectors * np.roll(vectors, -1, axis=0)
    return values, shares(places, 0) @ vectors**2, shares(places, 0.5) @ currents


def moments(a, b, places, count):
    return _core.measuring.local_moments(
        a=a, b=b, places=places, low=-REACH, high=REACH, count=count
    )


@pytest.mark.parametrize("pressure", [0.01, 1.5])
@pytest.mark.parametrize(
    "places",
    [[0, 50, 100, 200], [-0.5, 0.5, 1.5, 199.5], [-30.3, -29.1, 7.75, 160.2], [190, 390]],
    ids=str,
)
@pytest.mark.parametrize("count", [7, 48, 180])
def test_local_moments_are_those_of_the_eigenvectors(instruction_set, pressure, places, count):
    (a, b), places = ring(pressure), np.array(places, dtype=float)
    values, weights, currents = dense(a, b, places)
    found, basis = moments(a, b, places, count), chebvander(values / REACH, count - 1)
    assert_allclose(found.q, weights @ basis, rtol=0, atol=1e-8 * SITES)
    assert_allclose(found.j, currents @ basis, rtol=0, atol=1e-8 * SITES)


def test_the_bins_sum_to_the_whole_ring():
    a, b = ring()
    found = moments(a, b, np.linspace(0, SITES, 8), 96)
    q, j = tg.lax_moments(a, b, interval=(-REACH, REACH), count=96, method="lapack")
    assert_allclose([found.q.sum(axis=0), found.j.sum(axis=0)], [q, j], atol=1e-8 * SITES)


def test_weights_and_tails_are_integrals_of_the_series():
    (a, b), places, x_edges = ring(), np.array([0, 33.3, 200]), np.array([-2.0, 0.3, 1.0])
    found = LocalMeter(places, x_edges, np.array([-REACH, REACH]), 64).weights(
        -2 * np.log(a), b, None
    )
    values, weights, currents = dense(a, b, places)
    angles, k = np.arccos(np.r_[-1, x_edges / REACH, 1]), np.arange(1, 64)[:, None]
    integrals = -np.diff(np.vstack([angles, 2 * np.sin(k * angles) / k])) / np.pi
    basis = chebvander(values / REACH, 63)
    for name, parts in (("q", weights), ("j", currents)):
        series = parts @ basis / np.diff(places)[:, None]
        assert_allclose(found[name], series @ integrals, atol=1e-9)
        assert_allclose(found[f"tail_{name}"], series[:, 32:] @ integrals[32:], atol=1e-9)


def test_a_ring_that_sticks_out_is_counted_all_the_same():
    """Three bands with wide gaps, where a series has no ripple to speak of."""
    a, b = np.full(SITES, 0.2), 4.0 * np.random.default_rng(1).integers(-1, 2, SITES)
    places, x_edges = np.array([0, 33.3, 200]), np.array([-2.0, 2.0])
    meter = LocalMeter(places, x_edges, np.array([-1, 0.5]), 1536)
    found = meter.weights(-2 * np.log(a), b, None)
    values, weights, currents = dense(a, b, places)
    bands = np.digitize(values, x_edges)[:, None] == np.arange(3)
    widths = np.diff(places)[:, None]
    assert_allclose(found["q"], weights @ bands / widths, atol=2e-4)
    assert_allclose(found["j"], currents @ bands / widths, atol=2e-4)


def test_fields_split_the_sites_and_bonds_on_an_edge():
    (a, p), places = ring(), np.array([-30.3, 0, 7.5, 160])
    r = -2 * np.log(a)
    sites, bonds = (shares(places, first) / np.diff(places)[:, None] for first in (0, 0.5))
    expected = [bonds @ r, sites @ p, sites @ p**2 / 2 + bonds @ a**2]
    assert_allclose(LocalMeter(places, places, places, 2).fields(r, p).T, expected, atol=1e-12)


@pytest.mark.parametrize("places", [[0], [3, 1], [0, np.nan], [0, 201], [1e18, 1e18 + 128]])
def test_the_core_refuses_bad_places(places):
    with pytest.raises(ValueError, match="places"):
        moments(*ring(), np.array(places, dtype=float), 16)
