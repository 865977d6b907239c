import csv
import subprocess
import sys

import numpy as np
import pytest
from support import blank_figures

import todaghd as tg
from todaghd._cli import main

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.mark.parametrize("method", ["resolvent", "lapack"])
def test_reproduce(tmp_path, capsys, monkeypatch, method):
    if method == "lapack":
        blank_figures(monkeypatch)
    assert main(["reproduce", "--sites", "65", "--samples", "1e3", "--method", method]) == 0
    printed = capsys.readouterr()
    assert printed.err == ""
    assert printed.out.count("agrees") == 4
    for number in ("0.137576", "7.6398", "-1.28410", "1.461632", "1.352389", "LAPACK"):
        assert number in printed.out
    assert (tmp_path / "figure1.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "figure1.pdf").read_bytes().startswith(b"%PDF")
    with open("figure1.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["panel"] == "b"]
    seed = np.random.SeedSequence(0, spawn_key=[1]).generate_state(1, np.uint64)[0]
    expected = tg.simulate(tg.GGE.thermal(4.1), 65, 1000, seed, method=method)
    assert [float(row["rho_j"]) for row in rows] == expected.rho_j.tolist()


def test_compare_takes_a_potential_with_a_leading_minus(tmp_path, monkeypatch):
    blank_figures(monkeypatch)
    (tmp_path / "out").mkdir()
    words = "compare --potential -x^2+x^4/4 --pressure 2 --sites 64 --samples 1000 -o out"
    assert main(words.split()) == 0
    stored = tg.load("out/compare.h5")
    assert stored.gge == tg.GGE("x^4/4 - x^2", 2)
    np.testing.assert_array_equal(table("out/compare.csv")["rho_q_error"], stored.rho_q_error)


def test_a_disagreement_sets_the_exit_status(capsys, monkeypatch):
    blank_figures(monkeypatch)
    # Three sites are far from the infinite chain that the theory describes.
    assert main(["compare", "--pressure", "4", "--sites", "3", "--samples", "20000"]) == 1
    assert "DISAGREE" in capsys.readouterr().out


@pytest.mark.parametrize("method", ["newton", "fokker-planck"])
def test_tba_prints_and_exports(capsys, method):
    assert main(["tba", "--pressure", "1", "--method", method, "--output", "state.csv"]) == 0
    assert f"{np.euler_gamma:.9f}"[:-1] in capsys.readouterr().out
    columns = table("state.csv")
    step = columns["x"][1] - columns["x"][0]
    assert columns["rho_q"].sum() * step == pytest.approx(1)
    assert columns["rho_j"] @ columns["x"] * step == pytest.approx(1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("compare --pressure -1", "pressure must be positive"),
        ("compare --pressure -1e-3", "pressure must be positive"),
        ("compare --pressure nan", "pressure must be finite"),
        ("compare --pressure 1 --potential x^3", "does not confine"),
        ("tba --pressure 1 --potential __import__('os')", "potential"),
        ("tba --pressure 1 --points 1e12", "--points must be between"),
        ("reproduce --sites 1e12", "sites must be between"),
        ("reproduce --samples 3", "--samples must be"),
    ],
)
def test_bad_input_gets_one_clear_line(tmp_path, capsys, words, message):
    assert main(words.split()) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_import_leaves_the_slow_packages_alone():
    code = "import sys, todaghd; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "h5py", "tqdm", "scipy.stats", "scipy.optimize"} & set(loaded)
