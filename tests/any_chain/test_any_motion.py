"""`evolve` with a Hamiltonian, against SciPy's DOP853."""

import re

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import todaghd as tg

#: The Hamiltonian, and U', W' and the masses written out anew.
CHAINS = {
    "fput": (tg.Hamiltonian.fput(0.5, 1), lambda r: r + r**2 / 2 + r**3, 0, 1),
    "morse": (
        tg.Hamiltonian("2 (1 - exp(-r))^2", masses=3),
        lambda r: 4 * (1 - np.exp(-r)) * np.exp(-r),
        0,
        3,
    ),
    "pinned": (tg.Hamiltonian("exp(-r)", "q^2/4 + q^4/4"), lambda r: -np.exp(-r), 1, 1),
    "two masses": (
        tg.Hamiltonian("r^2/2 + r^6/6", masses=[1, 2.5]),
        lambda r: r + r**5,
        0,
        np.tile([1, 2.5], 5),
    ),
}


def random_chains(ends, shape=(10,), size=0.4):
    q, p = size * np.random.default_rng(1).normal(size=(2, *shape))
    given = {"ring": {"length": 0}, "open": {}, "fixed": {"walls": (-0.2, 0.3)}}[ends]
    return tg.Chains.from_positions(q, p, ends, **given)


def reference(name, chain, times):
    _, slope, pinning, masses = CHAINS[name]

    def rates(_, y):
        q, p = np.split(y, 2)
        left, right = {"fixed": (-0.2, 0.3)}.get(chain.ends, (q[-1], q[0]))
        pull = slope(np.diff(np.r_[left, q, right]))
        pull[[0, -1]] *= chain.ends != "open"
        return np.r_[p / masses, np.diff(pull) - pinning * (q / 2 + q**3)]

    span, start = (0, times[-1]), np.r_[chain.q, chain.p]
    return solve_ivp(rates, span, start, "DOP853", times, rtol=1e-12, atol=1e-12).y.T


@pytest.mark.parametrize("ends", ["ring", "open", "fixed"])
@pytest.mark.parametrize("name", CHAINS)
def test_each_chain_with_each_kind_of_ends(name, ends):
    chain, h, times = random_chains(ends), CHAINS[name][0], [2.0, 5.0]
    expected = reference(name, chain, times)
    run = tg.evolve(chain, times, hamiltonian=h)
    assert np.c_[run.q, run.p] == pytest.approx(expected, abs=1e-6)
    assert run.at(5).chains.q == pytest.approx(expected[1, :10], abs=1e-6)
    assert h.energy(run.chains) == pytest.approx(h.energy(chain), rel=1e-6)
    assert run.drifts.shape == (1,)
    leapfrog = tg.evolve(chain, 2.0, hamiltonian=h, order=2)
    assert leapfrog.q == pytest.approx(expected[0, :10], abs=1e-3)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("ends", ["ring", "open", "fixed"])
@pytest.mark.parametrize("sites", [2, 7, 16, 9001])
def test_todas_bond_moves_as_todas_own_path(sites, ends):
    chains = random_chains(ends, (2, sites))
    own = tg.evolve(chains, [1, -2], step=0.05)
    run = tg.evolve(chains, [1, -2], step=0.05, hamiltonian=tg.Hamiltonian("exp(-r)"))
    for name in "rpq":
        np.testing.assert_allclose(getattr(run, name), getattr(own, name), atol=1e-9)


def test_positions_last_through_a_file_and_a_further_run(tmp_path):
    h, chain = CHAINS["pinned"][0], random_chains("open")
    tg.evolve(chain, [1, 2], hamiltonian=h).save(tmp_path / "run.h5")
    further = tg.evolve(tg.load(tmp_path / "run.h5").at(2), 3, hamiltonian=h)
    assert further.q == pytest.approx(reference("pinned", chain, [5.0])[0, :10], abs=1e-6)
    assert h.energy(further) == pytest.approx(h.energy(chain), rel=1e-6)


def test_threads_change_no_bit_of_a_long_pinned_chain_of_two_masses():
    h = tg.Hamiltonian("r^2/2 + r^4", "q^2", masses=[1, 2, 3])
    chain = random_chains("fixed", (20_001,))
    one, two = (tg.evolve(chain, 3, hamiltonian=h, threads=n) for n in (1, 2))
    assert np.array_equal(one.q, two.q)
    assert h.energy(one.chains) == pytest.approx(h.energy(chain), rel=1e-8)


