"""Measurements against closed forms, dense diagonalisation and each other."""

import io
import sys

import numpy as np
import pytest
from scipy import special
from support import with_copies

import todaghd as tg

THERMAL = tg.GGE.thermal(2.0)
QUARTIC = tg.GGE("x^4/4", pressure=1)
METHODS = ["resolvent", "lapack"]


@pytest.mark.parametrize("method", METHODS)
def test_thermal_averages(method):
    pressure, beta, velocity = 0.7, 4.0, 1.5
    m = tg.simulate(tg.GGE.thermal(pressure, beta, velocity), 64, 4000, method=method)
    for measured, exact in [
        (m.stretch, np.log(beta) - special.digamma(pressure)),
        (m.charge(1), velocity),
        (m.charge(2), velocity**2 + (1 + 2 * pressure) / beta),
        (m.current(1), pressure / beta),
        (m.current(2), 2 * velocity * pressure / beta),
    ]:
        assert abs(measured.value - exact) < 4 * measured.error < 0.05 * exact
    assert m.rho_q @ np.diff(m.edges) + m.outside.value == pytest.approx(1, abs=1e-9)
    assert m.rho_j @ np.diff(m.edges) == pytest.approx(0, abs=1e-5)
    assert (m.rho_q_error > 0).all()
    assert (m.rho_j_error > 0).all()


def test_lapack_bins_are_the_histogram_of_dense_spectra():
    rings = tg.sample(THERMAL, 9, 300, seed=5)
    off = np.zeros((300, 9, 9))
    off[:, np.arange(9), (np.arange(9) + 1) % 9] = rings.a
    values, vectors = np.linalg.eigh(off + off.transpose(0, 2, 1) + rings.b[:, None] * np.eye(9))
    weights = (vectors * (off @ vectors)).sum(axis=1)
    edges = np.array([-3, -1, 0, 0.25, 2])
    unit = values.size * np.diff(edges)
    for m in (
        tg.simulate(THERMAL, 9, 300, seed=5, bins=edges, method="lapack"),
        tg.measure(rings.a, rings.b, bins=edges),
    ):
        np.testing.assert_allclose(m.rho_q, np.histogram(values, edges)[0] / unit)
        np.testing.assert_allclose(m.rho_j, np.histogram(values, edges, weights=weights)[0] / unit)
        assert m.outside.value == pytest.approx(((values < -3) | (values >= 2)).mean())
        assert m.current(4).value == pytest.approx((weights * values**4).mean())


@pytest.mark.parametrize("gge", [THERMAL, QUARTIC])
@pytest.mark.parametrize("sites", [2, 3, 16, 200])
def test_both_methods_see_the_same_matrices(gge, sites):
    fast, slow = (tg.simulate(gge, sites, 1000, seed=6, bins=12, method=m) for m in METHODS)
    assert fast.stretch == slow.stretch
    for power in range(1, 7):
        for average in (tg.Measurement.charge, tg.Measurement.current):
            expected = average(slow, power)
            assert average(fast, power).value == pytest.approx(
                expected.value, abs=1e-4 * expected.error
            )
    assert (
        np.abs(fast.rho_j - slow.rho_j) < 4 * np.hypot(fast.rho_j_error, slow.rho_j_error)
    ).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("gge", [THERMAL, QUARTIC])
def test_threads_change_no_bit(gge, method):
    one, *others = (tg.simulate(gge, 48, 1500, 7, method=method, threads=n) for n in (1, 2, 7))
    for other in others:
        for name in ("edges", "rho_q", "rho_j", "rho_q_error", "rho_j_error"):
            np.testing.assert_array_equal(getattr(other, name), getattr(one, name))
        assert (other.stretch, other.diagnostics) == (one.stretch, one.diagnostics)


@pytest.mark.parametrize(
    "gge",
    [*map(tg.GGE.thermal, [0.001, 0.1376, 1.4616, 4.1, 20, 100]), QUARTIC, tg.GGE("x^4 - 3x^2", 2)],
    ids=repr,
)
@pytest.mark.parametrize("bins", [64, 400])
def test_truncation_bias_is_under_a_tenth_of_the_error_bar_of_a_million_samples(gge, bins):
    m = tg.simulate(gge, 1024, 512, bins=bins)
    state, (low, high) = tg.solve_tba(gge), m.interval
    # The terms that the series leaves out, from the exact densities.
    angles = np.pi * (np.arange(3000) + 0.5) / 3000
    x = (low + high) / 2 + (high - low) / 2 * np.cos(angles)
    k = np.arange(m.moments, m.moments + 400)
    to_moments = np.cos(np.outer(k, angles)) * np.sin(angles) * (high - low) * np.pi / 6000
    edge_angles = np.arccos(np.clip((2 * m.edges - low - high) / (high - low), -1, 1))
    to_bins = np.diff(2 * np.sin(np.outer(edge_angles, k)) / (np.pi * k), axis=0)
    for density, error in ((state.rho_q, m.rho_q_error), (state.rho_j, m.rho_j_error)):
        bias = to_bins @ (to_moments @ density(x)) / np.diff(m.edges)
        assert (np.abs(bias) < 0.1 * error * np.sqrt(512 / 1e6)).all()


