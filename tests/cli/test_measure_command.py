"""From the files of other programs, through the command line, to the ensemble behind them."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import blank_figures

import todaghd as tg
from todaghd._cli import main

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

#: At P = 2, a^2 is the sum of two exponential numbers.
PROGRAM = r"""
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
static double uniform(void) { return 1 - drand48(); }
int main(void) {
  srand48(0);
  for (int ring = 0; ring < 100; ++ring) {
    for (int j = 0; j < 256; ++j) {
      const double r = -log(-log(uniform() * uniform())), radius = sqrt(-2 * log(uniform()));
      printf("%12.6e %12.6e\n", r, radius * cos(2 * M_PI * uniform()));
    }
    printf("\n");
  }
}
"""


def from_c():
    Path("rings.c").write_text(PROGRAM)
    subprocess.run(["cc", "rings.c", "-o", "rings", "-lm"], check=True)
    Path("run.dat").write_bytes(subprocess.check_output(["./rings"]))
    return ["run.dat", "--variables", "r p"], "stretches r"


def from_numpy():
    rings = tg.sample(tg.GGE.thermal(2), 256, 100)
    np.savez("run.npz", q=rings.q, p=rings.p, length=rings.r.sum(axis=1))
    return ["run.npz"], "positions q"


def from_a_spreadsheet():
    rings = tg.sample(tg.GGE.thermal(2), 256, 100)
    rows = [f"{k // 256};{rings.p.flat[k]:.7f};{rings.r.flat[k]:.7f}" for k in range(rings.p.size)]
    lines = ["Messung vom März;;", ";;", "Ring;P;R", *(row.replace(".", ",") for row in rows)]
    Path("run.csv").write_text("\n".join([*lines, ""]), "utf-8-sig", newline="\r\n")
    return ["run.csv"], "stretches r"


@pytest.mark.parametrize("write", [from_c, from_numpy, from_a_spreadsheet])
def test_chains_give_back_their_pressure(write, capsys, monkeypatch):
    blank_figures(monkeypatch)
    words, variables = write()
    assert main(["measure", *words]) == 0
    assert f"Read 100 rings of 256 sites, as {variables} and" in capsys.readouterr().out
    assert main(["infer", "run_measured.h5", "--degree", "2"]) == 0
    value, error = re.search(r"pressure +(\S+) \+- (\S+)", capsys.readouterr().out).groups()
    assert abs(float(value) - 2) < 4 * float(error) < 0.1
    assert main(["plot", "run_measured.h5"]) == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run.csv", "line 1: no header names p and one of q and r; give --variables 'q p'"),
        ("run.csv --variables q,p --sites 3", "line 4: .* --sites"),
        ("run.csv --variables q,p --walls -1 -2e0", "--walls is for --ends fixed"),
        ("run.csv --variables q,p -o run", "would replace run.csv"),
        ("none.dat", "none.dat"),
    ],
)
def test_errors_name_the_flag_and_lose_nothing(words, message, capsys):
    Path("run.csv").write_text(text := "0.0,1.5\n1.0,0.5\n2.5,0.0\n3.0,1.0\n")
    assert main(["measure", *words.split()]) == 2
    assert re.search(message, capsys.readouterr().err)
    assert [path.read_text() for path in Path().iterdir()] == [text]


@pytest.mark.parametrize("ends", ["ring", "open", "fixed"])
@pytest.mark.parametrize("time", [2, [1, 2, 3]])
def test_a_trajectory_is_saved_loaded_and_measured(ends, time, monkeypatch, capsys):
    blank_figures(monkeypatch)
    q, p = np.random.default_rng(0).normal(size=(2, 9, 12))
    start = tg.Chains.from_positions(q, p, ends)
    (run := tg.evolve(start, time)).save("run.h5")
    start.save("start.h5")
    stored = tg.load("run.h5")
    assert repr(stored) == repr(run)
    assert_array_equal(stored.q, run.q)
    assert tg.measure(stored).energy == tg.measure(run.chains).energy
    assert_array_equal(tg.lax_spectrum(stored)[0], tg.lax_spectrum(run.chains)[0])
    assert_array_equal(tg.evolve(stored, 1).p, tg.evolve(run.chains, 1).p)
    both = tg.Chains.concatenate([tg.load("start.h5"), stored.at(2).chains])
    assert both.groups.tolist() == [*range(9)] * 2
    assert main(["measure", "run.h5"]) == main(["plot", "run.h5"]) == 0
    assert tg.load("run_measured.h5").energy == tg.measure(run).energy
    assert main(["plot", "start.h5"]) == main(["merge", "start.h5", "run.h5"]) == 2
    assert "Chains.concatenate" in capsys.readouterr().err
