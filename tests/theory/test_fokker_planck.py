import _thread
import json
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.special import digamma, erf, gammaln, sici

from todaghd import AccuracyWarning, ConvergenceError
from todaghd._base.ensemble import GGE
from todaghd._theory.fokker_planck import fokker_planck
from todaghd._theory.tba import solve as _solve
from todaghd._theory.tba.solve import solve_tba

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "tba.json").read_text())
THERMAL = GGE.thermal(1.0)
X = np.linspace(-9, 9, 181)


def gaussian(mean, variance):
    return lambda x: np.exp(-((x - mean) ** 2) / (2 * variance))


def free_energy(gge, x, density):
    """By a dense sum, with the logarithm averaged over the sinc function round each point."""
    h = (x[-1] - x[0]) / (x.size - 1)
    k = np.arange(1, x.size)
    logs = toeplitz([np.log(h / np.pi) - np.euler_gamma, *(np.log(k * h) - sici(np.pi * k)[1])])
    local = gge.potential(x) + np.log(np.maximum(density, 1e-300))
    return h * np.sum(density * (local - gge.pressure * h * density @ logs), axis=-1)


def assert_is_gradient_flow(run):
    step = (run.x[-1] - run.x[0]) / (run.x.size - 1)
    assert run.density.shape == (run.times.size, run.x.size)
    assert np.abs(run.density.sum(axis=1) * step - 1).max() < 1e-12
    assert run.density.min() >= 0
    assert np.diff(run.free_energy).max() <= 1e-13 * (1 + np.abs(run.free_energy).max())


@pytest.mark.parametrize(
    ("pressure", "beta", "velocity", "mean", "variance"),
    [(0.138, 1, 0, 1, 0.5), (4.1, 1, 0, 1, 1), (1, 0.01, 5, -5, 100), (1, 100, 0.3, 0.2, 0.01)],
)
def test_mean_and_variance_relax_exactly(pressure, beta, velocity, mean, variance):
    times = np.array([0, 0.05, 0.3, 1, 4]) / beta
    gge = GGE.thermal(pressure, beta, velocity)
    run = fokker_planck(gge, times, initial=gaussian(mean, variance))
    decay, final = np.exp(-beta * times), (1 + pressure) / beta
    assert np.array_equal(run.times, times)
    assert run.mean == pytest.approx(velocity + (mean - velocity) * decay, abs=1e-4 / beta**0.5)
    assert run.variance == pytest.approx(final + (variance - final) * decay**2, rel=1e-4)
    assert 0 < run.grid_error < 1e-4
    assert_is_gradient_flow(run)


def test_a_start_that_is_nearly_a_point():
    run = fokker_planck(THERMAL, 1.0, initial=gaussian(1, 1e-8))
    assert run.mean == pytest.approx(np.exp(-1), abs=1e-4)
    assert run.variance == pytest.approx(2 - 2 * np.exp(-2), rel=1e-4)


def test_a_box_spreads_as_free_diffusion_says():
    t, low, high = 0.2, 0.123, 1.37
    run = fokker_planck(GGE.thermal(1e-12), t, initial=lambda x: (x > low) & (x < high))
    decay, width = np.exp(-t), np.sqrt(2 * (1 - np.exp(-2 * t)))
    exact = erf((run.x - low * decay) / width) - erf((run.x - high * decay) / width)
    assert run.density[0] == pytest.approx(exact / (2 * (high - low) * decay), abs=3e-4)


def test_default_run_goes_from_the_standard_gaussian_to_the_known_free_energy():
    pressure = 2.0
    run = fokker_planck(GGE.thermal(pressure))
    assert run.times[0] == 0
    assert run.density[0] == pytest.approx(gaussian(0, 1)(run.x) / np.sqrt(2 * np.pi), abs=1e-9)
    assert run.variance == pytest.approx(3 - 2 * np.exp(-2 * run.times), rel=1e-4)
    # Mehta's integral gives F = -log sqrt(2 pi) - (1/P) int_0^P log Gamma(1 + p) dp.
    nodes, weights = np.polynomial.legendre.leggauss(30)
    exact = -np.log(2 * np.pi) / 2 - weights @ gammaln(1 + pressure * (nodes + 1) / 2) / 2
    assert run.free_energy[-1] == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize(("pressure", "tol"), [(2.0, 1e-4), (0.01, 0.1), (30.0, 0.1)])
def test_reported_free_energy_is_that_of_the_density_and_falls(pressure, tol):
    gge = GGE("x^4/4 - x^2 + 0.3x + 7", pressure)
    run = fokker_planck(gge, x=np.linspace(-5, 5, 501), initial=gaussian(1.5, 0.3), tol=tol)
    independent, rounding = free_energy(gge, run.x, run.density), 1e-13 * (1 + pressure)
    assert run.free_energy == pytest.approx(independent, abs=rounding, rel=0)
    assert np.diff(independent).max() <= rounding
    assert run.free_energy[0] > run.free_energy[-1] + 1
    assert run.grid_error is None


