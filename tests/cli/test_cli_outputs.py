"""What the commands read, print and write when their surroundings are awkward."""

import csv
import errno
import io
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from support import (
    FORMAT_1,
    SMALL,
    THERMAL,
    assert_identical,
    blank_figures,
    full_disk,
    nothing_sampled,
    too_early,
)

import todaghd as tg
from todaghd._cli import main, sampled
from todaghd._cli.commands import compare, reproduce
from todaghd._cli.signed_values import protect_signed_values

COMPARE = "compare --pressure 1.5 --sites 32 --bins 12 --samples 200"
DYNAMICS = "--time 2 --sites 64 --samples 4 --bins 4"
REPRODUCE = "reproduce --sites 256 --bins 12 --samples 250"


@pytest.fixture(autouse=True)
def _empty_folder_and_blank_figures(in_an_empty_folder, monkeypatch):
    blank_figures(monkeypatch)


def command(words):
    return main(words.split())


@pytest.mark.parametrize(
    "words", [COMPARE, f"correlations --origins 1 {DYNAMICS}", f"domain-wall {DYNAMICS}"]
)
@too_early
def test_a_different_earlier_run_is_kept(words, capsys):
    for seed in (0, 1):
        assert command(f"{words} --seed {seed} -o run") == 0
    assert capsys.readouterr().out.count("as run.h5.1") == 1
    assert (tg.load("run.h5.1").seeds, tg.load("run.h5").seeds) == ((0,), (1,))


@pytest.mark.parametrize("name", ["mcmc.h5", "correlations.h5"])
def test_no_run_is_kept_twice(name):
    first = FORMAT_1 / name
    tg.simulate(THERMAL, samples=10, **SMALL).save("second.h5")
    kept = []
    for source in (first, first, "second.h5", first, "second.h5"):
        assert main(["merge", str(source)]) == 0
        kept.append(len(list(Path().glob("merged.h5.*"))))
    assert kept == [0, 0, 1, 2, 2]


def test_merge_keeps_the_earlier_run():
    for seed, name in enumerate(["merged.h5", "new.h5"]):
        tg.simulate(THERMAL, samples=10, seed=seed, **SMALL).save(name)
    before = Path("merged.h5").read_bytes()
    assert command("merge merged.h5 new.h5") == 0
    assert tg.load("merged.h5").seeds == (0, 1)
    assert Path("merged.h5.1").read_bytes() == before


def test_too_little_room_for_the_run_is_found_before_the_work(monkeypatch, capsys):
    def three_megabytes(descriptor):
        if os.fstat(descriptor).st_size > 3e6:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", three_megabytes)
    with nothing_sampled(monkeypatch):
        assert command("compare --pressure 1 --bins 1000") == 2
    assert "free some space" in capsys.readouterr().err
    assert not os.listdir()
    assert command(COMPARE) == 0


def test_a_disk_that_fills_costs_neither_verdict_nor_run(tmp_path, monkeypatch, capsys):
    home = tmp_path / "home"
    home.mkdir()
    monkeypatch.setenv("HOME", str(home))

    def simulate_and_fill(*given, **named):
        full_disk(monkeypatch, tmp_path)
        return tg.simulate(*given, **named)

    monkeypatch.setattr(compare, "simulate", simulate_and_fill)
    assert command(COMPARE) == 2
    printed, (spare,) = capsys.readouterr(), home.iterdir()
    assert "Prediction and measurement agree" in printed.out
    assert "Wrote" not in printed.out
    assert str(spare) in printed.err
    assert_identical(tg.load(spare), tg.simulate(THERMAL, samples=200, **SMALL))


def test_a_figure_that_fails_costs_nothing_else(monkeypatch, capsys):
    def no_latex(*_, **__):
        raise RuntimeError("latex could not be found")

    monkeypatch.setattr(Figure, "savefig", no_latex)
    assert command(COMPARE) == 2
    printed = capsys.readouterr()
    assert "Prediction and measurement agree" in printed.out
    assert "Wrote compare.csv, compare.h5" in printed.out
    assert "latex could not be found" in printed.err


def test_a_crash_is_no_verdict_and_keeps_the_run(monkeypatch, capsys):
    monkeypatch.setattr(sampled, "compare", lambda *_, **__: 1 / 0)
    assert command(COMPARE) == 2
    assert "ZeroDivisionError" in capsys.readouterr().err
    assert tg.load("compare.h5").samples == 200


