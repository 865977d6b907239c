"""Direct sampling and MCMC against exact laws."""

import hashlib
import warnings

import numpy as np
import pytest
from scipy import special, stats

import todaghd as tg
from todaghd import _core

SMALL_P = 1e-4


def stretch_cdf(r, pressure, beta):
    """P(R <= r) where exp(-R) is Gamma distributed, also where exp(-r) underflows."""
    log_x = np.log(beta) - r
    tiny = np.exp(pressure * np.minimum(log_x, 0) - special.gammaln(pressure + 1))
    return 1 - np.where(log_x < -40, tiny, special.gammainc(pressure, np.exp(log_x)))


def assert_thermal(b, r, pressure, beta, velocity):
    assert stats.kstest(b.ravel(), stats.norm(velocity, beta**-0.5).cdf).pvalue > SMALL_P
    assert stats.kstest(r.ravel(), stretch_cdf, (pressure, beta)).pvalue > SMALL_P


@pytest.mark.parametrize("pressure", [1e-4, 0.01, 0.1376, 0.999, 1, 4.1, 20, 1e4])
def test_direct_draws_follow_the_normal_and_gamma_laws(pressure):
    rings = tg.sample(tg.GGE.thermal(pressure, beta=2.5, velocity=-1), 1003, 300, seed=1)
    assert rings.diagnostics is None
    assert_thermal(rings.b, rings.r, pressure, 2.5, -1)
    np.testing.assert_allclose(rings.a, np.exp(-rings.r / 2), rtol=1e-13, atol=1e-300)


def test_direct_draws_are_uncorrelated_and_have_normal_tails():
    rings = tg.sample(tg.GGE.thermal(1.0), 1000, 2000, seed=2)
    fields = [rings.b, rings.b**2 - 1, rings.a**2 - 1]
    for i, first in enumerate(fields):
        for k, second in enumerate(fields):
            for shift in [(0, 0), (0, 1), (0, 8), (0, 16), (1, 0), (256, 0)][i == k :]:
                product = first * np.roll(second, shift, (0, 1))
                assert abs(product.mean()) < 4.5 * product.std() / np.sqrt(product.size)
    expected = rings.b.size * 2 * stats.norm.sf(4)
    assert abs((np.abs(rings.b) > 4).sum() - expected) < 4 * np.sqrt(expected)


def test_a_thermal_matrix_depends_on_seed_and_index_alone(instruction_set):
    gge = tg.GGE.thermal(0.6)
    few = tg.sample(gge, 777, 260, seed=2**64 - 1, threads=1)
    tg.use_instruction_set("baseline")
    many = tg.sample(gge, 777, 300, seed=2**64 - 1, threads=7)
    for name in "abr":
        np.testing.assert_array_equal(getattr(few, name), getattr(many, name)[:260])
    assert not np.isin(tg.sample(gge, 777, 4, seed=1).b, few.b).any()


@pytest.mark.parametrize("pressure", [0.01, 1, 20])
def test_mcmc_on_a_quadratic_potential_gives_the_exact_laws(instruction_set, pressure):
    gge = tg.GGE.thermal(pressure, beta=0.5, velocity=3)
    rings = tg.sample(gge, 500, 512, seed=3, sampler="mcmc")
    assert rings.diagnostics.mixed
    # The test needs independent values: the last draw of each chain.
    assert_thermal(rings.b[-128:], rings.r[-128:], pressure, 0.5, 3)


@pytest.mark.parametrize("sites", [2, 3, 4, 6, 7, 13, 100])
@pytest.mark.parametrize("potential", ["x^4/4 - x^2 + 0.3x", "x^6/10 + x^5/10 + x^3/2"])
def test_mcmc_obeys_the_virial_identities_on_rings_of_any_length(potential, sites):
    gge = tg.GGE(potential, pressure=1.5)
    rings = tg.sample(gge, sites, 6400, seed=sites)
    measured = tg.measure(rings.a, rings.b, 1, "resolvent", groups=rings.groups)
    force = np.polynomial.Polynomial(gge.coefficients).deriv().coef
    for sums, exact in [
        (measured._totals["charges"][:, : force.size] @ force, 0),
        (measured._totals["charges"][:, 1 : force.size + 1] @ force, 1 + 2 * 1.5),
        (measured._totals["currents"][:, : force.size] @ force, 1.5),
    ]:
        assert stats.ttest_1samp(sums / 50, exact).pvalue > SMALL_P


