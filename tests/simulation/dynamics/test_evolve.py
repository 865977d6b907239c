import _thread
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from todaghd import AccuracyWarning, ConvergenceError, _core
from todaghd._simulation.dynamics.evolve import evolve


def thermal(pressure, shape, beta=1.0):
    random = np.random.default_rng(0)
    r = -np.log(random.gamma(pressure + 1, 1 / beta, shape))
    return r + random.exponential(1 / pressure, shape), random.normal(0, beta**-0.5, shape)


def lax_matrix(r, p):
    upper = np.roll(np.diag(np.exp(-r / 2)), 1, axis=1)
    return np.diag(p) + upper + upper.T


def soliton(sites, kappa, centre):
    """From tau_j = cosh(kappa (j - centre)); the centre moves at sinh(kappa) / kappa."""
    phase = kappa * (np.arange(sites) - centre)
    r = -np.log1p((np.sinh(kappa) / np.cosh(phase)) ** 2)
    return r, np.sinh(kappa) * (np.tanh(phase) - np.tanh(phase - kappa))


@pytest.mark.parametrize(("order", "step"), [(2, 0.02), (4, 0.1)])
def test_order_on_the_soliton(order, step, instruction_set):
    exact = np.array(soliton(100, 1.0, 30 + 20 * np.sinh(1.0)))
    errors = [
        np.abs(np.array(evolve(*soliton(100, 1.0, 30), 20, order=order, step=h)) - exact).max()
        for h in (step, step / 2, step / 4)
    ]
    assert_allclose(-np.diff(np.log2(errors)), order, atol=0.05)


@pytest.mark.parametrize("direction", [1, -1], ids=["overtaking", "head-on"])
def test_two_solitons_shift_each_other(direction):
    kappas, starts, time = (2.0, 0.8), (40, 70 if direction == 1 else 200), 100
    omegas = np.sinh(kappas) * [1, direction]
    (r1, p1), (r2, p2) = (soliton(320, *each) for each in zip(kappas, starts, strict=True))
    r, _ = evolve(r1 + r2, p1 + direction * p2, time, step=0.05)

    # Hirota's interaction coefficient.
    below = (omegas[0] - omegas[1]) ** 2 - np.sinh(kappas[0] - kappas[1]) ** 2
    above = (omegas[0] + omegas[1]) ** 2 - np.sinh(kappas[0] + kappas[1]) ** 2
    shifts = np.log(-below / above) / (2 * np.array(kappas)) * [-1, 1]
    for kappa, omega, start, shift in zip(kappas, omegas, starts, shifts, strict=True):
        unshifted = start + omega / kappa * time
        near = np.arange(-20, 21) + round(unshifted)
        assert abs(shift) > 0.1
        assert np.average(near, weights=r[near]) - unshifted == pytest.approx(shift, abs=1e-4)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize(
    ("pressure", "beta"),
    [(0.001, 1), (0.138, 1), (1.4616, 1), (4.1, 1), (100, 1), (1, 0.01), (1, 100)],
)
def test_default_step_keeps_the_eigenvalues(pressure, beta, order):
    start = thermal(pressure, 200, beta)
    run = evolve(*start, 100, order=order)
    before, after = (np.linalg.eigvalsh(lax_matrix(*ring)) for ring in (start, run))
    assert np.abs(after - before).max() < 1e-4 * np.ptp(before)
    assert np.abs(run.p - start[1]).max() > beta**-0.5
    assert run.step * run.steps == pytest.approx(100)


@pytest.mark.parametrize("equal", [True, False])
def test_a_loop_of_calls_is_as_good_as_one_call(equal):
    def energy(r, p):
        return np.sum(p**2 / 2 + np.exp(-r))

    start = ring = np.array([1.0, -3, 2]), np.array([-1.5, 1, 0.5])
    times = np.full(1000, 2.0) if equal else np.random.default_rng(0).uniform(0, 4, 1000)
    for time in times:
        ring = evolve(*ring, time, threads=1)
    one_call = energy(*evolve(*start, times.sum())) - energy(*start)
    assert abs(energy(*ring) - energy(*start)) < abs(one_call) < 1e-4 * energy(*start)


@pytest.mark.parametrize("sites", [2, 3, 8, 200])
@pytest.mark.parametrize("pressure", [0.01, 1, 100])
def test_default_step_follows_the_conserved_width(sites, pressure):
    r, p = thermal(pressure, sites)
    # Twice round, the ring holds the periodic and the antiperiodic ends of the spectrum.
    width = np.ptp(np.linalg.eigvalsh(lax_matrix(np.tile(r, 2), np.tile(p, 2))))
    spare = min(256, 16384 / sites)
    run = evolve(r, p + 1000, 1.2 * (1000.5 - spare) / width)
    assert run.steps == 1001


@pytest.mark.parametrize("sites", [2, 3, 7, 8, 16, 17, 47, 48, 49])
def test_matches_a_general_solver(sites, instruction_set):
    def motion(_, state):
        r, p = state.reshape(2, -1)
        return np.concatenate([np.roll(p, -1) - p, np.roll(np.exp(-r), 1) - np.exp(-r)])

    start = thermal(1.0, sites)
    exact = solve_ivp(motion, (0, 2), np.concatenate(start), "DOP853", rtol=1e-12, atol=1e-12)
    assert_allclose(np.concatenate(evolve(*start, 2, step=0.005)), exact.y[:, -1], atol=1e-9)


