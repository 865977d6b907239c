"""Short chains move side by side in the vector lanes, and a list of times is one call."""

import _thread
import re
import signal
import threading
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import todaghd as tg
from todaghd._simulation.dynamics.motion import Motion

EXTRA_BONDS = {"ring": 0, "open": -1, "fixed": 1}
#: One for each kind of force that the kernels tell apart.
HAMILTONIANS = {
    "toda": None,
    "fput": tg.Hamiltonian.fput(0.5, 1),
    "morse": tg.Hamiltonian("2 (1 - exp(-r))^2", masses=3),
    "pinned": tg.Hamiltonian("exp(-r)", "q^2/4 + q^4/4"),
    "sextic": tg.Hamiltonian("r^2/2 + r^6/6", masses=1.7),
}
each_hamiltonian = pytest.mark.parametrize("h", HAMILTONIANS.values(), ids=HAMILTONIANS)
toda_and_fput = pytest.mark.parametrize("h", [None, HAMILTONIANS["fput"]], ids=["toda", "fput"])
each_kind_of_ends = pytest.mark.parametrize("ends", EXTRA_BONDS)


def random_chains(count, sites, ends="ring"):
    q, p = np.random.default_rng(sites).uniform(-0.5, 0.5, size=(2, count, sites))
    given = {"ring": {"length": 0}, "open": {}, "fixed": {"walls": (-0.2, 0.3)}}[ends]
    return tg.Chains.from_positions(q, p, ends, **given)


def assert_each_moves_as_it_does_alone(chains, h):
    move = partial(tg.evolve, time=[0.3, 2.1], hamiltonian=h, step=0.02)
    alone = [move(chain) for chain in chains]
    for threads in (1, 2):
        together = move(chains, threads=threads)
        for name in "rpq":
            expected = np.stack([getattr(run, name) for run in alone], axis=1)
            assert_array_equal(getattr(together, name), expected)
        assert_array_equal(together.drifts, np.max([run.drifts for run in alone], axis=0))


@each_hamiltonian
@each_kind_of_ends
def test_a_chain_has_the_same_bits_in_any_company(h, ends, instruction_set):
    # No instruction set's bundles are filled by these numbers of chains.
    for count, sites in (23, 2), (47, 13), (23, 32):
        assert_each_moves_as_it_does_alone(random_chains(count, sites, ends), h)


@each_kind_of_ends
def test_unequal_masses_have_the_same_bits_in_any_company(ends, instruction_set):
    h = tg.Hamiltonian("r^2/2 + r^4/4", masses=[1, 2.5, 0.7])
    assert_each_moves_as_it_does_alone(random_chains(23, 9, ends), h)


@pytest.mark.parametrize(
    ("ends", "sites"),
    [(ends, sites) for ends in EXTRA_BONDS for sites in (8, 19)]
    + [("fixed", 1), ("fixed", 127), ("fixed", 128)],
)
def test_a_batch_matches_a_general_solver(ends, sites, instruction_set):
    chains = random_chains(23, sites, ends)

    def rates(_, state):
        q, p = state.reshape(2, 23, sites)
        left, right = (-0.2, 0.3) if ends == "fixed" else (q[:, -1:], q[:, :1])
        force = np.exp(-np.diff(q, prepend=left, append=right))
        force[:, [0, -1]] *= ends != "open"
        return np.ravel([p, -np.diff(force)])

    start = np.ravel([chains.q, chains.p])
    exact = solve_ivp(rates, (0, 2), start, "DOP853", [0.5, 2], rtol=1e-12, atol=1e-12).y.T
    run = tg.evolve(chains, [0.5, 2], step=0.005, threads=1)
    assert_allclose(np.stack([run.q, run.p], axis=1).reshape(2, -1), exact, atol=1e-9)


@each_hamiltonian
@each_kind_of_ends
def test_frames_have_the_bits_of_a_loop_of_calls(h, ends):
    # The legs are empty, shorter than a step, longer than a batch of stages, and backwards.
    times, later = np.array([0, 0.25, 0.25, 0.265625, 3, -1]), random_chains(23, 10, ends)
    frames, steps = tg.evolve(later, times, hamiltonian=h, step=0.0625), 0
    for k, leg in enumerate(np.diff(times, prepend=0)):
        later = tg.evolve(later, leg, hamiltonian=h, step=0.0625)
        steps += later.steps
        # A further call finds the first position anew, and a pinned chain feels its rounding.
        rounding = 1e-13 if h is HAMILTONIANS["pinned"] else 0
        assert_allclose(frames.r[k], later.r, rtol=0, atol=rounding)
        assert_allclose(frames.p[k], later.p, rtol=0, atol=rounding)
        assert_allclose(frames.q[k], later.q, rtol=0, atol=1e-13)
    assert frames.steps == steps == 4 + 1 + 44 + 64


@toda_and_fput
def test_each_leg_gets_the_default_step_of_a_call_from_the_start(h):
    chains, times = random_chains(3, 16), np.array([0.01, 0.01, 300, 299, 320])
    calls = [tg.evolve(chains, leg, hamiltonian=h) for leg in np.diff(times, prepend=0)]
    frames = tg.evolve(chains, times, hamiltonian=h)
    assert frames.steps == sum(call.steps for call in calls)
    assert frames.step == max(call.step for call in calls)


@toda_and_fput
@each_kind_of_ends
def test_the_drift_of_a_middle_frame_counts(h, ends):
    move = partial(tg.evolve, random_chains(23, 8, ends), hamiltonian=h, order=2, step=0.125)
    with pytest.warns(tg.AccuracyWarning, match="drifted"):
        there, there_and_back = move(1), move([1, 0])
    assert_allclose(there_and_back.p[1], move(0).p, atol=1e-13)
    assert there_and_back.drift == there.drift > 1e-3


@pytest.mark.parametrize("wild", [0, 13, 46])
def test_the_one_chain_of_a_batch_that_is_lost_is_found(wild, instruction_set):
    r, p, times = np.zeros((47, 8)), np.zeros((47, 8)), np.arange(1, 100) / 2
    p[wild, :2] = 50, -50
    with pytest.raises(tg.ConvergenceError, match="blew up"):
        tg.evolve(r, p, times, step=0.5, threads=1)
    p[wild] /= 25
    cubic = partial(tg.evolve, time=times, hamiltonian=tg.Hamiltonian.fput(1), step=0.01, threads=1)
    with pytest.raises(tg.ConvergenceError, match="the chain escaped") as alone:
        cubic(r[wild], p[wild])
    expected = str(alone.value).replace("the chain", f"chain {wild}")
    with pytest.raises(tg.ConvergenceError, match=re.escape(expected)):
        cubic(r, p)


@toda_and_fput
def test_progress_rises_evenly_through_all_frames_and_chains(h):
    chains, heard = random_chains(47, 8), []
    Motion(0.1, hamiltonian=h).frames(
        chains.r, chains.p, np.arange(1, 1001) * 0.4, progress=heard.append
    )
    assert heard[-1] == 1
    assert np.all((np.diff(heard, prepend=0) > 0) & (np.diff(heard, prepend=0) < 0.02))


@toda_and_fput
def test_ctrl_c_stops_a_list_of_times(h):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    chains = random_chains(23, 8)
    threading.Timer(0.1, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        tg.evolve(chains, 1e5 * np.arange(10_000), hamiltonian=h)
