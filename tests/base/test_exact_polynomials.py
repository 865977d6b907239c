"""Polynomials whose terms cancel, through every part of the package."""

import pickle
import shutil
from fractions import Fraction

import h5py
import numpy as np
import pytest
from numpy.polynomial import Chebyshev, Polynomial
from numpy.testing import assert_allclose
from support import FORMAT_1

import todaghd as tg
from todaghd import GGE
from todaghd._base.field_names import field_name, field_names
from todaghd._runs.records import ensemble_from, ensemble_record, first_difference
from todaghd._simulation.dynamics.lattice_fields import Fields

FAR, NEAR = GGE("(x-20.1)^12", 1), GGE("x^12", 1)


@pytest.mark.parametrize(
    ("gge", "x", "value"),
    [
        (FAR, 20.6, 0.5**12),
        (GGE("(x-1/3)^32*1e30/7", 1), 0.4, 1e30 / 7 / 15**32),
        (GGE("(x^2-400.1)^6", 1), -20, 1e-6),
        (GGE.thermal(1, 0.3, 1e9 + 0.5), 1e9, 0.0375),
        (GGE.from_flaschka("(x-20.1)^12", 1), 41.2, 0.5**12),
        (GGE(Polynomial([0, 0, 0, 0, 1], domain=[1e6, 1e6 + 3]), 1), 1e6 + 1, 1 / 81),
        (GGE(Chebyshev.basis(32, domain=[19.1, 21.3]), 1), 20.75, -0.5),
    ],
)
def test_an_ensemble_keeps_its_potential(gge, x, value):
    assert gge.potential(x) == pytest.approx(value, rel=1e-11, abs=0)
    typed = GGE(repr(gge).split("'")[1], 1)
    assert (
        len({gge, typed, pickle.loads(pickle.dumps(gge)), ensemble_from(ensemble_record(gge))}) == 1
    )
    assert gge != GGE(gge.coefficients, 1)


def test_spelling_does_not_matter():
    assert GGE("(10x - 201)^12 / 1e12", 1) == FAR
    assert FAR.formula == "(x - 20.1)^12"
    assert FAR.coefficients[0] == float(Fraction("20.1") ** 12)
    assert GGE.thermal(1, 0.3, 1e9 + 0.1) == GGE("0.15(x - 1000000000.1)^2", 1)


@pytest.mark.parametrize(
    ("gge", "coefficients"),
    [
        (GGE("0.1x^2", 1), [0, 0, 0.1]),
        (GGE("(x-0.1)^2/3", 1), [0.1 * 0.1 / 3, -0.2 / 3, 1 / 3]),
        (GGE.thermal(1, 0.3, 0.7), [0.3 * 0.7 * 0.7 / 2, -0.3 * 0.7, 0.15]),
        (GGE("0.1x^4 + 0.2x^4 - 0.3x^4 + (x + 1e20)(x - 1e20) + 1e40", 1), [0, 0, 1]),
    ],
)
def test_an_ordinary_potential_is_its_doubles(gge, coefficients):
    assert gge == GGE(coefficients, 1)
    assert gge.coefficients.tolist() == coefficients
    assert set(ensemble_record(gge)) == {"potential", "pressure"}


@pytest.mark.parametrize(("shift", "power"), [(20.1, 12), (3, 32)])
def test_theory_of_a_shifted_potential(shift, power):
    texts = f"(x-{shift})^{power}", f"x^{power}"
    far, near = (tg.solve_tba(GGE(text, 1)) for text in texts)
    x = np.linspace(-1, 1, 5)
    assert_allclose([far.stretch, far.mu], [near.stretch, near.mu], atol=1e-10)
    assert_allclose(far.rho_j(shift + x), near.rho_j(x), atol=1e-9)
    assert_allclose(far.dress(texts[0])(shift + x), near.dress(texts[1])(x), atol=1e-9)
    assert_allclose(far.susceptibility(texts[0]), near.susceptibility(texts[1]), atol=1e-9)


@pytest.mark.parametrize(("square", "power"), [(4, 16), (25.1, 8)])
def test_theory_where_no_shift_helps(square, power):
    text = f"(x^2-{square})^{power}"
    state = tg.solve_tba(GGE(text, 1))
    factored = tg.solve_tba(GGE(lambda x: (x * x - square) ** power, 1))
    assert_allclose([state.stretch, state.mu], [factored.stretch, factored.mu], atol=1e-9)
    expected = factored.susceptibility(lambda x: (x * x - square) ** power)
    assert_allclose(state.susceptibility(text), expected, atol=1e-9)


def test_critical_pressure_relaxation_and_walls_of_a_shifted_potential():
    far, near = GGE("(x-1000.1)^6", 1), GGE("x^6", 1)
    assert tg.critical_pressure(far) == pytest.approx(tg.critical_pressure(near), rel=1e-9)
    shifted, plain = (tg.fokker_planck(gge, tol=0.1) for gge in (far, near))
    assert shifted.free_energy[-1] == pytest.approx(plain.free_energy[-1], abs=1e-9)
    # Far from the wall, <x^2> is that of each side: 1 + 2 P.
    wall = tg.domain_wall(GGE.thermal(1, 1, 1e6 + 0.1), GGE.thermal(1.25, 1, 1e6 + 0.1), [-30, 30])
    assert_allclose(wall.average("(x-1000000.1)^2"), [3, 3.5], rtol=1e-5)