def test_the_drift_is_that_of_the_energy_above_rest():
    h, chain = tg.Hamiltonian.fput(0, 1), random_chains("ring")
    with pytest.warns(tg.AccuracyWarning, match="drifted"):
        run = tg.evolve(chain, [1, 2, 3], hamiltonian=h, order=2, step=0.2)
    changes = np.abs(h.energy(run.chains) - h.energy(chain))
    heat = h.energy(chain) - chain.p.mean() ** 2 / 2
    assert run.drift == pytest.approx(changes.max() / heat, rel=0.1)


@pytest.mark.parametrize(
    ("bond", "r", "p", "time"),
    [
        ("r^2/2 + r^4/4", np.zeros(4096), 30.0 * (np.arange(4096) == 9), 2),  # One hard blow.
        ("r^4", np.zeros(8), np.zeros(8), 100),  # Nothing moves.
        ("exp(-r)", [40, 40], [5, 0, -5], 30),  # A collision that no stiffness foretells.
        ("(1 - exp(-r))^2", [6], [0, 0], 200),  # A fall from the flat tail.
        ("r^4 - 4 r^2", [1e-3, 0, 0, -1e-3], [0] * 4, 30),  # A fall from a hump.
        ("1e6 exp(-1e4 r)", [0, 1e-4, -1e-4], [1e3, 0, 0], 1e-6),  # Other units.
    ],
)
def test_the_default_step_holds_for_awkward_starts(bond, r, p, time):
    ends, h = "ring" if len(r) == len(p) else "open", tg.Hamiltonian(bond)
    run = tg.evolve(r, p, time, ends=ends, hamiltonian=h)
    assert run.drift < 1e-4
    assert run.steps < 20_000


def test_a_loop_of_calls_gains_no_energy():
    h, start = tg.Hamiltonian.fput(0.5, 1), random_chains("ring", (32,))
    chain = start
    for _ in range(500):
        chain = tg.evolve(chain, 3.0, hamiltonian=h, threads=1).chains
    assert h.energy(chain) == pytest.approx(h.energy(start), rel=1e-6)


def test_an_escape_says_when():
    # For two particles, (dr/dt)^2 / 4 + U(r) is constant, and r reaches -infinity in this time.
    exact = quad(lambda r: 0.5 / np.sqrt(1 - r**2 / 2 - r**3 / 3), -np.inf, 0)[0]
    pair, h = tg.Chains.from_stretches([0], [1, -1], "open"), tg.Hamiltonian.fput(alpha=1)
    with pytest.raises(tg.ConvergenceError, match="escaped over a barrier") as caught:
        tg.evolve(pair, [1, 2, 100], hamiltonian=h, step=0.01)
    assert float(re.search(r"t = ([\d.]+)", str(caught.value))[1]) == pytest.approx(exact, abs=0.2)
    with pytest.raises(tg.ConvergenceError, match="escaped"):
        tg.evolve(pair, 100, hamiltonian=h)
    with pytest.raises(tg.ConvergenceError, match=r"blew up .* shorten step"):
        tg.evolve(pair, 100, hamiltonian=tg.Hamiltonian("r^4"), step=5)


@pytest.mark.parametrize(
    ("h", "r", "time", "message"),
    [
        (tg.Hamiltonian("r^2", "q^2"), [1, 1, 1], 1, "needs a ring of length 0"),
        (tg.Hamiltonian("r^2", masses=[1, 2]), [0, 0, 0], 1, "2 masses, which do not fit 3"),
        (tg.Hamiltonian("r^2"), [0, 0, 1], 1e15, "10\\^10 steps"),
        (tg.Hamiltonian("exp(r)"), [0, 0, 1000], 1, "overflows"),
        (tg.Hamiltonian("r^2"), [0, 0, 1e60], 1, "at most 1e50"),
    ],
)
def test_refusals(h, r, time, message):
    with pytest.raises(ValueError, match=message):
        tg.evolve(r, [0, 0, 0], time, hamiltonian=h)


def test_text_is_no_hamiltonian_and_arrays_are_no_chains():
    with pytest.raises(TypeError, match="hamiltonian must be a Hamiltonian"):
        tg.evolve([0, 0], [0, 0], 1, hamiltonian="r^2")
    with pytest.raises(TypeError, match="chains must be Chains"):
        tg.Hamiltonian("r^2").energy(np.zeros(3))
