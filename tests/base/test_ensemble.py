import math
import pickle

import mpmath
import numpy as np
import pytest
from numpy.polynomial import Chebyshev, Polynomial

from todaghd._base.ensemble import GGE


@pytest.mark.parametrize(
    "potential",
    [
        "x^4 - 2x",
        [0, -2, 0, 0, 1, 0, 0],
        (-0.0, -2.0, 0.0, 0.0, 1.0),
        np.array([0, -2, 0, 0, 1], dtype=np.float32),
        np.array([1, 0, 0, -2, 0])[::-1],
        Polynomial([0, -2, 0, 0, 1]),
        np.poly1d([1, 0, 0, -2, 0]),
    ],
)
def test_every_form_gives_the_same_ensemble(potential):
    gge = GGE(potential, 2)
    assert gge.coefficients.tolist() == [0, -2, 0, 0, 1]
    assert len({gge, GGE("x^4 - 2x", 2.0), pickle.loads(pickle.dumps(gge))}) == 1
    assert gge != GGE(potential, 3)
    assert gge != GGE("x^4", 2)
    assert gge.formula == "x^4 - 2 x"
    assert repr(gge) == "GGE('x^4 - 2 x', pressure=2.0)"


@pytest.mark.parametrize("kind", [Polynomial, Chebyshev])
def test_domain_and_window_are_converted(kind):
    series = kind([1, 2, 3], domain=[0, 5], window=[-1, 3])
    x = np.linspace(-3, 3, 6).reshape(2, 3)
    np.testing.assert_allclose(GGE(series, 1).potential(x), series(x), rtol=1e-13)


def test_thermal_and_flaschka():
    assert GGE.thermal(2, beta=4, velocity=3) == GGE("2(x-3)^2", 2)
    assert GGE.from_flaschka("16x^4 + 2x", 1) == GGE("x^4 + x", 1)
    halved = pickle.loads(pickle.dumps(GGE.from_flaschka(np.cosh, 1)))
    assert halved == GGE.from_flaschka(np.cosh, 1)
    assert halved.potential(2) == pytest.approx(math.cosh(1))


def test_is_immutable():
    given = np.array([0.0, 0.0, 1.0])
    gge = GGE(given, 1)
    given[2] = 5
    assert gge.potential(1) == 1
    with pytest.raises(AttributeError):
        gge.pressure = 2
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(gge)).coefficients[0] = 1


@pytest.mark.parametrize("function", [np.cosh, math.cosh, lambda x: math.cosh(x) if x else 1])
def test_callables_need_not_be_vectorised(function):
    gge = GGE(function, 1)
    np.testing.assert_allclose(gge.potential([[0, 1, 1e4]]), [[1, math.cosh(1), math.inf]])
    assert gge.coefficients is None
    with pytest.raises(TypeError, match="a fit needs a polynomial"):
        gge.require_polynomial("a fit")


@pytest.mark.parametrize(
    ("potential", "pressure", "error", "cause"),
    [
        ("x^2", 0, ValueError, "pressure must be positive"),
        ("x^2", math.nan, ValueError, "pressure must be finite"),
        ("x^2", "1", TypeError, "pressure must be a real number"),
        ("x^3", 1, ValueError, "does not confine"),
        ("x^2 - x^4", 1, ValueError, "does not confine"),
        (3, 1, ValueError, "does not confine"),
        ([0, math.nan, 1], 1, ValueError, "potential must be finite"),
        ([[0, 0, 1]], 1, ValueError, "flat list"),
        ([], 1, ValueError, "flat list"),
        (np.ones(1001), 1, ValueError, "degree"),
        ([0, 0, 1j], 1, TypeError, "real ascending coefficients"),
        (None, 1, TypeError, "potential must be text"),
    ],
)
def test_bad_input(potential, pressure, error, cause):
    with pytest.raises(error, match=cause):
        GGE(potential, pressure)


def thermal_means(pressure, beta):
    """The stretch and the energy at rest, from the gamma law of exp(-r)."""
    with mpmath.workdps(40):
        return float(mpmath.log(beta) - mpmath.digamma(pressure)), (pressure + 0.5) / beta


@pytest.mark.parametrize("pressure", [1e-12, 1e-3, 0.7, 4.1, 49.9, 50.1, 1e4, 1e10])
@pytest.mark.parametrize("beta", [1e-6, 1.0, 3e8])
def test_thermal_with_inverts_the_closed_forms(pressure, beta):
    stretch, energy = thermal_means(pressure, beta)
    gge = GGE.thermal_with(stretch, energy)
    found = gge.pressure, 2 * gge.coefficients[2]
    assert thermal_means(*found) == pytest.approx((stretch, energy), rel=1e-13)
    # 1 / P is stretch + log(energy), so the rounding of the means is magnified by P.
    assert found == pytest.approx((pressure, beta), rel=1e-14 * max(pressure, 10), abs=0)


@pytest.mark.parametrize(
    ("means", "message"),
    [
        ((0, 1), r"must exceed .* = 1,"),
        ((0, 2.9, 2), r"must exceed .* = 3,"),
        ((50, -1), "must exceed"),
        ((-1e4, 1e300), "= inf"),
        ((0, 1, 1e200), "= inf"),
        ((800, 1e-320), "beta overflows"),
        ((math.nan, 1), "stretch must be finite"),
    ],
)
def test_thermal_with_names_the_bound(means, message):
    with pytest.raises(ValueError, match=message):
        GGE.thermal_with(*means)