def test_samples_of_a_shifted_potential_obey_the_virial_theorem():
    chains = tg.sample(GGE("(x-1000.1)^6", 1), sites=32, samples=128)
    upper = chains.a[:, :, None] * np.roll(np.eye(32), 1, axis=1)
    x = np.linalg.eigvalsh(
        upper + upper.swapaxes(1, 2) + (chains.b - 1000.1)[:, :, None] * np.eye(32)
    )
    virial = 6 * np.mean(x**6, axis=1)
    assert abs(virial.mean() - 3) < 4 * virial.std() / 128**0.5 < 0.5

    gas = tg.dyson(FAR, particles=8, samples=2000).average("12(x-20.1)^12")
    assert abs(gas.value - (1 + 7 / 8)) < 4 * gas.error < 0.5


@pytest.mark.parametrize("run", [tg.solve_tba, tg.fokker_planck])
def test_a_well_beyond_the_doubles_is_refused(run):
    with pytest.raises(ValueError, match="differ too much in size"):
        run(GGE("1e-300x^32 + 1e300x^31", 1))


def test_sampling_names_cancellation():
    for text in ("(x^2-400)^6", "(x^2-4)^16"):
        for run in (tg.sample, tg.simulate, tg.dyson):
            with pytest.raises(ValueError, match="cancellation"):
                run(GGE(text, 1))
    with pytest.warns(tg.AccuracyWarning, match="cancellation"):
        tg.dyson(GGE("(x^2-4)^12", 1), particles=1, samples=16, chains=1)


def test_local_densities_of_shifted_fields():
    random = np.random.default_rng(0)
    r, p = random.uniform(2, 4, 40), random.uniform(-0.5, 0.5, 40)
    upper = np.roll(np.diag(np.exp(-r / 2)), 1, axis=1)
    names = field_names(["(x-20.1)^12", "(20.1-x)^7"])
    assert names == field_names(names) == ("(x - 20.1)^12", "-(x - 20.1)^7")
    lax = np.diag(p) + upper + upper.T
    expected = [np.diag(np.linalg.matrix_power(-lax, power)) for power in (12, 7)]
    assert_allclose(Fields(names).densities(r, p + 20.1), expected, atol=1e-12)
    assert Fields(names).mirror_signs(NEAR) is None
    assert not list(Fields(names).caveats(r, p + 20.1))
    (caveat,) = Fields(field_names("(x^2-400)^8")).caveats(r + 10, 20 * np.sign(p))
    assert "cancellation" in caveat


def expanded(root, power):
    return (Polynomial([-root, 1]) ** power).coef


def test_a_ruined_run_of_format_1_stays_marked(tmp_path):
    path = shutil.copy(FORMAT_1 / "mcmc.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        del file["ensemble/potential"]
        file["ensemble/potential"] = expanded(20, 12)
    for _ in range(2):
        with pytest.warns(tg.AccuracyWarning, match="cancellation.*repeat the run"):
            tg.load(path).save(path)


def test_files_keep_the_exact_potential(tmp_path):
    gge = GGE.thermal(1, 0.3, 1e7 + 0.1)
    options = {"sites": 16, "bins": 4, "method": "lapack", "checkpoint": tmp_path / "run.h5"}
    tg.simulate(gge, samples=4, **options).save(tmp_path / "result.h5")
    assert tg.load(tmp_path / "result.h5").gge == gge == tg.simulate(gge, samples=8, **options).gge


def format_1(coefficients):
    return {"gge": {"potential": np.array(coefficients), "pressure": 1.0}}


def test_records_of_format_1_match_unless_cancellation_ruined_them():
    def difference(stored, text):
        return first_difference(stored, {"gge": ensemble_record(GGE(text, 1))})

    assert difference(format_1(expanded(5.1, 6)), "(x-5.1)^6") is None
    assert GGE("(x-5.1)^6", 1).coefficients.tolist() == expanded(5.1, 6).tolist()
    assert difference(format_1(0.15 * expanded(1e7 + 0.1, 2)), "0.15(x-10000000.1)^2") is None
    assert "potential" in difference(format_1([0, 0, 1]), "1.000000001x^2")
    assert "potential" in difference(format_1([1, 0, 1]), "x^2")
    for root in (20, 20.1):
        assert "cancellation" in difference(format_1(expanded(root, 12)), f"(x-{root})^12")

    for root, power, same in [(0.1, 8, True), (20.1, 12, False)]:
        stored = " + ".join(f"{c!r} x^{k}" for k, c in enumerate(expanded(root, power).tolist()))
        name = field_name("field", f"(x-{root})^{power}")
        assert (first_difference({"fields": stored}, {"fields": name}) is None) == same