@pytest.mark.parametrize(
    ("potential", "pressure"),
    [
        ("x^12", 2),
        ("100x^6", 0.01),
        ("0.005x^2", 100),
        ("(x - 1000)^2", 1),
        ("x^4/4 - 3x^2 + 0.2x", 0.5),
        ("25x^4 - 100x^2 + x", 2),
        (np.cosh, 1),
    ],
)
def test_hard_cases_end_at_the_occupation(potential, pressure):
    gge = GGE(potential, pressure)
    run = fokker_planck(gge, tol=1e-2)
    expected = solve_tba(gge).occupation(run.x) / pressure
    assert np.abs(run.density[-1] - expected).max() < 1e-8 * expected.max()
    assert_is_gradient_flow(run)


def test_a_spike_against_a_steep_wall():
    x = np.linspace(-3, 3, 301)
    spike = np.arange(x.size) == 295
    times = [0, 1e-300, 1e-9, 1e-3, 1, 1e300]
    run = fokker_planck(GGE("x^12", 3), times, x=x, initial=spike.astype(int), tol=1e-2)
    assert_is_gradient_flow(run)
    assert 12 * np.average(x**12, weights=run.density[-1]) == pytest.approx(4, abs=1e-6)


def test_a_callable_potential_follows_the_same_path():
    times = [0.1, 1]
    text = fokker_planck(GGE("x^4/4", 1), times, initial=gaussian(0.5, 0.2))
    function = fokker_planck(GGE(lambda x: x**4 / 4, 1), times, initial=gaussian(0.5, 0.2))
    assert function.variance == pytest.approx(text.variance, rel=1e-4)


def test_a_run_can_be_continued():
    whole = fokker_planck(THERMAL, [0.3, 0.7], x=X, initial=gaussian(1, 1), tol=1e-7)
    rest = fokker_planck(THERMAL, 0.4, x=X, initial=whole.density[0], tol=1e-7)
    assert rest.density[0] == pytest.approx(whole.density[1], abs=1e-7)


@pytest.mark.parametrize(
    "gge",
    [GGE.thermal(p) for p in (0.137576251103, 1.461632144968, 4.1, 100)]
    + [GGE(state["potential"], state["pressure"]) for state in REFERENCE],
    ids=repr,
)
def test_relaxation_alone_gives_newtons_current(gge, monkeypatch):
    newton = solve_tba(gge)
    monkeypatch.setitem(_solve._METHODS, "newton", None)
    relaxed = solve_tba(gge, method="fokker-planck")
    x = np.linspace(-4, 4, 201) * newton.charge(2) ** 0.5
    assert relaxed.rho_j(x) == pytest.approx(newton.rho_j(x), abs=1e-9)
    assert relaxed.mu == pytest.approx(newton.mu, abs=1e-9)


@pytest.mark.parametrize("beta", [0.01, 100])
def test_relaxation_gives_the_thermal_stretch(beta):
    state = solve_tba(GGE.thermal(4.1, beta, velocity=3), method="fokker-planck")
    assert state.stretch == pytest.approx(np.log(beta) - digamma(4.1), abs=1e-9)


def test_runs_that_do_not_converge_say_what_to_do():
    with pytest.raises(ConvergenceError, match="Raise max_steps"):
        fokker_planck(THERMAL, max_steps=3)
    with pytest.raises(ConvergenceError, match=r"grid points\. Raise the tolerance"):
        fokker_planck(THERMAL, 1.0, initial=gaussian(5000, 1))
    with pytest.raises(ConvergenceError, match=r"barrier.*method='newton'"):
        solve_tba(GGE("250x^4 - 1000x^2 + x", 2), method="fokker-planck")


@pytest.mark.parametrize(("x", "cause"), [(X / 5, "widen x"), (X[::12], "refine x")])
def test_a_poor_grid_is_pointed_out(x, cause):
    with pytest.warns(AccuracyWarning, match=cause):
        fokker_planck(THERMAL, x=x)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"initial": np.sin}, "must not be negative; clip"),
        ({"initial": np.sin(X), "x": X}, "must not be negative; clip"),
        ({"initial": 0 * X, "x": X}, "positive somewhere"),
        ({"initial": X[:5] ** 2, "x": X}, "one value for each x"),
        ({"initial": X**2}, "give their grid as x"),
        ({"initial": lambda x: np.nan * x}, "initial must be finite"),
        ({"initial": lambda x: 1 / (1 + x * x)}, "tails decay too slowly"),
        ({"x": X**3}, "evenly spaced"),
        ({"x": -X}, "increasing"),
        ({"x": [0, 1]}, "between 8"),
        ({"x": np.arange(300_000)}, "at most 200,000"),
        ({"times": [1, 0.5]}, "times must be finite and increasing"),
        ({"times": -1}, "from zero"),
        ({"times": []}, "times must be a flat list"),
        ({"times": np.arange(10**6)}, "ask for fewer"),
        ({"tol": 1e-12}, "tol must be between"),
        ({"max_steps": 0}, "max_steps"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        fokker_planck(THERMAL, **arguments)


def test_an_error_in_the_users_density_reaches_the_user():
    with pytest.raises(KeyError, match="mine"):
        fokker_planck(THERMAL, initial=lambda x: {}["mine"])


def test_calls_from_several_threads_agree():
    def run(_):
        return fokker_planck(THERMAL, 1.0, initial=gaussian(1, 1), tol=1e-2).density

    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(run, range(3))
    assert all(np.array_equal(first, other) for other in others)


def test_ctrl_c_stops_a_run():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    threading.Timer(0.1, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        fokker_planck(GGE.thermal(1000), x=np.linspace(-80, 80, 100_000), tol=1e-9)
