from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.special import polygamma

import todaghd as tg
from todaghd._simulation.dynamics import correlations as _correlations

THERMAL = tg.GGE.thermal(1.0)


@pytest.fixture(scope="module")
def measured():
    return tg.simulate_correlations(THERMAL, 60, sites=2048, samples=48)


def scores(m, expected):
    return np.abs(m.values - expected) / np.maximum(m.errors, 1e-12)


@pytest.mark.parametrize("velocity", [0.0, 0.5], ids=["mirrored", "not mirrored"])
def test_a_cold_chain_is_harmonic_site_by_site(velocity):
    """This fixes the sign of j, the normalisation, and the half site between r and p."""
    beta, sites, time = 1e4, 32, 2.0
    gge = tg.GGE.thermal(beta, beta, velocity)
    j = np.arange(-7, 8)
    edges = np.append(j - 0.5, 7.5) / time
    m = tg.simulate_correlations(
        gge, time, sites=sites, samples=300, bins=edges, fields=["stretch", "momentum"], origins=4
    )
    forward = np.roll(np.eye(sites), 1, axis=1) - np.eye(sites)
    flow = expm(time * np.block([[0 * forward, forward], [-forward.T, 0 * forward]]))
    pp, rp = flow[sites:, sites], flow[:sites, sites]
    rp = (rp[j] + rp[j - 1]) / 2  # The bonds j - 1 and j each lie half within the bin of site j.
    expected = time / beta * np.array([[pp[j], rp], [rp, pp[j]]]).transpose(2, 0, 1)
    assert scores(m, expected).max() < 4.5
    assert m.errors.max() < 0.04 * expected.max()


def test_sums_to_the_susceptibility_on_a_short_ring():
    """Here the mode k = 0, which subtracting each ring's own mean would lose, is most of it."""
    m = tg.simulate_correlations(THERMAL, 0.5, sites=16, samples=600, bins=[-14, 14], origins=1)
    exact = np.array([[polygamma(1, 1.0), 0, -1], [0, 1, 0], [-1, 0, 1.5]])
    assert scores(m, exact / 28).max() < 4
    assert 28 * m.errors.max() < 0.15


def follows(m, predicted):
    """Whether each entry's L1 gap is within what diffusion and the error bars allow.

    At t = 60, runs of 256 rings and more leave up to a tenth to diffusion. Noise adds 0.8 error
    bars a bin on average, with a scatter of 0.6 of them, and mirrored bins count twice.
    """
    noise = 0.8 * m.errors.sum(axis=0) + 3 * 0.6 * np.sqrt(2 * (m.errors**2).sum(axis=0))
    gap = np.abs(m.values - predicted).sum(axis=0)
    return (gap < 0.1 * np.abs(predicted).sum(axis=0) + noise).all()


def test_follows_hydrodynamics(measured):
    report = tg.compare(tg.solve_tba(THERMAL), measured)
    other = tg.compare(tg.solve_tba(tg.GGE.thermal(1.3)), measured)
    assert follows(measured, report.predicted)
    assert follows(
        tg.simulate_correlations(THERMAL, 60, sites=2048, samples=48, seed=3), report.predicted
    )
    assert not follows(measured, other.predicted)
    assert other.distance > 0.3
    assert "energy" in str(report)


def test_diffusion_closes_the_gap_at_a_finite_time():
    gge = tg.GGE.thermal(0.138)
    m = tg.simulate_correlations(gge, [0, 40], sites=2048, samples=32, bins=np.linspace(-1, 1, 25))
    report = tg.compare(tg.solve_tba(gge), m)
    for name in m.fields:
        assert np.isnan(report.diffusive_distances[name][0])
        assert report.diffusive_distances[name][1] < 0.03 + 2 * report.noise[name][1]
    assert report.distances["energy"][1] > 3 * report.diffusive_distances["energy"][1]
    direct = tg.solve_tba(gge).binned_correlator(m.edges, time=40)
    assert_allclose(report.diffusive[1], direct, atol=1e-12)
    assert f"{report.diffusive_distances['energy'][1]:.2%}" in str(report)
    assert {"ballistic", "with diffusion"} <= {line.get_label() for line in report.plot()[0].lines}
    columns = report.to_pandas()
    assert list(columns)[-1] == "energy_energy_diffusive"
    assert_allclose(columns["stretch_energy_diffusive"], report.diffusive[..., 0, 2].ravel())