@pytest.mark.parametrize("kind", ["none", "closed text", "closed file"])
def test_a_command_needs_no_streams(kind, monkeypatch):
    with io.StringIO() as text, open(os.devnull, "w") as file:
        stream = {"none": None, "closed text": text, "closed file": file}[kind]
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, stream)
    assert command(COMPARE) == 0
    assert command("compare --pressure -1") == 2
    assert tg.load("compare.h5").samples == 200


def test_the_verdict_goes_to_stderr_when_stdout_is_full(monkeypatch, capsys):
    class Full(io.StringIO):
        def flush(self):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(sys, "stdout", Full())
    assert command(COMPARE) == 2
    assert "Prediction and measurement agree" in capsys.readouterr().err
    assert len(os.listdir()) == 4


def test_a_closed_pipe_costs_no_file():
    tg.simulate(THERMAL, samples=10, **SMALL).save("run.h5")
    reader, writer = os.pipe()
    os.close(reader)
    words = [sys.executable, "-m", "todaghd", "merge", "run.h5"]
    done = subprocess.run(words, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (2, b"")
    assert tg.load("merged.h5").samples == 10


@too_early
def test_values_may_begin_with_a_minus():
    words = "domain-wall --rays -1e1 -.5 --fields stretch -x^3 -x -o -run --checkpoint -c.h5"
    assert command(f"{words} {DYNAMICS}") == 0
    stored = tg.load("-run.h5")
    assert (stored.edges[0], stored.edges[-1]) == (-10, -0.5)
    assert stored.fields == tg.load("-c.h5").fields == ("stretch", "-x^3", "-x")
    header = next(csv.reader(Path("-run.csv").read_text().splitlines()))
    assert "(-x^3)_error" in header
    assert not [name for name in header if name[0] in "=+-@"]


@pytest.mark.parametrize(
    "words", ["--fields x -orun", "--rays 0 1 -h", "--seed 1 -o=run", "-o run -- -o -a.h5"]
)
def test_flags_stay_flags(words):
    assert protect_signed_values(words.split()) == words.split()


@pytest.mark.parametrize(
    ("name", "stem"),
    [("p0.5", "p0.5"), ("p0.5.h5", "p0.5"), ("run.hdf5", "run"), ("run.h5.1", "run.h5.1")],
)
def test_a_dot_in_a_name_is_no_ending(name, stem):
    tg.simulate(THERMAL, samples=200, **SMALL).save(name)
    assert command(f"plot {name}") == 0
    assert set(os.listdir()) == {name, f"{stem}.png", f"{stem}.pdf", f"{stem}.csv"}


def test_no_two_panels_or_seeds_share_random_numbers(capsys):
    for seed in (0, 1):
        assert command(f"{REPRODUCE} --seed {seed} --checkpoint s0.{seed}") == 0
    seeds = {tg.load(f"s0.{seed}-{panel}").seeds for seed in (0, 1) for panel in "abcd"}
    assert len(seeds) == 8
    assert "not independent" not in capsys.readouterr().out


@pytest.mark.parametrize(("given", "former"), [("run.h5", "run-{}.h5"), ("p0.5", "p0-{}.5")])
def test_checkpoints_whose_panels_share_the_seed_resume(given, former, capsys):
    ensembles, run = reproduce.panel_ensembles(), {"sites": 256, "bins": 12, "seed": 3}
    for panel in "ab":
        tg.simulate(ensembles[panel], samples=50, checkpoint=former.format(panel), **run)
    assert command(f"{REPRODUCE} --seed 3 --checkpoint {given}") == 0
    assert "Panels (a), (b) are not independent" in capsys.readouterr().out
    resumed = tg.load(former.format("b"))
    assert_identical(resumed, tg.simulate(ensembles["b"], samples=250, **run))


@pytest.mark.filterwarnings("always::todaghd.AccuracyWarning")
def test_reproduce_shows_each_caveat_once(monkeypatch, capsys):
    def simulate_and_warn(*given, **named):
        for message in ("kept as a caveat", "only a warning"):
            warnings.warn(message, tg.AccuracyWarning, stacklevel=1)
        return tg.simulate(*given, **named)

    monkeypatch.setattr(reproduce, "simulate", simulate_and_warn)
    monkeypatch.setattr(tg.Report, "caveats", ("kept as a caveat",))
    assert command(REPRODUCE) == 0
    printed = capsys.readouterr()
    assert printed.out.count("kept as a caveat") == printed.err.count("only a warning") == 4
    assert "kept as a caveat" not in printed.err
