import _thread
import multiprocessing
import signal
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import todaghd as tg
from todaghd import AccuracyWarning
from todaghd._base.ensemble import GGE
from todaghd._cli import main
from todaghd._simulation.dyson.dyson import dyson
from todaghd._theory.tba.solve import solve_tba

THERMAL = GGE.thermal(2.0)


def virial(gge, gas, centre=0):
    """The measured <(x - centre) V'(x)>, and its exact value."""
    slope = np.polynomial.Polynomial(gge.coefficients).deriv()
    particles = gas.positions.shape[1]
    exact = 1 + gge.pressure * (particles - 1) / particles
    return gas.average(lambda x: (x - centre) * slope(x)), exact


@pytest.mark.parametrize("gge", [GGE.thermal(0.138), GGE.thermal(4.1), GGE("x^4/4", 1)], ids=repr)
def test_defaults_give_the_virial_and_the_occupation(gge):
    gas = dyson(gge)
    assert gas.positions.shape == (1000, 256)
    measured, exact = virial(gge, gas)
    assert measured.value == pytest.approx(exact, rel=0.01)
    density, _, edges = gas.histogram()
    nodes, weights = np.polynomial.legendre.leggauss(4)
    x = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    expected = solve_tba(gge).occupation(x) @ weights / (2 * gge.pressure)
    assert np.abs(density - expected) @ np.diff(edges) < 0.02


