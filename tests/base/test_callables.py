"""Callables that are right for one x, but would be wrong on an array."""

import numpy as np
import pytest

import todaghd as tg


def summed(x):
    return x**2 / 2 + np.sum([np.cos(x), 0.5 * np.cos(2 * x)])


def plain(x):
    return x**2 / 2 + np.cos(x) + 0.5 * np.cos(2 * x)


X = np.linspace(-6, 6, 101)
LEFT, RIGHT = tg.GGE.thermal(0.5), tg.GGE.thermal(0.6)


def profile(f):
    return tg.Profile.thermal(100, lambda j: 1 + f(np.cos(np.pi * j / 50)))


def relaxed(f, **grid):
    return tg.fokker_planck(LEFT, [0.1], initial=lambda x: np.exp(-f(x)), **grid).variance


USES = {
    "potential": lambda f: tg.GGE(f, 2).potential(X),
    "flaschka": lambda f: tg.solve_tba(tg.GGE.from_flaschka(f, 2)).stretch,
    "dress": lambda f: tg.solve_tba(LEFT).dress(f)(X),
    "field": lambda f: tg.solve_tba(LEFT).susceptibility([f]),
    "wall": lambda f: tg.domain_wall(LEFT, RIGHT, rays=[0.3]).average(f),
    "flow": lambda f: tg.euler(profile(np.square), 1, at=[3], tol=1e-3).average(f),
    "profile": lambda f: profile(f).pressure(X),
    "initial": relaxed,
    "initial on a grid": lambda f: relaxed(f, x=X),
}


@pytest.mark.parametrize("use", USES)
def test_a_sum_over_terms_is_not_taken_over_x(use):
    assert USES[use](summed) == pytest.approx(USES[use](plain), rel=1e-9)


def test_the_stretch_is_not_that_of_the_parabola():
    assert tg.solve_tba(tg.GGE(summed, 2)).stretch == pytest.approx(-0.5236, abs=1e-4)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x * x + np.max(x),
        lambda x: x * x * np.prod([np.cos(x), 2 + np.sin(x)]),
        lambda x: x * x + np.linalg.norm([x, 2 * x]),
        lambda x: x * x if np.any(x > 1) else -x,
    ],
)
def test_other_reductions(function):
    assert tg.GGE(function, 1).potential(X).tolist() == [function(x) for x in X.tolist()]


def test_a_vectorised_callable_is_not_called_for_each_x():
    calls = []
    tg.GGE(lambda x: calls.append(x) or plain(x), 1).potential(np.linspace(-9, 9, 10_000))
    assert len(calls) <= 5


@pytest.mark.parametrize(
    "initial",
    [
        lambda x: np.exp(-x * x) / (0.3 * np.exp(-x * x).sum()),
        lambda x: np.exp(-x * x) / len(x),
    ],
)
def test_a_density_that_normalises_itself_keeps_its_shape(initial):
    run = tg.fokker_planck(LEFT, [0.0], initial=initial, x=np.linspace(-30, 30, 601))
    assert run.variance == pytest.approx([0.5])


@pytest.mark.parametrize(
    ("potential", "place"),
    [
        (lambda x: x * x - 1e-3 * x**3, r"having fallen from x = 6\d\d"),
        (lambda x: x * x + np.log(np.abs(x)), "-inf at x = 0"),
        (np.exp, "only 0 at x = -1"),
        ("x^3", "as x goes to -inf"),
    ],
)
def test_where_a_potential_fails_to_confine(potential, place):
    with pytest.raises(ValueError, match=f"does not confine.*{place}"):
        tg.solve_tba(tg.GGE(potential, 2))


def test_single_precision_is_named_and_its_mend_works():
    gge = tg.GGE(lambda x: plain(x).astype(np.float32), 2)
    with pytest.raises(tg.ConvergenceError, match=r"only single precision.*1e-6"):
        tg.solve_tba(gge, tol=1e-12)
    assert tg.solve_tba(gge, tol=1e-6).stretch == pytest.approx(-0.5236, abs=1e-4)
