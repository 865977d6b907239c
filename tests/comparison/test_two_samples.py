"""Two measurements: calibrated when they are of one ensemble, and sharp when they are not."""

import numpy as np
import pytest
from scipy import stats

import todaghd as tg
from todaghd._comparison.hotelling import two_sample_hotelling

GGE = tg.GGE.thermal(1.5)
EDGES = np.linspace(-6, 6, 25)


def run(seed, gge=GGE, samples=600, bins=EDGES, sites=64, **more):
    return tg.simulate(gge, sites, samples, seed, bins, threads=1, **more)


def own_rings(seed, samples, pressure=1.5, sites=32):
    random = np.random.default_rng(seed)
    shape = samples, sites
    return np.sqrt(random.gamma(pressure, size=shape)), random.normal(size=shape)


@pytest.mark.filterwarnings("ignore:the two are closer")
@pytest.mark.parametrize(
    "second",
    [lambda seed: run(seed, samples=48), lambda seed: tg.measure(*own_rings(seed, 16), EDGES)],
    ids=["like runs", "a few rings of one's own"],
)
@pytest.mark.slow
def test_p_values_are_uniform_and_residuals_cover(second):
    reports = [tg.compare(run(2 * k, samples=48), second(2 * k + 1)) for k in range(100)]
    assert stats.kstest([report.p_value for report in reports], "uniform").pvalue > 1e-3
    residuals = np.abs([report.rho_j_residuals[8:16] for report in reports])
    assert (residuals < 1).mean() == pytest.approx(0.683, abs=0.05)


def test_in_one_dimension_it_is_welchs_test():
    random = np.random.default_rng(0)
    one, other = random.normal(0, 1, 30), random.normal(1, 3, 9)
    verdict = two_sample_hotelling([one[:, None], other[:, None]], [np.ones(30), np.ones(9)])
    assert verdict.p_value == pytest.approx(stats.ttest_ind(one, other, equal_var=False).pvalue)


def test_a_pressure_two_percent_off_is_rejected_either_way_round():
    first, second = run(0, samples=20_000), run(1, tg.GGE.thermal(1.53), 20_000)
    report, back = tg.compare(first, second), tg.compare(second, first)
    assert not report
    assert report.p_value < 1e-10
    assert back.statistic == pytest.approx(report.statistic)
    assert "DISAGREE" in str(report)
    assert "Worst cells" in str(report)


def test_the_densities_count_and_not_the_stretch_alone():
    assert tg.compare(run(0), run(1, tg.GGE.thermal(1.5, velocity=0.1))).p_value < 1e-10
    assert tg.compare(run(0), run(1, tg.GGE.thermal(1.5, velocity=4))).p_value < 1e-10


def test_samplers_methods_and_lengths_agree():
    assert tg.compare(run(0, sites=128), run(1, method="lapack", sampler="mcmc"))


def test_shared_edges_give_what_measuring_on_them_would():
    fine, coarse = (run(1, bins=bins, method="lapack") for bins in (np.linspace(-8, 8, 65), EDGES))
    report, expected = tg.compare(run(0), fine), tg.compare(run(0), coarse)
    assert report.p_value == pytest.approx(expected.p_value)
    np.testing.assert_allclose(report.rho_j_residuals, expected.rho_j_residuals, atol=1e-9)
    with pytest.warns(tg.AccuracyWarning, match="only the 5 edges"):
        assert tg.compare(run(0), run(1, bins=[-6, -3, 0, 3, 6, 7]))


def test_what_cannot_be_tested_is_refused():
    for second, message in [
        (run(1, bins=EDGES + 0.1), "different bins.*bins=first.edges"),
        (run(1, bins=[-6, 6]), "no bin edge with enough"),
        (run(1, samples=5), "second measurement has 5"),
    ]:
        with pytest.raises(ValueError, match=message):
            tg.compare(run(0), second)


def test_shared_samples_give_no_confident_verdict():
    chains = tg.sample(GGE, 64, 600, seed=0)
    own = tg.measure(chains.a, chains.b, EDGES)
    r, p = tg.evolve(chains.r, chains.b, 1.0)
    for pair in [
        (own, own),
        (own, run(0)),
        (own, tg.measure(np.exp(-r / 2), p, EDGES)),
        (run(0, samples=100), run(0, method="lapack")),
        (tg.merge(run(0), run(1)), run(1)),
    ]:
        with pytest.raises(ValueError, match="share samples"):
            tg.compare(*pair)
    with pytest.warns(tg.AccuracyWarning, match="closer than independent"):
        tg.compare(own, tg.measure(chains.a[:550], chains.b[:550], EDGES))
    with pytest.warns(tg.AccuracyWarning, match="share seed 0"):
        assert "share seed 0" in str(tg.compare(run(0), run(0, tg.GGE.thermal(1.501))))
    assert not tg.compare(run(0), run(0, tg.GGE.thermal(2)))


@pytest.mark.filterwarnings("ignore:too few bonds")
def test_rare_current_carriers_cause_no_false_alarm():
    low = tg.GGE.thermal(1e-5)
    report = tg.compare(run(0, low), run(1, low))
    assert report.agrees
    assert "for rho_J to be tested" in report.caveats[0]