@pytest.mark.parametrize(
    ("potential", "pressure", "particles", "centre"),
    [
        ("x^12", 2, 19, 0),
        ("50(x - 30)^2", 100, 33, 30),
        ("0.005x^2", 1000, 8, 0),
        ("x^4 - x^2 + x", 3, 1, 0),
        ("x^2/2", 3, 131, 0),
    ],
)
def test_the_virial_is_exact_for_any_gas(potential, pressure, particles, centre, instruction_set):
    gge = GGE(potential, pressure)
    measured, exact = virial(gge, dyson(gge, particles, 8000 // particles), centre)
    assert abs(measured.value - exact) < 4 * measured.error < 0.3 * exact


@pytest.mark.parametrize("step", [None, 1.0])
def test_two_particles_meet_as_often_as_they_should_with_any_step(step):
    from scipy.stats import gamma, kstest

    # The gap d has the law |d|^P exp(-d^2 / 4).
    gas = dyson(GGE.thermal(0.5), 2, 20_000, step=step, spacing=10)
    gaps = np.diff(gas.positions)[:, 0]
    assert gaps.min() > 0
    assert kstest(gaps**2 / 4, gamma(0.75).cdf).pvalue > 1e-3


def test_time_runs_as_in_the_stochastic_equation():
    # For V = beta x^2 / 2 the sum of x decorrelates at the rate beta, that of x^2 at 2 beta.
    gas = dyson(GGE.thermal(2, beta=4), 8, 40_000, step=0.001, spacing=0.1)
    assert (gas.step, gas.spacing) == pytest.approx((0.001, 0.1))
    for power in (1, 2):
        trace = (gas.positions**power).sum(axis=1).reshape(16, -1)
        correlation = np.corrcoef(trace[:, 1:].ravel(), trace[:, :-1].ravel())[0, 1]
        assert correlation == pytest.approx(np.exp(-0.4 * power), abs=0.02)


def test_error_bars_match_the_scatter_over_seeds():
    pulls = []
    for seed in range(60):
        measured, exact = virial(THERMAL, dyson(THERMAL, 4, 400, seed, threads=1))
        pulls.append((measured.value - exact) / measured.error)
    assert abs(np.mean(pulls)) < 0.5
    assert 0.75 < np.std(pulls) < 1.4


def test_deep_wells_warn_but_are_filled_in_the_right_proportion():
    gge = GGE("5x^4 - 20x^2 + 0.3x", 1e-9)
    with pytest.warns(AccuracyWarning, match="not mixed.*raise chains"):
        gas = dyson(gge, 16, 64, chains=32)
    x = np.linspace(-3, 3, 1000)
    expected = np.average(x > 0, weights=np.exp(-gge.potential(x)))
    right = gas.average(lambda x: x > 0)
    assert abs(right.value - expected) < 4 * right.error < 0.5 - expected


def test_the_seed_alone_decides():
    first, second, third = (dyson(THERMAL, 12, 50, seed=3, threads=n) for n in (1, 2, 7))
    assert np.array_equal(first.positions, second.positions)
    assert np.array_equal(first.positions, third.positions)
    assert np.unique(first.positions[:, 0]).size == sum(first.chain_lengths) == 50
    assert not np.isin(dyson(THERMAL, 12, 50, seed=4).positions, first.positions).any()


def test_what_no_particle_reached_is_not_known_to_be_empty():
    # One particle is a standard normal, which lies beyond 4 once in 31,574 times.
    gas = dyson(THERMAL, 1, 400)
    (density,), (error,), _ = gas.histogram([4, 6])
    assert density == 0
    assert 1 / 31574 < 2 * error == pytest.approx(1 / 400)
    with pytest.warns(AccuracyWarning, match="f is 0 at all 400 positions"):
        assert gas.average(lambda x: x > 4).error == np.inf
    assert gas.average(3).error == 0


def test_histogram_and_average():
    gas = dyson(THERMAL, 10, 100)
    density, error, edges = gas.histogram(20)
    assert density @ np.diff(edges) == pytest.approx(1)
    assert error.shape == (20,)
    (density,), (error,), _ = gas.histogram([0, 2])
    inside = gas.average(lambda x: (x >= 0) & (x <= 2))
    with_one_more = np.hypot(inside.error, 1 / gas.positions.size)
    assert (2 * density, 2 * error) == pytest.approx((inside.value, with_one_more))
    assert gas.average("x^2").value == pytest.approx(np.mean(gas.positions**2))
    with pytest.raises(ValueError, match="increasing edges"):
        gas.histogram([1, 0])
    with pytest.raises(ValueError, match="f must be finite"):
        gas.average(np.log)


def test_one_sample_has_no_error_bar():
    assert dyson(THERMAL, 10, 1).average("x").error == np.inf


def test_progress_is_shown_on_request(capsys):
    dyson(THERMAL, 4, 20)
    assert capsys.readouterr().err == ""
    dyson(THERMAL, 4, 20, progress=True)
    assert "samples" in capsys.readouterr().err


def test_a_callable_potential_obeys_the_virial_theorem():
    virial = dyson(GGE(np.cosh, 1), particles=16, threads=1).average(lambda x: x * np.sinh(x))
    assert abs(virial.value - (1 + 15 / 16)) < 4 * virial.error < 0.2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"particles": 0}, "particles"),
        ({"samples": 2.5}, "samples"),
        ({"particles": 10**5, "samples": 10**6}, "samples times particles"),
        ({"chains": 0}, "chains"),
        ({"seed": -1}, "seed"),
        ({"step": -1}, "step"),
        ({"spacing": np.nan}, "spacing"),
        ({"particles": 4, "step": 1e-12}, "raise step"),
        ({"particles": 4, "step": 1e9}, "step is so long"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        dyson(THERMAL, **arguments)


def test_ctrl_c_stops_a_run():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    threading.Timer(0.1, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        dyson(THERMAL, 100_000, 10)


def assert_same(one, other):
    assert np.array_equal(one.positions, other.positions)
    for name in ("chain_lengths", "step", "burn_in", "acceptance", "diagnostics", "gge", "seeds"):
        assert getattr(one, name) == getattr(other, name)


def test_checkpoints_and_executors_change_no_bit(tmp_path):
    path = tmp_path / "checkpoint.h5"
    assert_same(dyson(THERMAL, 6, 50, checkpoint=path), tg.load(path))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        extended = dyson(THERMAL, 6, 603, checkpoint=path, executor=pool)
    assert_same(extended, dyson(THERMAL, 6, 603))
    assert len(extended.positions) == sum(extended.chain_lengths) == 603
    with pytest.raises(tg.FileFormatError, match="particles"):
        dyson(THERMAL, 7, 603, checkpoint=path)


def test_save_merge_and_plot(tmp_path):
    one, other = (dyson(THERMAL, 8, samples, seed) for seed, samples in enumerate([400, 1200]))
    tg.merge(one, other).save(tmp_path / "gas.h5")
    merged = tg.load(tmp_path / "gas.h5")
    assert_same(merged, tg.merge(one, other))
    assert np.array_equal(merged.positions, np.concatenate([one.positions, other.positions]))
    virial = merged.average("x^2")
    assert abs(virial.value - (1 + THERMAL.pressure * 7 / 8)) < 4 * virial.error
    assert virial.error < one.average("x^2").error
    assert main(["plot", str(tmp_path / "gas.h5")]) == 0
    assert (tmp_path / "gas.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match="particles"):
        tg.merge(one, dyson(THERMAL, 9, 400, seed=2))
    with pytest.raises(TypeError, match="no comparison"):
        tg.compare(solve_tba(THERMAL), merged)
