"""`simulate_profile`: its numbers, its runs, and what it refuses."""

import _thread
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import processes

import todaghd as tg

NAMES = "stretch", "momentum", "energy", "rho_q", "rho_j"
THERMAL = tg.Profile.thermal(512, pressure=[2.5, 0.5], beta=[1, 1.4, 1, 0.6], velocity=[0.5, -0.5])
QUARTIC = tg.Profile.blend(tg.GGE("x^4/4 - x", 0.7), tg.GGE("x^4/8 + x^2/2", 2.0), 512)
both = pytest.mark.parametrize("profile", [THERMAL, QUARTIC], ids=["thermal", "mcmc"])


def small(profile, **more):
    arguments = {"time": [0, 3], "bins": 3, "x_bins": 4} | more
    return tg.simulate_profile(profile.with_sites(32), **arguments)


def assert_same(one, other):
    for name in (*NAMES, *(f"{name}_error" for name in NAMES), "edges", "x_edges", "time"):
        assert_array_equal(getattr(one, name), getattr(other, name))
    for name in ("profile", "drift", "diagnostics", "moments", "caveats", "outside", "seeds"):
        assert getattr(one, name) == getattr(other, name)


@both
def test_the_chain_follows_the_kinetic_equation_within_its_error_bars(profile):
    m = tg.simulate_profile(profile, [0, 60], samples=400, bins=16, x_bins=12)
    report = tg.compare(tg.euler(profile, 0, at=0), m)
    assert report.caveats == ()
    assert (m.diagnostics is None) == (profile is THERMAL)
    for name in NAMES:
        scores = (getattr(m, name) - report.predicted[name]) / getattr(m, f"{name}_error")
        assert 0.6 < np.sqrt(np.mean(scores**2)) < 1.4, name
        # The profile has moved by far more than that.
        moved = np.diff(report.predicted[name], axis=0) / getattr(m, f"{name}_error")[1]
        assert np.sqrt(np.mean(moved**2)) > 2.5, name


def test_sum_rules_and_conservation():
    m = tg.simulate_profile(THERMAL, [0, 40], samples=4, bins=8, x_bins=np.linspace(-9, 9, 181))
    assert_allclose(m.rho_q.sum(axis=-1) / 10, 1, atol=1e-6)
    assert_allclose(m.rho_j.sum(axis=-1) / 10, 0, atol=1e-6)
    assert_allclose(m.rho_q @ m.x / 10, m.momentum, atol=5e-3)
    for name in ("stretch", "momentum", "energy"):
        assert_allclose(*getattr(m, name).sum(axis=1), rtol=1e-4)
    assert_allclose(*m.rho_q.mean(axis=1), atol=1e-3)


def test_an_empty_bin_is_not_known_to_be_empty():
    m = small(THERMAL, samples=10, x_bins=[0, 50, 51])
    assert (m.rho_q[..., 1] == 0).all()
    assert_allclose(m.rho_q_error[..., 1], 3 / 320)
    assert (m.rho_j_error[..., 1] > 0).all()
    assert 0.3 < m.outside.value < 0.7


@pytest.mark.filterwarnings("ignore:too few bonds")
def test_a_series_that_cannot_resolve_its_bins_says_so_for_ever(tmp_path):
    beams = tg.Profile.thermal(64, pressure=1e-9, beta=1e10, velocity=[-1, 1])
    with pytest.warns(tg.AccuracyWarning, match="may not resolve"):
        m = tg.simulate_profile(beams, 0, samples=50, bins=2, x_bins=np.linspace(0, 0.01, 9))
    assert m.moments == 1536
    m.save(tmp_path / "run.h5")
    with pytest.warns(tg.AccuracyWarning, match="may not resolve"):
        assert tg.load(tmp_path / "run.h5").caveats == m.caveats
    assert "may not resolve" in m._repr_html_()


def test_a_long_step_is_a_caveat():
    with pytest.warns(tg.AccuracyWarning, match="drifted"):
        small(THERMAL, samples=20, step=0.6)


@both
def test_threads_processes_and_checkpoints_change_no_bit(profile, tmp_path):
    run, path = partial(small, profile), tmp_path / "run.h5"
    unbroken = run(samples=140, threads=1)
    assert_same(run(samples=70, checkpoint=path, threads=3), tg.load(path))
    with ProcessPoolExecutor(1, processes()) as pool:
        assert_same(run(samples=140, checkpoint=path, executor=pool), unbroken)
    with pytest.raises(tg.FileFormatError, match="profile"):
        small(tg.Profile.thermal(32, 1.0), samples=140, checkpoint=path)


@both
def test_save_load_and_merge(profile, tmp_path):
    one, other = (small(profile, samples=40, seed=seed) for seed in (1, 2))
    one.save(tmp_path / "one.h5")
    assert_same(tg.load(tmp_path / "one.h5"), one)
    merged = tg.merge(tmp_path / "one.h5", other)
    assert_same(merged, tg.merge(one, other))
    assert (merged.samples, merged.seeds) == (80, (1, 2))
    assert_allclose(merged.rho_j, (one.rho_j + other.rho_j) / 2, atol=1e-14)
    assert merged.rho_q_error.sum() == pytest.approx(one.rho_q_error.sum() / np.sqrt(2), rel=0.3)
    assert_array_equal(one.at(3).rho_q, one.rho_q[1])
    with pytest.raises(ValueError, match="profile"):
        tg.merge(one, small(tg.Profile.thermal(32, 1.0), samples=2))


def test_ctrl_c_stops_a_run():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    threading.Timer(0.5, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        tg.simulate_profile(THERMAL, 1e7)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"profile": tg.GGE.thermal(1)}, "profile must be a Profile"),
        ({"profile": THERMAL.with_sites(10**9)}, "with_sites"),
        ({"profile": THERMAL.with_sites(4)}, "with_sites"),
        ({"time": -1}, "time"),
        ({"time": 1e300}, "time"),
        ({"bins": 513}, "bins must be at least one site"),
        ({"bins": [0, 600]}, "bins must span"),
        ({"bins": 10**12}, "bins"),
        ({"x_bins": 0}, "^x_bins"),
        ({"x_bins": [0, 1e-310]}, "^x_bins"),
        ({"x_bins": [0, np.nan]}, "^x_bins"),
        ({"bins": 512, "x_bins": 1024}, "cells"),
        ({"samples": 1}, "samples"),
        ({"step": 0}, "step"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        tg.simulate_profile(**{"profile": THERMAL, "time": 1} | arguments)
