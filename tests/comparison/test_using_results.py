"""Passing one result on to the next call."""

import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from support import processes

import todaghd as tg


def test_momentum_and_energy_are_the_means_over_the_rings():
    chains = tg.sample(tg.GGE.thermal(2, beta=0.5, velocity=1), sites=16, samples=200)
    m = tg.measure(chains.a, chains.b)
    for estimate, sites in [(m.momentum, chains.b), (m.energy, chains.b**2 / 2 + chains.a**2)]:
        rings = sites.mean(axis=1)
        assert tuple(estimate) == pytest.approx((rings.mean(), rings.std(ddof=1) / 200**0.5))
    state = tg.solve_tba(tg.GGE.thermal_with(m.stretch, m.energy, m.momentum))
    for name in ("stretch", "momentum", "energy"):
        assert getattr(state, name) == pytest.approx(getattr(m, name).value, rel=1e-9)


def test_a_wall_takes_states_and_does_not_solve_them_again(monkeypatch):
    left, right, rays = tg.GGE.thermal(0.5), tg.GGE.thermal(2), [-1, 0.3, 1]
    expected = tg.domain_wall(tg.solve_tba(left), right, rays)
    monkeypatch.setattr("todaghd._theory.hydro.domain_wall.solve_tba", pytest.fail)
    wall = tg.domain_wall(tg.solve_tba(left), tg.solve_tba(right), rays)
    assert (wall.left, wall.right) == (left, right)
    np.testing.assert_array_equal(wall.energy, expected.energy)
    with pytest.raises(TypeError, match=r"right must be a GGE.*or a state"):
        tg.domain_wall(tg.solve_tba(left), 2.0, rays)
    with pytest.raises(tg.AccuracyWarning, match="left was solved to 1e-03"):
        tg.domain_wall(tg.solve_tba(left, tol=1e-3), right, rays)


def test_a_dressed_function_can_be_sent_to_a_worker():
    state, x = tg.solve_tba(tg.GGE("x^4/4", 1)), np.linspace(-3, 3, 7)
    for dressed in (state.dress("x^2"), state.dress(np.cos, centred=True)):
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(dressed))(x), dressed(x))
    with ProcessPoolExecutor(1, processes()) as pool:
        above, below = (pool.submit(state.dress(f), x).result() for f in ("x", 1))
    np.testing.assert_allclose(above / below, state.v_eff(x), atol=1e-9)