def test_the_control_variate_lowers_the_noise_and_keeps_the_mean(measured, monkeypatch):
    errors, values = measured.errors, measured.values
    monkeypatch.setattr(_correlations, "echoes", lambda *_: 0)
    plain = replace(measured)
    assert errors.sum() < 0.8 * plain.errors.sum()
    assert scores(plain, values).max() < 4


@pytest.mark.slow
def test_error_bars_match_the_scatter_between_seeds():
    runs = [
        tg.simulate_correlations(THERMAL, 10, sites=128, samples=16, seed=seed, origins=8, bins=8)
        for seed in range(24)
    ]
    scatter = np.var([run.values for run in runs], axis=0, ddof=1).sum()
    assert scatter / np.mean([run.errors**2 for run in runs], axis=0).sum() == pytest.approx(
        1, abs=0.35
    )


def test_an_uneven_gge_and_a_higher_charge():
    gge = tg.GGE("x^4/4 + x^3/3", 1.0)
    m = tg.simulate_correlations(gge, 60, sites=2048, samples=32, bins=6, fields=["stretch", "x^3"])
    report = tg.compare(tg.solve_tba(gge), m)
    assert m.diagnostics.mixed
    assert m.index([0, 0, 0, 1]) == 1
    assert follows(m, report.predicted)
    mirrored = replace(report, predicted=report.predicted[::-1])
    assert mirrored.distance > 2 * report.distance


@pytest.mark.parametrize("pressure", [0.138, 4.1])
def test_default_bins_hold_the_signal_and_little_else(pressure):
    gge = tg.GGE.thermal(pressure)
    edges = tg.simulate_correlations(gge, 200, samples=2, origins=1).edges
    state = tg.solve_tba(gge)

    def held(edges):
        return np.diff(edges) @ state.binned_correlator(edges)[:, 1, 1]

    assert held(edges) > 0.995
    assert held(edges / 2) < 0.9


def test_warns_of_wrapping_and_of_drift():
    with pytest.warns(tg.AccuracyWarning, match="wrap round this ring of 64"):
        tg.simulate_correlations(THERMAL, 60, sites=64, samples=2, origins=1)
    with pytest.warns(tg.AccuracyWarning, match="drifted"):
        tg.simulate_correlations(THERMAL, 96, sites=512, samples=2, origins=1, step=0.6)


def test_plot_takes_the_users_axes(measured):
    from matplotlib.figure import Figure

    report = tg.compare(tg.solve_tba(THERMAL), measured)
    axes = report.plot(Figure().subplots(1, 3))
    assert_allclose(axes[1].containers[0][0].get_ydata(), measured.values[:, 1, 1])
    with pytest.raises(ValueError, match="3 axes"):
        report.plot(Figure().subplots())


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"gge": "x^2"}, TypeError, "gge must be a GGE"),
        ({"gge": tg.GGE(np.exp, 1)}, ValueError, "does not confine"),
        ({"time": -1}, ValueError, "time must be positive"),
        ({"time": 1e300}, ValueError, "shorten the time"),
        ({"sites": 10**9}, ValueError, "sites must be between"),
        ({"sites": 64, "bins": [-5, 5]}, ValueError, "narrower bins"),
        ({"bins": 2000}, ValueError, "bins must be"),
        ({"fields": ["heat"]}, ValueError, r"fields\[0\] must be"),
        ({"fields": [np.sin]}, TypeError, "only a polynomial"),
        ({"fields": [0, 1]}, TypeError, "is a number"),
        ({"fields": ["3"]}, ValueError, "constant"),
        ({"fields": ["x^3", "x**3"]}, ValueError, "twice"),
        ({"fields": []}, ValueError, "from 1 to 8"),
        ({"origins": 0}, ValueError, "origins"),
        ({"samples": 1}, ValueError, "samples"),
    ],
)
def test_bad_input(change, error, message):
    with pytest.raises(error, match=message):
        tg.simulate_correlations(**{"gge": THERMAL, "time": 10} | change)
