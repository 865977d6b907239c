"""Short rings, rare events and unequal groups: the right number, or a message with the cause."""

import warnings

import numpy as np
import pytest
from scipy import stats

import todaghd as tg

THERMAL = tg.GGE.thermal(1.0)


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tg.AccuracyWarning)
        return function(*arguments, **options)


@pytest.fixture(scope="module")
def short_rings():
    """At P = 100 an eigenvector is some 400 sites long."""
    return tg.simulate(tg.GGE.thermal(100), sites=256, samples=300, method="lapack")


def test_the_series_follows_the_ripple_of_a_short_ring(short_rings):
    m = quietly(tg.simulate, short_rings.gge, sites=256, samples=300)
    rings = tg.sample(m.gge, 256, 300)
    matrices = np.zeros((300, 256, 256))
    matrices[:, np.arange(256), np.arange(256) - 1] = np.roll(rings.a, 1, axis=1)
    matrices += matrices.transpose(0, 2, 1) + rings.b[:, None] * np.eye(256)
    dense = np.histogram(np.linalg.eigvalsh(matrices), m.edges, density=True)[0]
    assert m.rho_q[28] == pytest.approx(dense[28], abs=m.rho_q_error[28])
    assert (np.abs(m.rho_q - dense) < 2 * short_rings.rho_q_error).all()


@pytest.mark.parametrize(
    ("gge", "sites"), [(tg.GGE.thermal(1000), 1024), (tg.GGE("x^4/4", 300), 1500)], ids=repr
)
def test_a_ripple_beyond_the_longest_series_is_a_bias(gge, sites):
    with pytest.warns(tg.AccuracyWarning, match='may not resolve.*method="lapack"'):
        m = tg.simulate(gge, sites, samples=32)
    assert m.bias > 0.3


def test_one_periodic_ring_is_resolved_and_warned_of():
    a, b, edges = np.tile([1, 0.5], 300), np.zeros(600), np.linspace(-2, 2, 81)
    with pytest.warns(tg.AccuracyWarning, match="resolve"):
        m = tg.measure(a, b, bins=edges, method="resolvent")
    bands = np.abs(1 + 0.5 * np.exp(2j * np.pi * np.arange(300) / 300))
    exact = np.histogram([bands, -bands], edges, density=True)[0]
    assert np.abs(m.rho_q - exact) @ np.diff(edges) < 0.05


def test_one_random_ring_warns_only_if_its_grain_shows():
    ring = tg.sample(THERMAL, 200_000, 1)
    m = tg.measure(ring.a, ring.b, bins=40, method="resolvent")
    assert np.abs(m.rho_q - tg.solve_tba(THERMAL).rho_q(m.centres)) @ np.diff(m.edges) < 0.02
    with pytest.warns(tg.AccuracyWarning, match="do not resolve single eigenvalues"):
        tg.measure(ring.a[:, :600], ring.b[:, :600], method="resolvent")


def test_a_short_ring_is_named_and_the_advice_mends_it(short_rings):
    state = tg.solve_tba(short_rings.gge)
    report = tg.compare(state, short_rings)
    assert not report.agrees
    text = " ".join(str(report).split())
    assert "DISAGREE, as the ring is too short" in text
    assert f"about {report.sites_needed:,} sites" in text
    assert "Worst cells" in text
    # Four to twelve times the 400 sites of an eigenvector.
    assert 1600 < report.sites_needed < 4800
    longer = tg.compare(state, tg.simulate(state.gge, report.sites_needed, 300))
    assert longer.agrees
    assert longer.caveats == ()


def test_a_wrong_theory_is_not_blamed_on_the_ring(short_rings):
    assert "as the ring" not in str(tg.compare(tg.solve_tba(tg.GGE.thermal(103)), short_rings))
    wrong = tg.compare(tg.solve_tba(tg.GGE.thermal(1.05)), tg.simulate(THERMAL, 256, 1000))
    assert (wrong.agrees, wrong.sites_needed) == (False, None)
    assert "Worst cells" in str(wrong)


def test_a_current_that_is_said_to_be_left_out_is_left_out():
    gge = tg.GGE.thermal(1e-8)
    state = tg.solve_tba(gge)
    reports = [
        quietly(lambda s: tg.compare(state, tg.simulate(gge, 128, 2000, s)), seed)
        for seed in range(20)
    ]
    assert all(reports)
    assert stats.kstest([report.p_value for report in reports], "uniform").pvalue > 1e-3
    assert "rho_J to be tested" in " ".join(reports[0].caveats)


@pytest.mark.parametrize("beta", [1, 100])
def test_error_bars_allow_for_carriers_that_were_not_met(beta):
    gge = tg.GGE.thermal(1e-4, beta)
    with pytest.warns(tg.AccuracyWarning, match="too few bonds carry current"):
        runs = [tg.simulate(gge, 256, 100, seed) for seed in range(60)]
    for power, exact in [(1, 1e-4 / beta), (2, 0), (3, 3e-4 / beta**2)]:
        currents = [run.current(power) for run in runs]
        assert max(abs(current.value - exact) / current.error for current in currents) < 4
    assert np.median([run.current(1).error for run in runs]) < 2e-4 / beta