@with_copies
def test_a_density_that_cannot_be_resolved_names_lapack():
    rng = np.random.default_rng(0)
    a, b = np.full((64, 50), 1e-6), rng.integers(-1, 2, (64, 50))
    with pytest.warns(tg.AccuracyWarning, match='method="lapack"'):
        m = tg.measure(a, b, method="resolvent")
    assert m.charge(2).value == pytest.approx((b**2).mean())
    with pytest.warns(tg.AccuracyWarning, match='method="lapack"'):
        tg.simulate(tg.GGE.thermal(1e8), 16, 300)


def test_measure_takes_lists_integers_and_strided_arrays():
    rng = np.random.default_rng(1)
    a, b = rng.integers(1, 4, (12, 20)), rng.integers(-3, 4, (12, 20))
    expected = tg.measure(a.astype(float), b.astype(float)).rho_j
    for convert in (
        np.ndarray.tolist,
        np.asarray,
        np.asfortranarray,
        np.float32,
        lambda x: np.repeat(x.astype(float), 2, axis=1)[:, ::2],
    ):
        np.testing.assert_array_equal(tg.measure(convert(a), convert(b)).rho_j, expected)


@with_copies
def test_measure_allows_for_correlated_rows():
    rings = tg.sample(THERMAL, 16, 256)
    error = tg.measure(rings.a, rings.b).stretch.error
    assert error == pytest.approx(rings.r.mean(axis=1).std(ddof=1) / 16)
    repeated = tg.measure(*(np.repeat(x, 4, axis=0) for x in (rings.a, rings.b)))
    tiled = tg.measure(*(np.tile(x, (4, 1)) for x in (rings.a, rings.b)), groups=[*range(256)] * 4)
    assert repeated.stretch.error == pytest.approx(error)
    assert tiled.stretch.error == pytest.approx(error)


@with_copies
def test_degenerate_rings_give_no_nan():
    one = tg.measure([1, 2, 3], [0, 1, 0])
    assert one.current(1) == tg.Estimate(pytest.approx(14 / 3), np.inf)
    empty = tg.measure(np.zeros((3, 4)), np.zeros((3, 4)))
    assert empty.stretch == tg.Estimate(np.inf, np.inf)
    assert empty.rho_q @ np.diff(empty.edges) == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sites": 1}, "sites must be between"),
        ({"sites": 10**12}, "sites must be between"),
        ({"sites": 10.5}, "sites must be a whole number"),
        ({"sites": 10**6, "method": "lapack"}, 'use method="resolvent"'),
        ({"samples": 1}, "samples must be between"),
        ({"samples": 10**18}, "samples must be between"),
        ({"seed": -1}, "seed must be between"),
        ({"seed": "7"}, "seed must be a whole number"),
        ({"bins": 0}, "bins must be between"),
        ({"bins": [1, 1, 2]}, "strictly increasing"),
        ({"bins": [0, np.nan]}, "bins must be finite"),
        ({"bins": range(10**12)}, "bins must be a count"),
        ({"method": "dense"}, "'resolvent' or 'lapack'"),
        ({"threads": 0}, "threads must be between"),
        ({"sampler": "gibbs"}, "'auto' or 'mcmc'"),
        ({"gge": "x^2"}, "gge must be a GGE"),
        ({"gge": tg.GGE.thermal(1e-200)}, "pressure must be between"),
        ({"gge": tg.GGE.thermal(1, velocity=1e14)}, "shift or rescale"),
    ],
)
def test_simulate_refuses_bad_input(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tg.simulate(**{"gge": THERMAL} | arguments)


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        (np.ones((2, 3)), np.ones((2, 4)), "same shape"),
        (np.ones((2, 1)), np.ones((2, 1)), "number of sites"),
        (np.ones((0, 3)), np.ones((0, 3)), r"shape \(samples, sites\)"),
        (np.ones((2, 2, 2)), np.ones((2, 2, 2)), r"shape \(samples, sites\)"),
        ([[1, 1], [1]], [[1, 1], [1]], "rectangular"),
        ([[1, np.nan]], [[0, 0]], "a must be finite"),
        ([[1, 1]], [[0, 1e200]], "rescale"),
        ([[1, 1]], [[0, 1j]], "b must hold real numbers"),
    ],
)
def test_measure_refuses_bad_input(a, b, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tg.measure(a, b)


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(True, None, True), (False, None, False), (False, True, True), (True, False, False)],
)
def test_progress_shows_on_a_terminal_and_not_in_a_pipe(monkeypatch, terminal, progress, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    tg.simulate(THERMAL, 16, 10, progress=progress)
    assert ("samples" in stream.getvalue()) == shown
