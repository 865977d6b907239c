"""One dressing serves any occupation on either quadrature rule."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.special import digamma

import todaghd as tg
from todaghd._theory.dressing import grid as grid_module
from todaghd._theory.dressing.dressing import Centred, Dressing
from todaghd._theory.dressing.grid import Grid
from todaghd._theory.dressing.legendre_panels import Panels


@pytest.mark.parametrize("pressure", [0.1, 1.461632144968, 4.1])
@pytest.mark.parametrize("rule", [Grid.covering(0, 1, 1 / 200), Panels(np.linspace(0, 1, 25))])
def test_a_bare_occupation_gives_the_thermal_closed_forms(rule, pressure):
    beta, velocity = 900, 0.5
    occupation = tg.solve_tba(tg.GGE.thermal(pressure, beta, velocity)).occupation
    dressing = Dressing(rule, occupation(rule.x))
    assert dressing.stretch == pytest.approx(np.log(beta) - digamma(pressure), abs=1e-7)
    assert dressing.mean((rule.x - velocity) ** 2) == pytest.approx((1 + 2 * pressure) / beta)
    # rho_J = -n' / beta, off the nodes.
    x, h = np.array([0.41, 0.503, 0.56]), 1e-6
    slope = (occupation(x + h) - occupation(x - h)) / (2 * h)
    assert_allclose(occupation(x) * Centred(dressing, lambda y: y)(x), -slope / beta, rtol=1e-5)


def test_dense_occupations_are_dressed_in_few_iterations(monkeypatch):
    # Without a preconditioner, the densest of these takes some two hundred.
    monkeypatch.setattr(grid_module, "_MAX_ITERATIONS", 40)
    grid = Grid(0.25, -400, 801)
    n = np.array([[1e-6], [0.3], [15]]) * np.sqrt(np.maximum(1 - (grid.x / 90) ** 2, 0))
    w, constant = grid.respond(n, grid.x, 1.0, 1e-10)
    kernel = toeplitz(grid.kernel(np.arange(801.0)))
    for k, row in enumerate(n):
        matrix = np.block(
            [[np.eye(801) - row[:, None] * kernel, -row[:, None]], [np.full(801, grid.step), 0]]
        )
        exact = np.linalg.solve(matrix, np.r_[row * grid.x, 1])
        assert_allclose(w[k], exact[:-1], rtol=0, atol=1e-9 * np.abs(exact[:-1]).max())
        assert constant[k] == pytest.approx(exact[-1], rel=1e-7)
