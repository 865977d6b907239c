import csv
import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest
from support import with_copies

import todaghd as tg
from todaghd._cli import main
from todaghd._comparison.cells import predicted_weights

TILTED = tg.GGE("x^4/4 - x^2 + 0.3x", 1)
STATES = {
    "thermal": tg.GGE.thermal(2, velocity=0.5),
    "critical": tg.GGE.thermal(1.461632144968),
    "tilted": TILTED,
    "sextic": tg.GGE("x^6/6", 0.5),
}


def quench(name, shape=(300, 512), seed=0):
    rng = np.random.default_rng(seed)
    if name == "two beams":
        squares, p = (
            rng.exponential(0.25, shape),
            rng.choice([-2, 2], shape) + rng.normal(0, 0.5, shape),
        )
    elif name == "stiff bonds, hot particles":
        squares, p = rng.gamma(8, 0.3, shape), rng.uniform(-3, 3, shape)
    else:
        squares, p = rng.gamma(0.8, 1, shape), rng.gamma(4, 0.25, shape)
    return tg.Chains.from_stretches(-np.log(squares), p)


def evolved(chains, time, **options):
    later = tg.evolve(chains, time)
    return tg.measure(tg.Chains.from_stretches(later.r, later.p), **options)


def within(estimate, exact):
    return abs(estimate.value - exact) < 4 * estimate.error


@pytest.fixture(scope="module")
def tilted():
    return tg.simulate(TILTED, 256, 1000)


@pytest.fixture(scope="module")
def beams():
    chains = quench("two beams")
    return tg.measure(chains), evolved(chains, 50)


@pytest.mark.parametrize("name", STATES)
def test_exact_bins_give_back_the_state(name):
    state, m = tg.solve_tba(STATES[name]), tg.simulate(STATES[name], 128, 64, bins=96)
    exact = {"q": predicted_weights(state.rho_q, m), "stretch": state.stretch}
    shifted = {
        key: m._totals[key] + np.multiply.outer(m._counts, value - m._totals[key].sum(0) / 64)
        for key, value in exact.items()
    }
    inferred, x = tg.infer(replace(m, _totals=m._totals | shifted)), np.array([-1, 0.2, 0.9])
    assert inferred.pressure.value == pytest.approx(state.gge.pressure, rel=1e-7)
    assert inferred.current(3).value == pytest.approx(state.current(3), rel=1e-6)
    for method in ("rho_q", "occupation", "rho_j", "lattice_velocity", "v_eff"):
        assert_allclose(getattr(inferred, method)(x), getattr(state, method)(x), atol=1e-5)
    for method in ("susceptibility", "current_field", "drude_weight"):
        fields = ["stretch", "energy", np.sin]
        assert_allclose(
            getattr(inferred, method)(fields), getattr(state, method)(fields), atol=1e-5
        )


@pytest.mark.parametrize("method", ["resolvent", "lapack"])
@pytest.mark.parametrize("name", STATES)
def test_sampled_states_are_recovered_within_their_errors(name, method):
    gge = STATES[name]
    m = tg.simulate(gge, 256, 300, method=method)
    inferred, found = tg.infer(m), tg.fit(m, len(gge.coefficients) - 1)
    for pressure in (inferred.pressure, found.pressure):
        assert within(pressure, gge.pressure)
        assert pressure.error < 0.01 * gge.pressure
    assert all(map(within, found.coefficients[1:], gge.coefficients[1:]))
    assert found
    x = np.concatenate([np.linspace(*ends, 20) for ends in inferred.determined])
    gaps = inferred.potential(x) - gge.potential(x) + tg.solve_tba(gge).mu
    assert (np.abs(gaps) < 4.5 * inferred.potential_error(x)).all()
    assert inferred.potential_error(x).max() < 0.15
    assert tg.compare(inferred, m).agrees


def test_the_measured_current_has_no_part(tilted):
    blind = {name: np.roll(tilted._totals[name], 1, axis=0) * 2 for name in ("j", "currents")}
    other = replace(tilted, _totals=tilted._totals | blind)
    assert tg.infer(other).current(1) == tg.infer(tilted).current(1)
    assert tg.fit(other, 4).coefficients == tg.fit(tilted, 4).coefficients


def test_the_potential_is_given_only_where_it_is_known(tilted):
    inferred = pickle.loads(pickle.dumps(tg.infer(tilted)))
    with pytest.warns(tg.AccuracyWarning, match="determine V for x from -2"):
        assert_array_equal(np.isnan(inferred.potential([[0, 3.5]])), [[False, True]])
    assert inferred.rho_j(100) == 0 < inferred.rho_j_error(100)
    assert "pressure" in inferred._repr_html_()


