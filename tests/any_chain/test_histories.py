"""`simulate_evolution`, against `sample`, `evolve` and `measure` by hand."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import todaghd as tg

FPUT, PERTURBED = tg.Hamiltonian.fput(0.5, 1), tg.Hamiltonian("exp(-r) + 0.002 r^2")
TIMES = [1.0, 4.0]


def corners(chain):
    return chain.q[[0, -1]]


def beams(rings, sites):
    rng, shape = np.random.default_rng(0), (rings, sites)
    r = -np.log(rng.exponential(1 / 4, shape))
    return tg.Chains.from_stretches(r, rng.choice([-2, 2], shape) + rng.normal(0, 1 / 2, shape))


@pytest.mark.parametrize(
    ("start", "h"),
    [
        (tg.GGE("x^4/4", 1), None),
        (tg.GGE.thermal(1.0, velocity=1), PERTURBED),
        (tg.Profile.thermal(16, [1, 2]), None),
        (tg.Hamiltonian("2 exp(-3 r) + r^2", masses=2).thermal(1), None),
    ],
)
def test_each_start_gives_the_averages_of_its_samples(start, h):
    observe = ["stretch", "energy", "x^4 - x/3", "current(2)", "modes", "actions", corners]
    history = tg.simulate_evolution(
        start, TIMES, hamiltonian=h, observe=observe, sites=16, samples=20
    )
    h, first = history.hamiltonian, tg.sample(start, 16, 20)
    chains = tg.evolve(first, [0, *TIMES], hamiltonian=h, step=history.step).chains
    toda = h.to_toda(chains)
    expected = {
        "stretch": chains.r.mean(axis=-1),
        "energy": h.energy(chains),
        "x^4 - x/3": toda.charge(4) - toda.charge(1) / 3,
        "current(2)": toda.current(2),
        "modes": h.mode_energies(chains),
        "actions": tg.lax_actions(toda),
        "corners": chains.q[..., [0, -1]],
    }
    assert list(history.values) == list(expected)
    for name, values in expected.items():
        for found, errors, own in (
            (history.values, history.errors, values[1:]),
            (history.changes, history.change_errors, values[1:] - values[0]),
        ):
            assert found[name] == pytest.approx(own.mean(axis=1), abs=1e-8)
            assert errors[name] == pytest.approx(own.std(axis=1, ddof=1) / 20**0.5, abs=1e-8)


@pytest.mark.parametrize("ends", ["open", "fixed"])
def test_given_chains_keep_their_ends_positions_and_groups(ends):
    q, p = np.random.default_rng(0).normal(size=(2, 7, 6))
    chains = tg.Chains.from_positions(q, p, ends, **({"walls": (0, 0)} if ends == "fixed" else {}))
    chains = replace(chains, groups=np.array([5, 5, 5, 5, 2, 9, 9]))
    h = tg.Hamiltonian("r^2/2 + r^4", "q^2")
    observe = [corners, {"far": lambda chain: chain.q[0] > 0}]
    history = tg.simulate_evolution(chains, 3, hamiltonian=h, observe=observe)
    moved = tg.evolve(chains, 3, hamiltonian=h, step=history.step).q
    assert history.values["corners"] == pytest.approx(moved[:, [0, -1]].mean(axis=0))
    assert history.values["far"] == pytest.approx(np.mean(moved[:, 0] > 0))
    assert (history.samples, history.degrees_of_freedom <= 2) == (7, True)


def test_paired_errors_are_far_smaller():
    start = tg.GGE("x^4/4", 1)
    history = tg.simulate_evolution(start, 5, hamiltonian=PERTURBED, observe="x^4", sites=64)
    assert history.errors["x^4"] > 20 * history.change_errors["x^4"] > 0


def test_densities_are_those_of_measure():
    chains = beams(12, 32)
    history = tg.simulate_evolution(chains, [0, 3], hamiltonian=PERTURBED, observe="densities")
    moved = tg.evolve(chains, 3, hamiltonian=PERTURBED, step=history.step).chains
    own, found = tg.measure(moved, bins=history.edges), history.measurement(3)
    assert np.r_[found.rho_j, found.rho_q_error] == pytest.approx(np.r_[own.rho_j, own.rho_q_error])
    assert (*found.stretch, *found.current(3)) == pytest.approx((*own.stretch, *own.current(3)))
    assert history.values["rho_j"][1] == pytest.approx(own.rho_j)
    assert history.changes["rho_q"][1] == pytest.approx(np.diff(history.values["rho_q"], axis=0)[0])
    assert history.at(3).measurement(3).rho_j == pytest.approx(own.rho_j)


def test_two_beams_reach_their_gge_long_before_equilibrium():
    history = tg.simulate_evolution(
        beams(100, 256), [0, 50], hamiltonian=PERTURBED, observe=["densities", "x^4"]
    )
    report = tg.compare(PERTURBED, history)
    assert report.distances["inferred"][0] > 0.5
    assert report.distances["inferred"][1] < 1.5 * report.noise["inferred"][1] < 0.06
    assert report.distances["thermal"][1] > 0.4
    by_hand = tg.compare(tg.infer(later := history.measurement(50)), later)
    assert report.distances["inferred"][1] == pytest.approx(by_hand.distances["rho_j"])
    assert {"rho_j", "rho_j_predicted", "rho_j_thermal"} < set(report.to_pandas())
    assert (len(report.plot()), len(tg.compare(PERTURBED, history.at(50)).plot())) == (4, 3)
    assert "another chain" in tg.compare(FPUT, history.at(50)).caveats[0]


def test_a_time_that_fixes_no_state_is_left_out():
    history = tg.simulate_evolution(beams(20, 128), [0, 1], observe="densities", bins=6)
    with pytest.warns(tg.AccuracyWarning, match="no state was found"):
        report = tg.compare(history.hamiltonian, history)
    assert report.states == (None, None)
    assert np.isfinite(report.distances["thermal"]).all()


def test_files_merging_checkpoints_and_executors(tmp_path):
    def simulate(samples, **more):
        observe = ["x^2/2", "modes", "densities", corners]
        gibbs = FPUT.thermal(-1)
        return tg.simulate_evolution(
            gibbs, TIMES, observe=observe, sites=8, samples=samples, **more
        )

    whole, path = simulate(70, threads=1), tmp_path / "checkpoint.h5"
    simulate(5, checkpoint=path)
    assert tg.load(path).samples == 5
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        resumed = simulate(70, checkpoint=path, executor=pool)
    assert resumed.to_pandas().equals(whole.to_pandas())
    assert len(whole.to_pandas()) == 2 * (7 + 64 + 2)
    assert whole.to_xarray().modes_change_error.dims == ("time", "mode")

    simulate(30, seed=1).save(tmp_path / "other.h5")
    merged, other = tg.merge(whole, tmp_path / "other.h5"), tg.load(tmp_path / "other.h5")
    expected = 0.7 * whole.changes["corners"] + 0.3 * other.changes["corners"]
    assert merged.changes["corners"] == pytest.approx(expected)
    assert len(merged.plot()) == len(merged.at(4).plot()) == 5


def test_a_thousand_times():
    history = tg.simulate_evolution(
        FPUT.thermal(1), np.arange(1000), observe="stretch", sites=4, samples=1
    )
    assert history.changes["stretch"] == pytest.approx(np.zeros(1000), abs=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": np.arange(1001)}, "1 to 1000 times"),
        ({"sites": 10**9}, "sites must be between"),
        ({"time": np.arange(1000), "sites": 1024, "observe": "modes"}, "at most 524,288"),
        ({"observe": "mode"}, "observe may hold"),
        ({"observe": "current(99)"}, "power in current"),
        ({"observe": ["modes", "modes"]}, "distinct names"),
        ({"observe": []}, "from 1 to 64"),
        ({"observe": lambda chain: 0}, "needs a name"),
        ({"observe": {"f": lambda chain: np.nan}}, "value of f must be finite"),
        ({"observe": {"f": lambda chain: np.eye(2)}}, "flat array"),
        ({"observe": {"f": lambda chain: np.append(0, chain.p[chain.p > 0])}}, "one length"),
        ({"start": tg.Hamiltonian.fput(0, 1).thermal(0), "observe": "x^4"}, "no nearest Toda"),
        ({"hamiltonian": tg.Hamiltonian("r^2", "q^2")}, "ring of length 0"),
        ({"start": beams(2, 8), "samples": 5}, "samples cannot go with Chains"),
        ({"start": beams(2, 9)}, "sites is 8, but start has 9"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        tg.simulate_evolution(**{"start": FPUT.thermal(1), "time": 1, "sites": 8} | arguments)


@pytest.mark.parametrize("h", [None, FPUT], ids=["toda", "fput"])
def test_copies_of_a_start_count_once(h):
    once = tg.sample(tg.GGE.thermal(1), 32, 10)
    copies = tg.Chains.from_stretches(np.tile(once.r, (4, 1)), np.tile(once.p, (4, 1)))
    with pytest.warns(tg.AccuracyWarning, match="only 10 of the 40 samples are independent"):
        history = tg.simulate_evolution(copies, 1, hamiltonian=h)
    expected = tg.simulate_evolution(once, 1, hamiltonian=h).errors["stretch"]
    assert history.errors["stretch"] == pytest.approx(expected)


def test_near_copies_of_a_chain_that_is_not_integrable_count_apart():
    q = np.sin(np.pi * np.arange(1, 9) / 9)
    p = 1e-8 * np.random.default_rng(0).normal(size=(10, 8))
    near = tg.Chains.from_positions(np.tile(q, (10, 1)), p, "fixed")
    assert tg.simulate_evolution(near, 1, hamiltonian=FPUT).degrees_of_freedom == 9
