"""Callable potentials are sampled through polynomials. The theory of the true V is the judge."""

import math
import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor

import h5py
import numpy as np
import pytest
from support import assert_identical, processes, small

import todaghd as tg
from todaghd import _core
from todaghd._base.matching import stand_in as matching
from todaghd._base.matching.envelope import Envelope
from todaghd._base.matching.stand_in import stand_in
from todaghd._cli import main

COSH = tg.GGE(np.cosh, 2)
LOPSIDED = tg.GGE(lambda x: np.exp(x) - x + x * x / 4, 2)
CUBIC = tg.GGE(lambda x: np.abs(x) ** 3, 2)


def degree(gge):
    return gge.coefficients.size - 1


@pytest.mark.parametrize(
    "gge",
    [
        COSH,
        LOPSIDED,
        CUBIC,
        tg.GGE(math.cosh, 0.01),
        tg.GGE(np.cosh, 100),
        tg.GGE(lambda x: np.cosh(x) - 2 * x * x + x / 10, 1),
        tg.GGE(lambda x: np.exp(x * x), 1),
        tg.GGE(lambda x: np.cosh(x - 1e4), 2),
        tg.GGE(lambda x: np.cosh(1e6 * x), 2),
        tg.GGE(lambda x: np.cosh(1e-6 * x), 2),
    ],
    ids=["cosh", "lopsided", "cubic", "low", "high", "wells", "steep", "far", "narrow", "wide"],
)
def test_the_recorded_error_bounds_the_bias(gge):
    sampled = stand_in(gge)
    original, true = sampled.stands_for, tg.solve_tba(gge, tol=1e-9)
    assert original.rms_error <= (1e-3 if gge is CUBIC else 1.1e-6)
    x, dx = np.linspace(*np.array(original.x)[[0, -1]], 4001, retstep=True)
    errors = sampled.potential(x) - gge.potential(x)
    errors -= errors @ true.rho_q(x) * dx
    variance = errors**2 @ true.rho_q(x) * dx
    assert original.rms_error / 3 < math.sqrt(variance) < original.rms_error
    shift = tg.solve_tba(sampled, tol=1e-9).stretch - true.stretch
    assert abs(shift) < original.rms_error * math.sqrt(true.susceptibility(["stretch"])[0, 0])
    bulk = true.rho_q(x) > true.rho_q(x).max() / 100
    assert original.low < x[bulk].min() < x[bulk].max() < original.high
    assert np.abs(errors[bulk]).max() < 1.2 * original.largest_error


@pytest.mark.parametrize("pressure", [0.05, 2, 20])
@pytest.mark.parametrize("potential", ["x^2/2", "x^4/4 - x^2 + x/5"])
def test_repulsion_lessens_the_variance_of_a_trace(potential, pressure):
    """The caveat's bound rests on this."""
    state = tg.solve_tba(tg.GGE(potential, pressure))
    moments = np.array([state.charge(k) for k in range(13)])
    k = np.arange(1, 7)
    independent = moments[k[:, None] + k] - np.outer(moments[k], moments[k])
    true = state.susceptibility([f"x^{power}" for power in k])
    assert np.linalg.eigvals(np.linalg.solve(independent, true)).real.max() < 1


def test_cosh_is_matched_in_the_stretch():
    assert abs(tg.solve_tba(stand_in(COSH)).stretch - tg.solve_tba(COSH).stretch) < 2e-9


def test_the_degree_is_the_lowest_that_will_do():
    assert degree(stand_in(COSH)) == 12
    assert stand_in(tg.GGE(lambda x: x**4 / 4 - x * x, 2)) == tg.GGE("x^4/4 - x^2", 2)
    assert tg.sample(tg.GGE(lambda x: (x - 3) ** 2 / 2, 1), 16, 4).diagnostics is None


def test_an_even_potential_stays_even():
    assert not stand_in(COSH).coefficients[1::2].any()


def test_the_match_is_the_same_on_each_instruction_set():
    before, found = _core.instruction_set(), set()
    try:
        for name in _core.available_instruction_sets():
            _core.use_instruction_set(name)
            matching._pilot_eigenvalues.cache_clear()
            found.add(stand_in(LOPSIDED))
    finally:
        _core.use_instruction_set(before)
    assert len(found) == 1


