"""Runs with odd streams, in notebooks and h5py's loops, and in threads that outlive the script."""

import io
import subprocess
import sys
import threading

import pytest
from support import SMALL, THERMAL

import todaghd as tg
from todaghd._base import progress as _progress
from todaghd._simulation.spectral.simulate import Simulation


class OnlyWrites:
    def write(self, text):
        return len(text)


class HungUp(io.StringIO):
    def isatty(self):
        return True

    def write(self, _):
        raise BrokenPipeError


def closed():
    stream = io.StringIO()
    stream.close()
    return stream


@pytest.mark.parametrize("make", [lambda: None, closed, OnlyWrites, HungUp])
@pytest.mark.parametrize("progress", [None, True])
def test_no_stream_can_stop_a_run(make, progress, monkeypatch):
    monkeypatch.setattr(sys, "stdout", make())
    monkeypatch.setattr(sys, "stderr", make())
    assert tg.simulate(THERMAL, samples=10, progress=progress, **SMALL).samples == 10


def test_a_terminal_shows_the_time_spent_on_planning(monkeypatch):
    shown, make_plan = threading.Event(), Simulation.make_plan

    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def flush(self):
            shown.set()

    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(_progress, "TICK_SECONDS", 0.001)
    monkeypatch.setattr(Simulation, "make_plan", lambda *a: shown.wait(60) and make_plan(*a))
    tg.simulate(THERMAL, samples=10, **SMALL)
    assert sys.stderr.getvalue().startswith("\rTuning and pilot run: ")


def test_quick_work_shows_no_waiting_line(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "TICK_SECONDS", 600)
    with _progress.waiting(True, "Tuning"):
        pass
    assert capsys.readouterr().err == ""


def run_script(script, folder):
    words = [sys.executable, "-c", f"import sys, threading, time, todaghd as tg\n{script}"]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=300)


def test_a_notebook_without_widgets_gets_a_bar_and_no_warning(tmp_path):
    script = """
import ipykernel.zmqshell
sys.modules["ipywidgets"] = None
tg.simulate(tg.GGE.thermal(1.5), 32, 300)
"""
    done = run_script(script, tmp_path)
    assert "samples/s" in done.stderr
    assert "IProgress" not in done.stderr
    assert done.returncode == 0


def test_files_work_while_the_caller_holds_the_lock_of_h5py(tmp_path):
    script = """
import faulthandler, h5py
faulthandler.dump_traceback_later(60, exit=True)
with h5py.File("scan.h5", "w") as file:
    file.attrs["dense"] = 1.5
    for name, pressure in file.attrs.items():
        for samples in (100, 200):
            run = tg.simulate(tg.GGE.thermal(pressure), 32, samples, checkpoint="checkpoint.h5")
            run.save(f"{name}.h5")
            print(tg.load(f"{name}.h5").samples, tg.load("checkpoint.h5").samples)
"""
    done = run_script(script, tmp_path)
    assert done.stdout == "100 100\n200 200\n", done.stderr


def test_a_background_thread_outlives_the_main_script(tmp_path):
    script = """
def work():
    threading.main_thread().join()
    gge = tg.GGE.thermal(1.5)
    measured = tg.simulate(gge, 32, 300, checkpoint="checkpoint.h5", progress=True)
    measured.save("run.h5")
    print(tg.compare(tg.solve_tba(gge), measured).measurement.samples)

threading.Thread(target=work).start()
"""
    done = run_script(script, tmp_path)
    assert done.stdout == "300\n", done.stderr
    assert tg.load(tmp_path / "checkpoint.h5").samples == 300


def test_a_daemon_thread_lets_the_process_end(tmp_path):
    script = """
run = {"gge": tg.GGE.thermal(1.5), "samples": 10**9, "threads": 2}
threading.Thread(target=tg.simulate, kwargs=run, daemon=True).start()
while sum(thread.name == "todaghd" for thread in threading.enumerate()) < 2:
    time.sleep(0.01)
"""
    done = run_script(script, tmp_path)
    assert done.returncode == 0, done.stderr


SLOW_EXIT = """
import io, numpy as np
from todaghd import _core

class SlowToGo:
    def __del__(self, sleep=time.sleep):
        sleep(0.5)

def work():
    while True:
        {call}
        started.set()

def report(value):
    if threading.get_ident() != worker.ident:  # The core is calling.
        started.set()
        time.sleep(0.01)
    return value

# Python deletes this late in its shutdown, when other threads may no longer take the GIL.
sys.modules["slow"] = SlowToGo()
sys.stderr = io.StringIO()
started = threading.Event()
r, p = np.random.default_rng(0).normal(size=(2, 400))
worker = threading.Thread(target=work, daemon=True)
worker.start()
started.wait(0.5)
assert worker.is_alive()
"""


@pytest.mark.parametrize(
    "call",
    [
        "tg.evolve(r, p, time=1e7)",
        "tg.evolve(r, p, time=1e7, progress=True)",
        "_core.dynamics.evolve(r=r, p=p, time=1e7, threads=2, progress=report)",
        "_core.dynamics.evolve(r=r, p=p, time=10, flag=_core.StopFlag())",
        "_core.dynamics.drifts(r_before=r, p_before=p, r=r, p=p)",
        "tg.lax_spectrum(np.exp(r), p)",
        "tg.fokker_planck(tg.GGE(lambda x: report(x**2 / 2), 1))",
    ],
)
def test_a_daemon_thread_in_the_core_lets_the_process_end(call, tmp_path):
    done = run_script(SLOW_EXIT.format(call=call), tmp_path)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_process_waits_for_a_checkpoint_that_a_daemon_thread_is_writing(tmp_path):
    script = """
import os
writing = threading.Event()

def slow_flush(descriptor):
    if os.fstat(descriptor).st_size < 2**20:  # Not the trial write.
        writing.set()
        threading.main_thread().join()
        time.sleep(0.2)

os.fsync = slow_flush
run = {"gge": tg.GGE.thermal(1.5), "sites": 32, "checkpoint": "checkpoint.h5"}
threading.Thread(target=tg.simulate, kwargs=run, daemon=True).start()
writing.wait()
"""
    assert run_script(script, tmp_path).returncode == 0
    assert [path.name for path in tmp_path.iterdir()] == ["checkpoint.h5"]
