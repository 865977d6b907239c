"""Threads, executors, checkpoints, files and commands, for both runs of molecular dynamics."""

import _thread
import csv
import multiprocessing
import shutil
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import FORMAT_1, too_early

import todaghd as tg
from todaghd._cli import main

THERMAL, QUARTIC = tg.GGE.thermal(1.0), tg.GGE("x^4/4", 2.0)
SMALL = {"time": 3.0, "sites": 64, "bins": 4}
RUNS = {
    "correlations": partial(tg.simulate_correlations, THERMAL, origins=2, **SMALL),
    "domain_wall": partial(tg.simulate_domain_wall, THERMAL, QUARTIC, **SMALL),
}


@pytest.fixture(params=RUNS)
def kind(request):
    return request.param


def assert_same(one, other):
    assert type(one) is type(other)
    assert_array_equal(one.values, other.values)
    assert_array_equal(one.errors, other.errors)
    assert (repr(one), one.fields, one.drift) == (repr(other), other.fields, other.drift)
    assert one.diagnostics == other.diagnostics


def test_threads_processes_and_checkpoints_change_no_bit(kind, tmp_path):
    run, path = RUNS[kind], tmp_path / "run.h5"
    unbroken = run(samples=270, threads=1)
    assert_same(run(samples=140, checkpoint=path, threads=7), tg.load(path))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(run(samples=270, checkpoint=path, executor=pool), unbroken)
    with pytest.raises(tg.FileFormatError, match="time"):
        run(samples=270, checkpoint=path, time=4.0)


def test_save_load_and_merge(kind, tmp_path):
    one, other = (RUNS[kind](samples=40, seed=seed, fields=["energy", "x^3/3"]) for seed in (1, 2))
    one.save(tmp_path / "one.h5")
    assert_same(tg.load(tmp_path / "one.h5"), one)
    merged = tg.merge(tmp_path / "one.h5", other)
    assert (merged.samples, merged.seeds) == (80, (1, 2))
    assert (np.abs(merged.values - (one.values + other.values) / 2) <= merged.errors).all()
    assert merged.errors.sum() == pytest.approx(one.errors.sum() / np.sqrt(2), rel=0.3)
    with pytest.raises(ValueError, match="share"):
        tg.merge(one, merged)
    with pytest.raises(ValueError, match="fields"):
        tg.merge(one, RUNS[kind](samples=2))


def test_files_of_format_1_open_and_resume(kind, tmp_path):
    with h5py.File(FORMAT_1 / f"{kind}.h5") as file:
        values, errors = file["values"][()], file["errors"][()]
    for name in (f"{kind}.h5", f"{kind}_checkpoint.h5"):
        stored = tg.load(FORMAT_1 / name)
        assert_allclose(stored.values, values, atol=1e-12)
        assert_allclose(stored.errors, errors, atol=1e-12)
    path = shutil.copy(FORMAT_1 / f"{kind}_checkpoint.h5", tmp_path)
    assert RUNS[kind](samples=6, checkpoint=path).samples == 6


def test_ctrl_c_stops_a_trajectory_of_many_short_legs():
    RUNS["correlations"](samples=2)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        RUNS["correlations"](origins=10**6)


@pytest.mark.parametrize(
    ("words", "column", "entry"),
    [
        ("correlations --pressure 2 --origins 2", "stretch_x^3", (0, 1)),
        ("domain-wall --left-potential -x^2+x^4 --rays -1 1", "x^3", (1,)),
    ],
)
@too_early
def test_commands(words, column, entry, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    small = "--time 5 --sites 128 --samples 8 --bins 6 --fields stretch x^3 -o run"
    assert main(f"{words} {small}".split()) == 0
    printed = capsys.readouterr().out
    assert "relative L1 distance" in printed
    rows = list(csv.DictReader(Path("run.csv").read_text().splitlines()))
    assert_array_equal([float(row[column]) for row in rows], tg.load("run.h5").values[:, *entry])
    assert main(["plot", "run.h5", "-o", "again"]) == 0
    assert Path("again.csv").read_text() == Path("run.csv").read_text()
    assert Path("again.png").read_bytes().startswith(b"\x89PNG")
    assert main([words.split()[0], "--time", "-1"]) == 2
