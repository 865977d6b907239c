"""One dressing serves any occupation on either quadrature rule."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import digamma

import todaghd as tg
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