def test_a_callable_that_has_changed_is_matched_anew():
    scale = [1.0]
    gge = tg.GGE(lambda x: scale[0] * x * x, 1)
    assert stand_in(gge).coefficients[2] == 1
    scale[0] = 2.0
    assert stand_in(gge).coefficients[2] == 2


def test_a_far_well_counts_if_repulsion_can_fill_it():
    def potential(x):
        return np.minimum(x * x, (x - 100) ** 2 + 60)

    assert degree(stand_in(tg.GGE(potential, 0.5))) == 2
    assert Envelope.guess(tg.GGE(potential, 8)).ends()[1] > 100


@pytest.mark.parametrize(
    ("potential", "message"),
    [
        (np.sin, "does not confine"),
        (lambda x: x * x - 1e-9 * x**4, "does not confine"),
        (lambda x: np.log1p(x * x), "does not confine"),
        (lambda x: x * np.nan, "nowhere finite"),
        (lambda x: np.cosh(x - 1e9), "nowhere finite.*shift or rescale"),
        (lambda x: x * x + np.log(np.abs(x)), "-inf at x = 0"),
        (lambda x: x * x + np.sqrt(x + 1), "is nan at x = -1"),
        (lambda x: np.where(np.abs(x) < 1, x * x, np.inf), "is inf at x = -1.*hard wall"),
        (np.abs, "no polynomial .* are kinks"),
        (lambda x: 8 * np.log1p(x * x), "no polynomial .* slowly growing"),
        (lambda x: x * x + np.sin(40 * x), "no polynomial .* ripples"),
        (lambda x: np.minimum(x * x, (x - 1e4) ** 2), "no polynomial .* far apart"),
        (lambda x: (1e40 * x) ** 2, "no polynomial .* narrow"),
    ],
)
def test_what_cannot_be_matched_is_refused(potential, message):
    with pytest.raises(ValueError, match=message):
        tg.simulate(tg.GGE(potential, 1))


@pytest.mark.parametrize("centre", [0, 2, 1e4])
def test_a_run_agrees_with_the_theory_of_the_true_potential(centre):
    def shifted(x):
        return LOPSIDED.potential(x - centre)

    measured = tg.simulate(tg.GGE(shifted, 2), sites=128, samples=2000, threads=1)
    report = tg.compare(tg.GGE(lambda x: shifted(x) + 7, 2), measured)
    assert report.agrees
    assert report.caveats == ()
    for other in tg.GGE(lambda x: shifted(x) * (1 + 1e-6), 2), tg.GGE(shifted, 2.001):
        with warnings.catch_warnings(action="ignore"):
            assert "another ensemble" in tg.compare(other, measured).caveats[0]


def test_sampled_rings_obey_the_virial_theorem():
    chains = tg.sample(COSH, sites=64, samples=400, threads=1)
    x = np.array([tg.lax_spectrum(a, b)[0] for a, b in zip(chains.a, chains.b, strict=True)])
    virial = (x * np.sinh(x)).mean(axis=1)
    assert abs(virial.mean() - 5) < 4 * virial.std() / 20 < 0.2
    assert chains.gge.stands_for.name == "cosh(x)"


def test_a_lambda_is_saved_merged_resumed_and_sent_to_processes(tmp_path):
    gge = tg.GGE(lambda x: np.cosh(x) + x / 3, 1)
    whole = small(gge, samples=20)
    small(gge, checkpoint=tmp_path / "run.h5")
    again = tg.GGE(lambda x: x / 3 + np.cosh(x), 1)
    with ProcessPoolExecutor(1, processes()) as pool:
        resumed = small(again, samples=20, checkpoint=tmp_path / "run.h5", executor=pool)
    whole.save(tmp_path / "whole.h5")
    for copy in resumed, tg.load(tmp_path / "whole.h5"), pickle.loads(pickle.dumps(whole)):
        assert_identical(copy, whole)
        assert copy.gge.stands_for.largest_error == whole.gge.stands_for.largest_error
    assert tg.merge(tmp_path / "whole.h5", small(whole.gge, seed=1, bins=12)).samples == 30
    with pytest.raises(ValueError, match="differ in ensemble potential"):
        tg.merge(whole, small(tg.GGE(np.cosh, 1), seed=1))
    with pytest.raises(tg.FileFormatError, match="another run"):
        small(tg.GGE(np.cosh, 1), checkpoint=tmp_path / "run.h5")
    with h5py.File(tmp_path / "whole.h5") as file:
        assert file["ensemble/stands_for"].attrs["rms_error"] == whole.gge.stands_for.rms_error


