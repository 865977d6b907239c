"""Ensembles, numbers, fields and figure formats as people type them."""

from pathlib import Path

import pytest
from support import blank_figures, too_early

import todaghd as tg
from todaghd._cli import main

DYNAMICS = "--time 3/2 --sites 2^6 --samples 4 --bins 4"


@pytest.fixture(autouse=True)
def _empty_folder_and_blank_figures(in_an_empty_folder, monkeypatch):
    blank_figures(monkeypatch)


def files():
    return {path.name for path in Path().iterdir()}


def test_thermal_flags_and_fractions(capsys):
    words = "compare --pressure 1/2 --beta 2 --velocity -1/4 --sites 64 --samples 200"
    assert main(words.split()) == 0
    assert tg.load("compare.h5").gge == tg.GGE.thermal(0.5, beta=2, velocity=-0.25)
    assert main(["tba", "--pressure", "1/3", "--beta", "4"]) == 0
    assert "V = 2 x^2, P = 0.3333333333" in capsys.readouterr().out


@too_early
def test_a_side_of_a_wall_overrides_both_sides():
    words = f"domain-wall --beta 2 --right-beta 3 --left-velocity 1/8 --rays -1/2 1/2 {DYNAMICS}"
    assert main(words.split()) == 0
    wall = tg.load("domain-wall.h5")
    assert (wall.left, wall.right) == (tg.GGE.thermal(0.5, 2, 0.125), tg.GGE.thermal(2, 3))
    assert (wall.time, wall.edges[0]) == (1.5, -0.5)


@too_early
def test_fields_with_commas():
    words = f"correlations --beta 2 --origins 1 {DYNAMICS} --fields -x^3,energy,momentum, stretch"
    assert main(words.split()) == 0
    run = tg.load("correlations.h5")
    assert run.fields == ("-x^3", "energy", "momentum", "stretch")
    assert run.gge == tg.GGE.thermal(1, beta=2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("tba --pressure 1 --beta 2 --potential x^2/2", "--beta sets"),
        ("domain-wall --velocity 0 --left-potential x^4", "cannot go with --left-potential"),
        ("domain-wall --right-beta 2 --right-potential x^4", "--right-beta sets"),
        ("tba --pressure 1 --beta -1/2", "beta must be positive"),
        ("correlations --fields x^3+1,5x^2", "comma is ambiguous"),
        ("correlations --fields ,", "fields must hold"),
    ],
)
def test_flags_that_make_no_sense(capsys, words, message):
    assert main(words.split()) == 2
    assert message in capsys.readouterr().err
    assert not files()


@pytest.mark.parametrize(
    ("flag", "text", "form"),
    [("--pressure", text, "0.5, 1/2") for text in ("0,5", "1/0", "2x", "9^9^9", "abs(1)", "")]
    + [("--samples", text, "2e3") for text in ("10,000", "1/2", "10k", "inf")]
    + [("--seed", "1e3", "like 12")],
)
def test_an_unreadable_number_is_shown_a_form_that_works(capsys, flag, text, form):
    with pytest.raises(SystemExit, match="2"):
        main(["compare", "--pressure", "1", flag, text])
    last = capsys.readouterr().err.splitlines()[-1]
    assert all(part in last for part in (flag, repr(text), form))


@pytest.mark.parametrize(("name", "mark"), [("fig.svg", b"<svg"), ("fig.JPG", b"JFIF")])
def test_another_figure_format(capsys, name, mark):
    assert main(["tba", "--pressure", "1", "-o", name]) == 0
    assert files() == {name, "fig.png", "fig.pdf", "fig.csv"}
    assert mark in Path(name).read_bytes()
    assert f"Wrote {name}," in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "stem"), [("fig.pdf", "fig"), ("p0.5", "p0.5"), ("a.raw", "a.raw")]
)
def test_other_endings_are_read_as_before(name, stem):
    assert main(["tba", "--pressure", "1", "-o", name]) == 0
    assert files() == {f"{stem}.png", f"{stem}.pdf", f"{stem}.csv"}