def test_two_beams_relax_to_the_inferred_state_and_not_to_the_thermal_one(beams):
    first, later = beams
    inferred = tg.infer(first)
    assert inferred.pressure.value == pytest.approx(0.371, abs=0.002)
    assert within(inferred.current(1), 0.9820)
    assert within(inferred.current(3), 6.469)
    assert tg.compare(inferred, first).p_value < 1e-50
    report = tg.compare(inferred, later)
    assert isinstance(report, tg.Report)
    assert (report.agrees, report.same_rings, report.caveats) == (True, True, ())
    assert np.abs(report.rho_j_residuals).max() < 4.5
    assert "inferred" in report.plot().get_title()
    guess = tg.GGE.thermal_with(stretch=first.stretch.value, energy=first.energy.value)
    assert tg.compare(tg.solve_tba(guess), later).p_value < 1e-50


@pytest.mark.parametrize("rings", [300, 200])
def test_independent_rings_are_tested_on_everything(beams, rings):
    inferred, chains = tg.infer(beams[0]), quench("two beams", (rings, 512), seed=1)
    report = tg.compare(inferred, evolved(chains, 50, bins=40))
    assert (report.agrees, report.same_rings) == (True, False)
    faster = tg.Chains.from_stretches(chains.r, 1.01 * chains.p)
    assert not tg.compare(inferred, evolved(faster, 50)).agrees


def test_the_same_rings_in_other_groups_get_a_caveat(beams):
    regrouped = evolved(quench("two beams"), 50, groups=np.arange(300) // 5)
    assert "same groups" in tg.compare(tg.infer(beams[0]), regrouped).caveats[0]


@pytest.mark.parametrize(("name", "sign"), [("stiff bonds, hot particles", -1), ("skewed", 1)])
def test_other_starts_relax_as_predicted(name, sign):
    chains = quench(name)
    inferred = tg.infer(first := tg.measure(chains))
    assert sign * inferred.stretch.value > 0.5
    assert tg.compare(inferred, first).p_value < 1e-20
    assert tg.compare(inferred, evolved(chains, 100)).agrees


def test_a_fit_needs_the_right_degree(tilted):
    assert tg.fit(tilted, 2).p_value < 1e-30
    assert "DOES NOT FIT" in str(tg.fit(tilted, 2))
    found = tg.fit(tilted, 4)
    state = tg.solve_tba(found.gge)
    for power in range(1, 5):
        assert (
            abs(state.charge(power) - tilted.charge(power).value)
            < 0.01 * tilted.charge(power).error
        )
    assert found.covariance[4, 4] == pytest.approx(found.coefficients[4].error ** 2)
    assert tg.sample(found.gge, 16, 2).r.shape == (2, 16)


def test_heavy_tails_have_no_confining_fit():
    rng = np.random.default_rng(0)
    m = tg.measure(np.sqrt(rng.gamma(0.5, size=(200, 256))), rng.laplace(size=(200, 256)), bins=128)
    with pytest.raises(ValueError, match=r"no confining potential of degree 4.*infer"):
        tg.fit(m, 4)
    assert tg.infer(m).pressure.error < 0.01


def test_other_units_and_a_far_origin():
    m = tg.simulate(tg.GGE("(20 (x - 3))^4 / 4", 1), 256, 300)
    found = tg.fit(m, 4)
    assert within(found.coefficients[4], 40_000)
    assert found.agrees
    assert tg.solve_tba(found.gge).stretch == pytest.approx(m.stretch.value, abs=1e-4)
    assert within(tg.infer(m).pressure, 1)
    far = tg.simulate(tg.GGE.thermal(1, velocity=1e6), 256, 300)
    assert within(tg.infer(far).pressure, 1)
    with pytest.raises(ValueError, match=r"far from zero.*subtract 1e.06 from the momenta"):
        tg.fit(far, 2)


def thermal_rings(rings=100, sites=256, pressure=1):
    rng = np.random.default_rng(0)
    return np.sqrt(rng.gamma(pressure, size=(rings, sites))), rng.normal(size=(rings, sites))


def unfit_for(name):
    a, b = thermal_rings()
    if name == "a broken bond":
        a[3, 7] = 0
    return {
        "few rings": lambda: tg.measure(a[:5], b[:5]),
        "copies": lambda: tg.measure(a[[0] * 20], b[[0] * 20]),
        "a broken bond": lambda: tg.measure(a, b),
        "dimers": lambda: tg.measure(np.resize([1, 1e-3], a.shape), 1e-3 * b),
        "nearly uniform": lambda: tg.measure(1 + 1e-3 * a, 1e-3 * b),
        "narrow bins": lambda: tg.measure(a, b, bins=np.linspace(-2, 2, 41)),
        "bins elsewhere": lambda: tg.measure(a, b, bins=[50, 60]),
        "four bins": lambda: tg.measure(a, b, bins=4),
        "wide bins": lambda: tg.measure(a, b, bins=np.linspace(-40, 40, 41)),
    }[name]()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("few rings", "at least 8 rings"),
        ("copies", "1 independent groups.*not copies"),
        ("a broken bond", 'infinite stretch.*ends="open"'),
        ("dimers", "the spectrum is discrete"),
        ("nearly uniform", "nearly periodic"),
        ("narrow bins", "beyond its bins.*wider edges"),
        ("bins elsewhere", "beyond its bins"),
        ("four bins", "measure again with"),
        ("wide bins", "across the spectrum"),
    ],
)
@with_copies
def test_data_that_fix_no_state_are_refused(name, message):
    with pytest.raises(ValueError, match=message):
        tg.infer(unfit_for(name))


