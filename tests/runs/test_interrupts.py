import _thread
import os
import signal
import threading
import time
import traceback
import weakref

import h5py
import numpy as np
import pytest
from support import QUARTIC, SMALL, THERMAL, assert_identical, both_samplers, saved_samples

import todaghd as tg
from todaghd._cli import main
from todaghd._runs import checkpoint as _checkpoint
from todaghd._runs import runner as _runner
from todaghd._simulation.sampler import make_tuning
from todaghd._simulation.spectral.simulate import Simulation


@pytest.fixture(autouse=True)
def _ctrl_c_raises():
    """A background job starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def interrupt(call, *, ready=lambda: True, delay=0.15, wake=True):
    """Press Ctrl-C ``delay`` seconds after ``ready()``. Return the functions that it struck in."""
    over, due = threading.Event(), []

    def press():
        while not ready():
            if over.wait(0.01):
                return
        # Timed from when it is due, since a call that held the GIL would also delay the press.
        due.append(time.monotonic() + delay)
        if not over.wait(delay):
            os.kill(os.getpid(), signal.SIGINT) if wake else _thread.interrupt_main()

    threads_before = set(threading.enumerate())
    presser = threading.Thread(target=press)
    presser.start()
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            call()
        assert time.monotonic() - due[0] < 1
    finally:
        over.set()
        presser.join()
    assert not [t for t in set(threading.enumerate()) - threads_before if "todaghd" in t.name]
    return [frame.name for frame in traceback.extract_tb(caught.tb)]


@pytest.mark.parametrize(
    ("gge", "sites", "method"),
    [
        (THERMAL, 1024, "resolvent"),
        (THERMAL, 10**6, "resolvent"),
        (THERMAL, 1024, "lapack"),
        (THERMAL, 32768, "lapack"),
        (QUARTIC, 1024, "resolvent"),
    ],
)
def test_ctrl_c_stops_simulate(gge, sites, method, tmp_path):
    path = tmp_path / "checkpoint.h5"
    struck = interrupt(
        lambda: tg.simulate(gge, sites, 10**6, method=method, threads=2, checkpoint=path),
        ready=path.exists,
    )
    assert "run" in struck
    assert "make_plan" not in struck


def test_ctrl_c_stops_simulate_when_another_thread_gets_the_signal(tmp_path):
    path = tmp_path / "checkpoint.h5"
    interrupt(
        lambda: tg.simulate(THERMAL, 32768, method="lapack", threads=1, checkpoint=path),
        ready=path.exists,
        wake=False,
    )


def test_ctrl_c_stops_burn_in(tmp_path):
    path = tmp_path / "checkpoint.h5"
    interrupt(
        lambda: tg.simulate(QUARTIC, 2 * 10**6, threads=2, checkpoint=path), ready=path.exists
    )
    with pytest.raises(tg.FileFormatError, match="no sample yet"):
        tg.load(path)


def test_ctrl_c_stops_tuning():
    hard = tg.GGE("x^24 - 40 x^2 + x", 300)
    assert "make_tuning" in interrupt(lambda: tg.simulate(hard, threads=1))


@pytest.mark.parametrize(("gge", "samples"), [(THERMAL, 80), (QUARTIC, 4)])
def test_ctrl_c_stops_sample(gge, samples):
    make_tuning(gge, 10**6, gge is QUARTIC, 1)  # It is kept for the next call.
    assert interrupt(lambda: tg.sample(gge, 10**6, samples, threads=1))[-1] == "_of_ensemble"


@pytest.mark.parametrize(("method", "sites"), [("lapack", 32768), ("resolvent", 10**6)])
def test_ctrl_c_stops_measure(method, sites):
    # A uniform ring has sharp band edges, and so needs the longest series.
    a = np.ones((8, sites))
    b = np.random.default_rng(0).normal(scale=0.01, size=a.shape)
    assert "measure" in interrupt(lambda: tg.measure(a, b, method=method, threads=1), delay=0.3)


def test_ctrl_c_stops_lax_spectrum():
    b = np.random.default_rng(0).normal(scale=0.01, size=32768)
    assert "lax_spectrum" in interrupt(lambda: tg.lax_spectrum(np.ones(b.size), b))


@both_samplers
@pytest.mark.parametrize("writing", [False, True], ids=["working", "writing"])
def test_ctrl_c_keeps_the_checkpoint(gge, writing, tmp_path, monkeypatch):
    path = tmp_path / "checkpoint.h5"
    arguments = SMALL | {"gge": gge, "checkpoint": path}
    tg.simulate(samples=2, **arguments)
    with monkeypatch.context() as patch:
        tasks, advance = [], Simulation.advance
        patch.setattr(Simulation, "advance", lambda *task: tasks.append(1) or advance(*task))
        patch.setattr(_runner, "TASK_SECONDS", 0)
        if writing:
            patch.setattr(_checkpoint, "LONGEST_PAUSE", 0)
            patch.setattr(_checkpoint, "WORK_PER_WRITE", 0)
        else:
            patch.setattr(_checkpoint.Checkpoint, "save_if_due", lambda *_: None)
        for delay in np.random.default_rng(0).uniform(0, 0.05, 5):
            before = saved_samples(path)
            tasks.clear()
            interrupt(
                lambda: tg.simulate(samples=10**9, threads=2, **arguments),
                ready=lambda: len(tasks) > 5,
                delay=delay,
            )
            assert saved_samples(path) > before
    samples = saved_samples(path) + 3000
    assert_identical(
        tg.simulate(samples=samples, **arguments), tg.simulate(gge, samples=samples, **SMALL)
    )
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("checkpoint", [None, "checkpoint.h5"])
@pytest.mark.parametrize("progress", [False, True])
def test_ctrl_c_as_a_thread_starts_leaves_none_behind(checkpoint, progress, tmp_path, monkeypatch):
    def late_bootstrap(thread, bootstrap=threading.Thread._bootstrap):
        time.sleep(0.05)
        bootstrap(thread)

    def struck_start(thread, start=threading.Thread.start):
        thread._started.wait = lambda: signal.raise_signal(signal.SIGINT)
        start(thread)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(threading.Thread, "_bootstrap", late_bootstrap)
    monkeypatch.setattr(threading.Thread, "start", struck_start)
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        tg.simulate(THERMAL, samples=100, checkpoint=checkpoint, progress=progress, **SMALL)
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("use", ["checkpoint", "resume", "save", "load"])
def test_h5py_cannot_swallow_a_ctrl_c(use, tmp_path, monkeypatch):
    path = tmp_path / "run.h5"

    def run():
        return tg.simulate(THERMAL, samples=10, checkpoint=path, **SMALL)

    # Python ignores an exception in a finaliser, such as those of h5py's objects.
    def close_with_a_finaliser(file, close=h5py.File.close):
        weakref.finalize(set(), signal.raise_signal, signal.SIGINT)
        close(file)

    result = run()
    if use in ("checkpoint", "save"):
        path.unlink()
    monkeypatch.setattr(h5py.File, "close", close_with_a_finaliser)
    with pytest.raises(KeyboardInterrupt):
        {"save": lambda: result.save(path), "load": lambda: tg.load(path)}.get(use, run)()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert list(tmp_path.iterdir()) == ([] if use == "save" else [path])


def test_ctrl_c_ends_a_command_with_advice(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "checkpoint.h5"

    def command():
        assert main(f"compare --pressure 1.5 --samples 1e9 --checkpoint {path.name}".split()) == 130
        raise KeyboardInterrupt

    interrupt(command, ready=lambda: saved_samples(path) > 0)
    assert "go on from the checkpoint" in capsys.readouterr().err
    assert tg.load(path).samples > 0
    assert list(tmp_path.iterdir()) == [path]