def test_particles_collide_across_a_gap_whose_force_underflows():
    run = evolve([2000.0, 9000.0], [1.0, -1.0], 2000, step=0.1)
    assert_allclose(run.p, [-1, 1], atol=1e-5)
    # For two particles exp(-r) = sech^2(t - t0), so r tends to 2 |t - t0| - log 4.
    assert run.r[0] == pytest.approx(2000 - 2 * np.log(4), abs=1e-4)


def test_free_particles_at_rest_stay_so():
    run = evolve([5000.0, 3000.0], [0, 0], 10)
    assert_array_equal(run.r, [5000, 3000])
    assert run.drift == 0


def test_runs_backwards_to_the_start():
    start = thermal(1.0, 50)
    assert_allclose(
        np.array(evolve(*evolve(*start, 10, step=0.1), -10, step=0.1)), start, atol=1e-10
    )


@pytest.mark.parametrize("order", [2, 4])
def test_a_long_ring_in_tiles_moves_like_its_period(order):
    r, p = thermal(1.0, 101)
    short = evolve(r, p, 5, order=order, step=0.02)
    runs = [
        evolve(np.tile(r, 400), np.tile(p, 400), 5, order=order, step=0.02, threads=threads)
        for threads in (1, 3)
    ]
    assert_allclose(np.array(runs[0]), np.tile(np.array(short), 400), atol=1e-11)
    assert_array_equal(np.array(runs[0]), np.array(runs[1]))


def test_rings_move_apart_from_each_other_on_any_threads():
    r, p = thermal(1.0, (5, 40))
    with ThreadPoolExecutor(3) as pool:
        singly = list(pool.map(lambda *ring: np.array(evolve(*ring, 5, step=0.1)), r, p))
    for threads in (1, 2, 7):
        together = evolve(r, p, 5, step=0.1, threads=threads)
        assert_array_equal(np.stack(list(together), axis=1), singly)


def test_drifts_are_those_of_the_dense_matrix():
    r, p = thermal(2.0, 30)
    run = evolve(r, p + 3, 10, step=0.25)
    before, after = (
        np.mean((np.linalg.eigvalsh(lax_matrix(*ring))[:, None] - 3 - p.mean()) ** [1, 2, 3, 4], 0)
        for ring in ((r, p + 3), run)
    )
    expected = np.abs(after - before) / before[3] ** (np.arange(1, 5) / 4)
    assert_allclose(run.drifts, expected, atol=1e-13)
    assert run.drift > 1e-8


def test_a_long_step_warns_or_raises():
    r, p = thermal(1.0, 100)
    with pytest.warns(AccuracyWarning, match="shorter step"):
        evolve(r, p, 10, order=2, step=0.2)
    with pytest.raises(ConvergenceError, match="shorten step"):
        evolve(r, p, 1000, step=5)


def test_takes_any_array_and_leaves_it_alone():
    r, p = np.arange(8.0), np.arange(8.0)[::-1].copy()
    expected = evolve(r, p, 1)
    assert_array_equal(r, np.arange(8))
    assert_array_equal(evolve(list(range(8)), p.astype(np.float32), 1)[1], expected.p)
    assert_array_equal(evolve(np.repeat(r, 2)[::2], r[::-1], 1)[0], expected.r)
    assert_array_equal(evolve(r, p, 0).r, r)
    assert_array_equal(pickle.loads(pickle.dumps(expected)).p, expected.p)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"r": [0, 1, 2]}, "same shape"),
        ({"r": [0, np.nan]}, "r must be finite"),
        ({"r": [0, -1000]}, "at least -200"),
        ({"r": [0], "p": [0]}, "sites"),
        ({"p": 1.0}, "p must have shape"),
        ({"r": np.broadcast_to(0.0, (10**6, 10**6))}, "pass it in parts"),
        ({"time": np.inf}, "time must be finite"),
        ({"time": 1e300}, "steps"),
        ({"order": 3}, "order must be 2 or 4"),
        ({"step": 0}, "step must be positive"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        evolve(**{"r": [0, 1], "p": [0, 1], "time": 1} | change)


def test_progress_bar(capsys):
    evolve(*thermal(1.0, 10), 100, progress=True)
    assert "%" in capsys.readouterr().err


def test_ctrl_c_stops_it():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    threading.Timer(0.1, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        evolve(*thermal(1.0, 1000), 1e8)


@pytest.mark.parametrize(("sites", "degree"), [(5, 1), (5, 4), (40, 7), (33, 32), (600, 6)])
def test_local_densities_are_the_diagonal(sites, degree, instruction_set):
    r, p = thermal(1.0, (2, sites), beta=10)
    coefficients = np.random.default_rng(1).normal(size=degree + 1)
    values, vectors = np.linalg.eigh(lax_matrix(r[1], p[1]))
    expected = vectors**2 @ np.polynomial.polynomial.polyval(values, coefficients)
    densities = _core.dynamics.local_densities(
        r=r, p=p, polynomials=[[0, 1], coefficients.tolist()]
    )
    assert_array_equal(densities[0], p)
    assert_allclose(densities[1, 1], expected, atol=1e-12 * np.abs(expected).max())


@pytest.mark.parametrize("start", [0, 1000])
def test_rounded_times_split_no_step(start):
    r, p = [1, -3, 2], [-1.5, 1, 0.5]
    frames = evolve(r, p, time=start + np.linspace(0, 100, 1001), step=0.1)
    assert (frames.steps, frames.step) == (10 * start + 1000, 0.1)
    assert np.abs(frames.p[-1] - evolve(r, p, time=start + 100, step=0.1).p).max() < 1e-8