@pytest.mark.parametrize(
    ("potential", "pressure"),
    [("x^12 - 3x^7 + x^2", 2), ("x^4", 1e-3), ("1e-12 x^4", 30), ("100 (x - 50)^4", 1)],
)
def test_mcmc_tunes_itself_to_awkward_ensembles(potential, pressure):
    gge = tg.GGE(potential, pressure)
    # At P = 30 an eigenvector is some 120 sites long, and would reach round the shorter ring.
    sites = 1024 if pressure == 30 else 128
    measured = tg.simulate(gge, sites, 2000 if pressure >= 1 else 20_000)
    assert measured.diagnostics.mixed
    assert tg.compare(tg.solve_tba(gge), measured, alpha=SMALL_P).agrees


@pytest.mark.parametrize("pressure", [0.1, 0.5, 1.2])
def test_turning_pairs_keeps_the_ensemble_in_deep_wells(instruction_set, pressure):
    gge = tg.GGE("x^4/4 - 2x^2 + 0.2x", pressure)
    measured = tg.simulate(gge, 256, 4000)
    assert measured.diagnostics.thinning < 15
    assert tg.compare(tg.solve_tba(gge), measured, alpha=SMALL_P).agrees


def test_exact_draws_are_those_of_the_release():
    rings = [tg.sample(tg.GGE.thermal(pressure), 1500, 3, seed=5) for pressure in (0.3, 4.1)]
    digest = hashlib.sha256(b"".join(ring.r.tobytes() + ring.b.tobytes() for ring in rings))
    assert digest.hexdigest()[:16] == "9e66f4a150cbf3f0"


def test_chains_that_cannot_mix_say_so():
    with pytest.warns(tg.AccuracyWarning, match="not mixed"):
        rings = tg.sample(tg.GGE("1e5 (x^2 - 1)^2", pressure=20), 32, 8)
    assert not rings.diagnostics.mixed


@pytest.fixture(scope="module")
def arviz():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz
    return arviz


@pytest.mark.parametrize(
    ("chains", "draws", "memory", "offset"),
    [(4, 1000, 0, 0), (16, 501, 0.9, 0), (8, 200, -0.5, 0), (4, 300, 0.5, 2), (128, 32, 0.2, 0)],
)
def test_diagnostics_match_arviz(arviz, chains, draws, memory, offset):
    traces = np.random.default_rng(draws).normal(size=(chains, draws))
    for t in range(1, draws):
        traces[:, t] += memory * traces[:, t - 1]
    traces[0] += offset
    ours = _core.sampling.diagnose(traces)
    assert ours["r_hat"] == pytest.approx(arviz.rhat(traces, method="split"), rel=1e-10)
    assert ours["effective_samples"] == pytest.approx(arviz.ess(traces, method="mean"), rel=1e-8)


def test_a_run_reports_what_arviz_finds_in_its_samples(arviz):
    rings = tg.sample(tg.GGE("x^4/4 - x^2", pressure=2), 32, 128 * 100, seed=4)
    traces = [
        f.mean(axis=1).reshape(100, 128).T for f in (rings.r, rings.b, rings.b**2, rings.a**2)
    ]
    report = rings.diagnostics
    assert report.r_hat == pytest.approx(max(arviz.rhat(t, method="split") for t in traces))
    assert report.effective_samples == pytest.approx(
        min(arviz.ess(t, method="mean") for t in traces)
    )
    assert report.autocorrelation_time == pytest.approx(12800 / report.effective_samples)
    assert all(0.05 < rate < 1 for rate in report.acceptance.values())


@pytest.mark.parametrize("sampler", [tg.sample, tg.simulate])
def test_a_callable_must_confine(sampler):
    with pytest.raises(ValueError, match="does not confine"):
        sampler(tg.GGE(np.exp, pressure=1))
