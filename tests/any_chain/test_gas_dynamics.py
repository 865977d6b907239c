"""The three Euler equations, and molecular dynamics against them."""

import numpy as np
import pytest

import todaghd as tg

FPUT = tg.Hamiltonian("r^2/2 - r^3/3 + r^4/4")
S = 2 * np.pi * np.arange(64) / 64
PROFILE = tg.Profile.thermal(1000, 1 + 0.8 * np.cos(S), 1 / (1 + 0.3 * np.sin(S)), 0.3 * np.sin(S))


def fields_of(flow):
    return np.stack([flow.stretch, flow.momentum, flow.energy], axis=-1)


def test_a_smooth_flow_has_its_known_values():
    flow = tg.gas_dynamics(PROFILE, 200, FPUT, at=[0, 250, -500])
    expected = [
        [0.01559731, -0.11225251, 0.65644074],
        [-0.16348474, 0.25731230, 1.10975811],
        [-0.53355798, 0.22781053, 1.47694748],
    ]
    assert fields_of(flow) == pytest.approx(np.array(expected), abs=1e-7)
    assert flow.shock_time == np.inf


def test_a_harmonic_chain_carries_a_standing_wave_in_any_frame():
    h, edges = tg.Hamiltonian("1.5 r^2", masses=[1, 3]), np.array([-100, 50, 420])
    profile = tg.Profile.thermal(1000, 4.0, velocity=50 + np.cos(S))
    flow = tg.gas_dynamics(profile, [0, 300], h, bins=edges)
    k = 2 * np.pi / 1000
    averaged = np.diff(np.sin(k * edges)) / np.diff(k * edges)
    expected = 2 * (50 + averaged * np.cos(k * 1.5**0.5 * 300))
    assert flow.at(300).momentum == pytest.approx(expected, abs=1e-6)
    assert flow.to_xarray().energy.dims == ("time", "site")
    assert len(flow.plot()) == 3


def test_a_uniform_state_stays():
    flow = tg.gas_dynamics(tg.Profile.thermal(100, 1.0), 10, FPUT, bins=2)
    assert flow.energy == pytest.approx(FPUT.thermal(1).energy, abs=1e-12)


@pytest.mark.slow
def test_a_shock_forms_on_time_and_obeys_rankine_and_hugoniot():
    # A cold chain has the force -U'(r), so that a simple wave has a known time of breaking.
    h, r = tg.Hamiltonian("exp(-r)"), 0.4 * np.cos(S)
    wave = tg.Profile.thermal(1024, 1e4 * np.exp(-r), 1e4, 2 * np.exp(-r / 2))
    s = np.linspace(0, 2 * np.pi, 1000)
    breaking = 1024 / (2 * np.pi * np.max(0.2 * np.sin(s) * np.exp(-0.2 * np.cos(s))))
    flow = tg.gas_dynamics(wave, [0, 1270, 1300, 1330], h, np.arange(1024), tol=1e-5)
    assert flow.shock_time == pytest.approx(breaking, rel=0.01)
    fields = fields_of(flow)
    assert np.ptp(fields.mean(axis=1), axis=0) == pytest.approx(0, abs=1e-12)

    place = np.abs(np.diff(fields[2, :, 0])).argmax() + 1
    sides = []
    for side in (-1, 1):  # Each smooth side is continued to the shock.
        offsets = side * np.arange(6, 24)
        sides.append(np.polyfit(offsets, fields[2, (place + offsets) % 1024], 1)[-1])
    states = [h.thermal_with(stretch, energy, momentum) for stretch, momentum, energy in sides]
    force, velocity = np.array([(g.pressure / g.beta, g.velocity) for g in states]).T
    speeds = np.diff([-velocity, force, velocity * force])[:, 0] / (sides[1] - sides[0])
    steepness = np.abs(np.diff(fields[[1, 3], :, 0])) ** 4
    observed = np.diff(steepness @ np.arange(1023) / steepness.sum(axis=1))[0] / 60
    assert abs(sides[1][0] - sides[0][0]) > 0.5
    assert speeds == pytest.approx(observed, rel=0.005)
    assert states[0].beta < states[1].beta / 10  # The shock heats the chain.


def test_molecular_dynamics_starts_on_the_theory_and_stays_near(tmp_path):
    h = tg.Hamiltonian("r^2/2 - r^3/3 + r^4/4", masses=[1, 2])
    measured = tg.simulate_profile(PROFILE, [0, 50], hamiltonian=h, samples=300, bins=10)
    measured.save(tmp_path / "run.h5")
    report = tg.compare(PROFILE, loaded := tg.load(tmp_path / "run.h5"))
    assert (loaded.hamiltonian, type(report), report.caveats) == (h, tg.GasReport, ())
    gaps = np.abs(fields_of(report.prediction) - measured.values) / measured.errors
    assert gaps[0].max() < 4
    frozen = np.abs(measured.stretch[1] - measured.stretch[0]).sum()
    assert np.abs(measured.stretch[1] - report.predicted["stretch"][1]).sum() < frozen / 4
    assert len(report.plot()) == 3
    assert "masses 1 to 2" in repr(loaded)
    with pytest.raises(AttributeError, match="rho_q was not measured"):
        _ = measured.rho_q
    kinetic = tg.compare(tg.euler(PROFILE, 0, bins=2, tol=1e-3), measured.at(0))
    assert (len(kinetic.plot()), "is of another: U =" in kinetic.caveats[0]) == (3, True)
    with pytest.raises(ValueError, match="differ in hamiltonian"):
        tg.merge(
            loaded, tg.simulate_profile(PROFILE, [0, 50], hamiltonian=FPUT, samples=2, bins=10)
        )


def test_one_run_of_a_perturbed_toda_chain_meets_both_theories():
    h, profile = tg.Hamiltonian("exp(-r) + 1e-4 r^2"), tg.Profile.thermal(512, [1, 3])
    measured = tg.simulate_profile(profile, 150, hamiltonian=h, samples=200, bins=8, x_bins=8)
    kinetic = tg.compare(tg.euler(profile, 150, bins=8, tol=1e-4), measured)
    gas = tg.compare(tg.gas_dynamics(profile, 0, h), measured)
    assert kinetic.distances["rho_q"] < 2 * kinetic.noise["rho_q"]
    assert gas.distances["energy"] > 3 * kinetic.distances["energy"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tg.gas_dynamics(PROFILE, 1, tg.Hamiltonian.fput(1)), "no thermal state"),
        (lambda: tg.gas_dynamics(tg.Profile([tg.GGE("x^4", 1)], 64), 1, FPUT), "Profile.thermal"),
        (lambda: tg.gas_dynamics(PROFILE, 1e12, FPUT), "shorten the time"),
        (lambda: tg.gas_dynamics(PROFILE, -1, FPUT), "time must be positive or zero"),
        (lambda: tg.gas_dynamics(PROFILE, 1, FPUT, bins=10**9), "bins must be between"),
        (lambda: tg.gas_dynamics(PROFILE, 1, FPUT, tol=1e-15), "tol must be between"),
        (lambda: tg.simulate_profile(PROFILE, 1, hamiltonian=tg.Hamiltonian.fput(1)), "no thermal"),
        (lambda: tg.simulate_profile(PROFILE, 1, hamiltonian=FPUT, fields="x^3"), "default fields"),
        (
            lambda: tg.simulate_profile(PROFILE, 1, hamiltonian=tg.Hamiltonian("r^2", "q^2")),
            "on-site",
        ),
        (
            lambda: tg.simulate_profile(PROFILE.with_sites(2**20), 1, hamiltonian=FPUT),
            "at most 131,072 sites",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