@pytest.mark.parametrize(
    "name", ["few rings", "copies", "a broken bond", "bins elsewhere", "nearly uniform"]
)
@with_copies
def test_a_fit_refuses_them_too(name):
    with pytest.raises(ValueError, match="measured has"):
        tg.fit(unfit_for(name), 2)


@pytest.mark.filterwarnings("ignore::todaghd.AccuracyWarning")
def test_no_polynomial_fits_a_discrete_spectrum():
    assert not tg.fit(unfit_for("dimers"), 2)


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (lambda: tg.measure(*thermal_rings(10, 128), bins=24), "only 1,280 sites"),
        (lambda: tg.measure(*thermal_rings(), bins=np.linspace(-4.2, 4.2, 41)), "beyond the bins"),
        (lambda: tg.simulate(tg.GGE.thermal(4.1), 512, 20_000, bins=26), "too coarse"),
        (lambda: tg.measure(*thermal_rings(1000, 32, 4)), "reach round a ring of 32"),
    ],
)
def test_doubtful_data_warn(measure, message):
    with pytest.warns(tg.AccuracyWarning) as warned:
        inferred = tg.infer(measure())
    assert message in " ".join(str(warning.message) for warning in warned)
    assert message in " ".join(inferred.caveats)


def test_bad_arguments_are_named(tilted):
    with pytest.raises(TypeError, match=r"give measure\(chains\)"):
        tg.infer(quench("two beams", (8, 8)))
    for degree in (0, 3, 14):
        with pytest.raises(ValueError, match="degree must"):
            tg.fit(tilted, degree)
    with pytest.raises(ValueError, match="x must be finite"):
        tg.infer(tilted).rho_j(np.nan)


@pytest.mark.slow
def test_errors_cover_and_p_values_are_uniform():
    gge, scores, p_values = tg.GGE.thermal(1), [], []
    for seed in range(100):
        m, other = (tg.simulate(gge, 128, 64 + 32 * k, seed=2 * seed + k) for k in (0, 1))
        inferred, found = tg.infer(m), tg.fit(m, 2)
        estimates = inferred.pressure, inferred.current(1), found.pressure
        scores.append([(value - 1) / error for value, error in estimates])
        p_values.append(
            [test.p_value for test in (tg.compare(inferred, m), tg.compare(inferred, other), found)]
        )
    assert_allclose(np.sqrt(np.mean(np.square(scores), axis=0)), 1, atol=0.25)
    assert kstest(p_values, "uniform").pvalue.min() > 1e-3


def test_the_command(beams, tilted, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, m in zip(("first", "later", "tilted"), (*beams, tilted), strict=True):
        m.save(f"{name}.h5")
    assert main(["infer", "tilted.h5"]) == 0
    printed = capsys.readouterr().out
    assert "degree 2 DOES NOT FIT" in printed
    assert "degree 4 fits" in printed
    with open("tilted_inferred.csv") as table:
        rows = list(csv.DictReader(table))
    assert_allclose(
        [float(row["occupation"]) for row in rows], tg.infer(tilted).occupation(tilted.centres)
    )
    assert (tmp_path / "tilted_inferred.png").exists()
    assert main(["infer", "first.h5", "--later", "later.h5", "--degree", "2"]) == 0
    assert main(["infer", "later.h5", "--later", "first.h5", "--degree", "2"]) == 1
    assert main(["infer", "first.h5", "--degree", "3"]) == 2
    tg.dyson(TILTED, particles=4, samples=200).save("gas.h5")
    assert main(["infer", "gas.h5"]) == 2
    assert "holds a DysonSamples" in capsys.readouterr().err
