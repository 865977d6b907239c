"""No confident verdict from dependent rings, from few events, or from a theory out of its range."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import todaghd as tg

G = tg.GGE.thermal


def symmetric_chains(kind, shape=(200, 256)):
    rng = np.random.default_rng(0)
    if kind == "rest":
        return tg.Chains.from_stretches(rng.normal(size=shape), np.zeros(shape))
    r = -np.log(rng.gamma(1, size=(shape[0], shape[1] // 2 + 1)))
    return tg.Chains.from_stretches(r, rng.normal(size=(shape[0], shape[1] // 2)), "fixed")


@pytest.mark.filterwarnings("ignore:every ring has a symmetric spectrum")
@pytest.mark.parametrize("kind", ["rest", "fixed"])
def test_the_same_rings_are_recognised_if_their_spectrum_is_symmetric(kind):
    chains = symmetric_chains(kind)
    start, moved = tg.measure(chains), tg.evolve(chains, 300).chains
    report = tg.compare(inferred := tg.infer(start), tg.measure(moved))
    assert (report.same_rings, report.agrees) == (True, True)
    assert ("spike at its centre" in " ".join(report.caveats)) == (kind == "rest")
    shuffled = tg.measure(moved[::-1], bins=start.edges)
    assert "grouped otherwise" in tg.compare(inferred, shuffled).caveats[0]
    for later in (tg.measure(moved, bins=start.edges), shuffled):
        with pytest.raises(ValueError, match="share samples"):
            tg.compare(start, later)


def test_rings_whose_charges_were_changed_are_said_to_be():
    chains = tg.sample(G(1), 256, 200)
    heated = tg.measure(tg.Chains.from_stretches(chains.r, 1.02 * chains.p))
    report = tg.compare(tg.infer(tg.measure(chains)), heated)
    assert (report.same_rings, report.agrees) == (False, False)
    assert "conserved charges have changed" in report.caveats[0]


def test_copies_count_once():
    once = tg.sample(G(2), 256, 100)
    a, b = np.tile(once.a, (4, 1)), np.tile(once.b, (4, 1))
    with pytest.warns(tg.AccuracyWarning, match="only 100 of the 400 samples are independent"):
        stacked = tg.measure(a, b)
    assert tuple(stacked.energy) == pytest.approx(tuple(tg.measure(once).energy))
    assert tg.compare(G(2), stacked).agrees
    with pytest.warns(tg.AccuracyWarning, match="may be too small"):
        assert tg.measure(a, b, groups=np.arange(400)).energy.error < 0.7 * stacked.energy.error
    with pytest.warns(tg.AccuracyWarning, match="only 1 of the 20"):
        assert tg.measure(a[[0] * 20], b[[0] * 20]).stretch.error == np.inf


@pytest.mark.parametrize("kind", ["thermal", "rest", "fixed"])
@pytest.mark.parametrize("rings", [1, 20])
def test_flattened_frames_are_grouped_by_trajectory(kind, rings):
    chains = tg.sample(G(2), 64, 20) if kind == "thermal" else symmetric_chains(kind, (20, 64))
    run = tg.evolve(chains[:rings], np.arange(30.0))
    # As a text file would keep them.
    flat = [x.reshape(30 * rings, -1).round(5) for x in (run.r, run.p)]
    with pytest.warns(tg.AccuracyWarning, match=f"only {rings} of the {30 * rings} samples"):
        m = tg.measure(tg.Chains.from_stretches(*flat, chains.ends))
    assert m.current(1).error == pytest.approx(tg.measure(run.chains).current(1).error, rel=1e-3)


def independent_rings(name):
    rng, shape = np.random.default_rng(0), (300, 64)
    r, p = rng.normal(size=(2, *shape))
    if name == "equal stretch, momentum and energy":
        p -= p.mean(axis=1, keepdims=True)
        return 0 * r, p / p.std(axis=1, keepdims=True)
    return {
        "crowded": rng.normal(size=(2, 20_000, 2)),
        "two values": (0 * r, np.sign(p)),
        "a little noise on one wave": (np.sin(np.arange(64) / 10) + 1e-3 * r, 1e-3 * p),
        "far from zero": (r, 1e6 + p),
    }[name]


@pytest.mark.parametrize(
    "name",
    [
        "crowded",
        "two values",
        "a little noise on one wave",
        "far from zero",
        "equal stretch, momentum and energy",
    ],
)
def test_independent_rings_are_left_alone(name):
    m = tg.measure(tg.Chains.from_stretches(*independent_rings(name)))
    assert (m.degrees_of_freedom > 150, m.caveats) == (True, ())


@pytest.mark.parametrize(("pressure", "time"), [(1e-6, (80, 160)), (1e-4, 1)])
def test_few_collisions_reject_nothing(pressure, time):
    for seed in range(3):
        with pytest.warns(tg.AccuracyWarning, match="too few collisions at this low pressure"):
            m = tg.simulate_quasiparticles(G(pressure), time, samples=50, seed=seed)
        with pytest.warns(tg.AccuracyWarning, match="too few collisions are expected"):
            report = tg.compare(G(pressure), m, diffusion=False)
        assert report.agrees
        assert "NOT TESTED" in str(report)
        assert (np.abs(m.velocity - report.predicted_velocity) < 4 * m.velocity_error).all()


def test_enough_collisions_test_a_dilute_state():
    m = tg.simulate_quasiparticles(G(2e-3), 100, samples=32, bins=8)
    assert tg.compare(G(2e-3), m, diffusion=False).agrees
    assert not tg.compare(G(3e-3), m, diffusion=False).agrees


def test_a_dilute_profile_does_not_claim_to_know_its_current():
    profile = tg.Profile.thermal(256, [1e-6, 2e-6])
    with pytest.warns(tg.AccuracyWarning, match="too few bonds carry current"):
        m = tg.simulate_profile(profile, 50, samples=100, bins=8)
    report = tg.compare(profile, m)
    assert (np.abs(m.rho_j - report.predicted["rho_j"]) < m.rho_j_error).all()
    assert report.noise["rho_j"] >= report.distances["rho_j"]


@pytest.mark.parametrize(
    ("gge", "time", "message"),
    [
        (G(100.5, beta=100), 100, "crossed only 70.7 sites, and eigenvectors span up to 400"),
        (G(0.01), 200, "crossed only 1.98 sites, too few"),
    ],
)
def test_a_time_too_early_for_hydrodynamics_is_named(gge, time, message):
    m = tg.simulate_correlations(gge, time, sites=1024, samples=2, origins=1)
    with pytest.warns(tg.AccuracyWarning, match=message):
        assert message in tg.compare(gge, m).caveats[0]
    with pytest.raises(tg.AccuracyWarning, match=message):
        tg.solve_tba(gge).correlator([0], time=time)


def test_a_spreading_that_has_not_reached_its_limit_is_named():
    m = tg.simulate_quasiparticles(G(4), [20, 40], samples=12, bins=4)
    with pytest.warns(tg.AccuracyWarning, match=r"10 sites wide have diffused only 2\.\d sites"):
        report = tg.compare(G(4), m)
    assert report.agrees
    assert report.distances["spreading"][-1] > 0.4
    assert tg.compare(G(4), m, diffusion=False).caveats == ()


def test_default_rays_hold_a_dilute_signal_or_say_that_they_do_not():
    m = tg.simulate_correlations(G(0.01), 200, sites=2048, samples=16, origins=8)
    assert np.diff(m.edges) @ m.values[:, 2, 2] == pytest.approx(0.51, rel=0.02)
    with pytest.warns(tg.AccuracyWarning, match=r"hold only \d\d% of the susceptibility of energy"):
        tg.simulate_correlations(G(0.138), 25, sites=2048, samples=64, origins=32)


@pytest.mark.parametrize("right", [0.03, 1])
def test_default_rays_reach_both_plateaus_of_a_dilute_wall(right):
    sides = G(0.01), G(right, beta=0.5)
    ends = tg.simulate_domain_wall(*sides, 400, samples=2).rays[[0, -1]]
    expected = [tg.solve_tba(side).energy for side in sides]
    assert_allclose(tg.domain_wall(*sides, ends).energy, expected, rtol=2e-3)


def test_a_profile_shorter_than_its_eigenvectors_is_named():
    profile = tg.Profile.thermal(256, lambda j: 4 + np.cos(2 * np.pi * j / 32))
    m = tg.simulate_profile(profile, 1, samples=2, bins=4)
    with pytest.warns(tg.AccuracyWarning, match="across the waves of this profile"):
        tg.compare(profile, m)


def test_infer_asks_for_no_more_bins_than_it_uses():
    p = np.sign(127.5 - np.arange(256)) + np.random.default_rng(0).normal(0, 0.05, (100, 256))
    shock = tg.Chains.from_stretches(0 * p, p)
    for bins, message in [
        (64, "again with 256 bins across"),
        (256, "not help$"),
        (1024, "not help$"),
    ]:
        with pytest.raises(ValueError, match=message):
            tg.infer(tg.measure(shock, bins=bins))


def test_alpha_is_not_ignored_in_silence():
    m = tg.simulate_domain_wall(G(1), G(2), 20, samples=4)
    with pytest.warns(tg.AccuracyWarning, match="alpha has no effect"):
        tg.compare((G(1), G(2)), m, alpha=1e-3)


def test_a_frame_merged_with_a_single_time_grows_from_zero():
    both = tg.simulate_quasiparticles(G(0.5), [5, 10], sites=128, samples=8, bins=2)
    alone = tg.simulate_quasiparticles(G(0.5), 10, sites=128, samples=8, bins=2, seed=1)
    assert_array_equal(both.at(10).spreading, both.spreading[1])
    for merged in (tg.merge(both.at(10), alone), tg.merge(alone, both.at(10))):
        assert_allclose(merged.spreading, merged.variance / 10)