def test_weak_bonds_are_not_taken_for_rare_ones():
    rng = np.random.default_rng(0)
    assert tg.measure(np.full((20, 200), 1e-6), rng.normal(size=(20, 200))).caveats == ()


def test_an_empty_outside_is_not_known_to_be_empty():
    m = tg.simulate(THERMAL, 16, 10, bins=[-6, 6], method="lapack")
    assert m.outside == tg.Estimate(0, 1 / 160)


FRAMES = np.array([30] * 4 + [3] * 36)


def snapshots(seed, alike):
    """Frames of 40 trajectories, which are copies of each other or else independent."""
    rings = tg.sample(THERMAL, 24, FRAMES.sum(), seed)
    labels = np.repeat(np.arange(40), FRAMES)
    rows = labels if alike else slice(None)
    return tg.measure(rings.a[rows], rings.b[rows], 16, groups=labels, threads=1)


@pytest.mark.parametrize("alike", [True, False])
@pytest.mark.slow
def test_unequal_groups_give_honest_error_bars_and_verdicts(alike):
    state = tg.solve_tba(THERMAL)
    runs = [snapshots(seed, alike) for seed in range(200)]
    # Var(r) is trigamma(1) at each site.
    share = (FRAMES**2).sum() / FRAMES.sum() ** 2 if alike else 1 / FRAMES.sum()
    variance = np.pi**2 / 6 / 24 * share
    assert np.mean([m.stretch.error**2 for m in runs]) == pytest.approx(variance, rel=0.2)
    scores = np.abs([(m.stretch.value - np.euler_gamma) / m.stretch.error for m in runs])
    assert (scores < stats.t.isf(0.025, runs[0].degrees_of_freedom)).mean() > 0.91
    p_values = [tg.compare(state, m).p_value for m in runs]
    assert stats.kstest(p_values, "uniform").pvalue > 1e-3
    assert not tg.compare(tg.solve_tba(tg.GGE.thermal(1.5)), runs[0])


def test_a_small_run_merged_into_a_large_one_costs_no_sharpness():
    large = tg.simulate(THERMAL, 256, 5000)
    merged = tg.merge(large, tg.simulate(THERMAL, 256, 256, seed=1))
    assert merged.stretch.error == pytest.approx(large.stretch.error, rel=0.05)
    assert tg.compare(tg.solve_tba(THERMAL), merged)
    assert not tg.compare(tg.solve_tba(tg.GGE.thermal(1.01)), merged)


@pytest.mark.parametrize(
    "sizes", [[5] * 9, [3, 4] * 5, FRAMES, [50, 1, 2]], ids=["equal", "even", "frames", "one"]
)
@pytest.mark.parametrize("pressure", [1e-5, 2.0])
def test_cpp_and_python_give_the_same_error_bars(sizes, pressure):
    rings = tg.sample(tg.GGE.thermal(pressure, velocity=0.3), 24, sum(sizes))
    m = quietly(tg.measure, rings.a, rings.b, groups=np.repeat(range(len(sizes)), sizes))
    core = tg._core.measuring.estimates(
        totals=m._totals, edges=m.edges, interval=m.interval, sites=m.sites
    )
    core |= {name: core[name][1:9] for name in ("charges", "currents")}
    python = {
        "rho_q": np.c_[m.rho_q, m.rho_q_error],
        "rho_j": np.c_[m.rho_j, m.rho_j_error],
        "stretch": [(m.stretch.value, m.stretch.error)],
        "charges": [(e.value, e.error) for e in map(m.charge, range(1, 9))],
        "currents": [(e.value, e.error) for e in map(m.current, range(1, 9))],
    }
    for name, expected in python.items():
        np.testing.assert_allclose(core[name], expected, rtol=1e-9, atol=1e-15, err_msg=name)


def test_far_from_zero_both_methods_give_the_same_power_sums():
    gge = tg.GGE.thermal(1.0, velocity=1e8)
    fast, slow = (tg.simulate(gge, 256, 200, method=m) for m in ("resolvent", "lapack"))
    for name in ("charge", "current"):
        one, other = (getattr(m, name)(1) for m in (fast, slow))
        assert one.value == pytest.approx(other.value, abs=0.01 * other.error, rel=0)
        assert one.error == pytest.approx(other.error, rel=0.01)


@pytest.mark.parametrize("method", ["resolvent", "lapack"])
def test_far_from_zero_rare_carriers_are_still_noticed(method):
    with pytest.warns(tg.AccuracyWarning, match="too few bonds carry current"):
        m = tg.simulate(tg.GGE.thermal(1e-6, velocity=1e8), 64, 100, method=method)
    assert abs(m.current(1).value - 1e-6) < m.current(1).error < 30 / 6400


@pytest.mark.parametrize("pressure", [3e-8, 1e-6, 1e-5])
def test_rare_bonds_are_not_taken_for_a_failure_to_mix(pressure):
    assert tg.sample(tg.GGE("x^4/4 + x^3/3", pressure), 20, 16).diagnostics.mixed
