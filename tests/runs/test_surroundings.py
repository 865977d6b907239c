"""Runs with odd streams, and in threads that outlive the main script."""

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
    words = [sys.executable, "-c", f"import threading, time, todaghd as tg\n{script}"]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=300)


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
