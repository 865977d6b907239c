import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh_tridiagonal

import todaghd as tg


def thermal(sites, pressure):
    rng = np.random.default_rng(1)
    return np.sqrt(rng.gamma(pressure, size=sites)), rng.normal(size=sites)


def around(steps, sites):
    return (steps + sites / 2) % sites - sites / 2


@pytest.mark.parametrize(("sites", "pressure"), [(40, 0.05), (333, 0.5), (1100, 1.4616)])
def test_centres_and_widths_match_dense_eigenvectors(sites, pressure, instruction_set):
    a, b = thermal(sites, pressure)
    bonds = np.roll(np.diag(a), 1, axis=1)
    eigenvalues, vectors = np.linalg.eigh(np.diag(b) + bonds + bonds.T)
    peaks = np.argmax(vectors**2, axis=0)
    steps = around(np.arange(sites)[:, None] - peaks, sites)
    mean, square = ((vectors**2 * steps**power).sum(axis=0) for power in (1, 2))
    found, centres, widths = tg.lax_centres(a, b)
    assert_allclose(found, eigenvalues, atol=1e-12)
    assert_allclose(around(centres - peaks - mean, sites), 0, atol=1e-8)
    assert_allclose(widths**2, square - mean**2, atol=1e-6)
    assert centres.min() >= 0
    assert centres.max() < sites


@pytest.mark.parametrize("pressure", [1, 1000])
def test_an_open_chain_is_cut_at_its_ends(pressure):
    a, b = thermal(900, pressure)
    squares, j = eigh_tridiagonal(b, a[:-1])[1] ** 2, np.arange(900)
    _, centres, widths = tg.lax_centres(a[:-1], b, ends="open")
    assert_allclose(centres, j @ squares, atol=1e-7)
    assert_allclose(widths**2, j**2 @ squares - (j @ squares) ** 2, atol=1e-4)


def test_a_centre_moves_at_its_current_weight():
    ring, step = tg.sample(tg.GGE.thermal(1), sites=400, samples=1)[0], 1e-4
    path = tg.evolve(ring, time=[step, 2 * step, 3 * step], step=step)
    before, now, after = (tg.Chains.from_stretches(path.r[k], path.p[k]) for k in range(3))
    moved = around(tg.lax_centres(after)[1] - tg.lax_centres(before)[1], 400)
    weights = tg.lax_spectrum(now)[1]
    assert np.abs(weights).max() > 1
    assert_allclose(moved / (2 * step), weights, atol=1e-5)


def test_many_chains_give_a_row_each_and_bad_input_is_named():
    rings = tg.sample(tg.GGE.thermal(1), sites=50, samples=3)
    assert_allclose(tg.lax_centres(rings)[1][2], tg.lax_centres(rings.a[2], rings.b[2])[1])
    with pytest.raises(ValueError, match="b must be finite"):
        tg.lax_centres([1, 2], [np.nan, 2])