def test_runs_merge_even_if_their_polynomials_differ(monkeypatch):
    first = small(COSH, bins=[-1, 0, 1], method="lapack")
    monkeypatch.setattr(matching, "UNSEEN_BY_SAMPLING", 1e-9)
    second = small(COSH, bins=[-1, 0, 1], method="lapack", seed=1)
    assert first.gge != second.gge
    assert tg.merge(first, second).samples == 20


@pytest.mark.slow
def test_the_caveat_follows_the_number_of_samples(tmp_path):
    sampled = stand_in(CUBIC)
    harmless = int((0.1 / sampled.stands_for.rms_error) ** 2 / 128)
    runs = [tg.simulate(sampled, 128, harmless, seed, threads=1) for seed in (0, 1)]
    with pytest.warns(tg.AccuracyWarning, match="up to 0.14 error bars"):
        tg.merge(runs).save(tmp_path / "both.h5")
    with pytest.warns(tg.AccuracyWarning, match="up to 0.14 error bars"):
        tg.load(tmp_path / "both.h5")
    with pytest.warns(tg.AccuracyWarning, match="up to 0.14 error bars"):
        tg.sample(sampled, 128, 2 * harmless, threads=1)
    with pytest.warns(tg.AccuracyWarning, match="up to 0.14 error bars"):
        tg.dyson(sampled, 16, 16 * harmless, threads=1)


@pytest.mark.slow
def test_plot_compares_with_the_polynomial(tmp_path, capsys):
    tg.simulate(COSH, sites=128, samples=500, threads=1).save(tmp_path / "run.h5")
    assert main(["plot", str(tmp_path / "run.h5")]) == 0
    assert "agree" in (shown := capsys.readouterr().out)
    assert "V = cosh(x) to degree 12" in shown


@pytest.mark.parametrize(
    ("simulate", "origin", "options"),
    [
        (tg.simulate_correlations, [COSH], {"time": 16, "sites": 128, "origins": 2}),
        (tg.simulate_domain_wall, [COSH, tg.GGE(np.cosh, 1)], {"time": 16}),
        (tg.simulate_quasiparticles, [tg.GGE(np.cosh, 0.5)], {"time": 4, "bins": [-2, 0, 2]}),
    ],
)
def test_dynamics_takes_a_callable(simulate, origin, options, tmp_path):
    simulate(*origin, samples=16, threads=1, **options).save(tmp_path / "run.h5")
    prediction = origin if len(origin) > 1 else origin[0]
    report = tg.compare(prediction, tg.load(tmp_path / "run.h5"), diffusion=False)
    assert report.caveats == ()


def moving_well(j):
    return tg.GGE(lambda x: np.cosh(x - 1000 - np.sin(np.pi * j / 32)), 2)


def far_cosh(x):
    return np.cosh(x - 5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "quarter_way"),
    [
        (lambda: tg.Profile(moving_well, 64), moving_well(16)),
        (
            lambda: tg.Profile([COSH, tg.GGE.thermal(1)], 64),
            tg.GGE(lambda x: np.cosh(x) / 2 + x * x / 4, 1.5),
        ),
        # Its eigenvalues lie where those of neither end do.
        (
            lambda: tg.Profile.blend(COSH, tg.GGE(far_cosh, 2), 64),
            tg.GGE(lambda x: (np.cosh(x) + far_cosh(x)) / 2, 2),
        ),
    ],
    ids=["function", "list", "blend"],
)
def test_a_profile_matches_between_its_members(make, quarter_way):
    matched = make()(16)
    shift = tg.solve_tba(matched).stretch - tg.solve_tba(quarter_way).stretch
    assert abs(shift) < matched.stands_for.rms_error < 1.1e-6


@pytest.mark.slow
def test_a_profile_of_callables_is_simulated_and_stored(tmp_path):
    profile = tg.Profile([tg.GGE(far_cosh, pressure) for pressure in (1, 2)], 256).with_sites(128)
    tg.simulate_profile(profile, 0, samples=256, bins=4, threads=1).save(tmp_path / "run.h5")
    measured = tg.load(tmp_path / "run.h5")
    assert measured.profile(0).stands_for == profile(0).stands_for is not None
    report = tg.compare(profile, measured)
    assert report.caveats == ()
    assert (
        np.abs(measured.stretch - report.predicted["stretch"]) < 4 * measured.stretch_error
    ).all()
