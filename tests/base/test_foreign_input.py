"""Numbers and polynomials as other libraries and languages give them."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.polynomial import Chebyshev, Polynomial

import todaghd as tg
from todaghd._base.checks import count_and_edges, real_array

WELL = tg.GGE("x^4/4 - x^2", 2)
X = np.linspace(-3, 3, 61)


@pytest.mark.parametrize("points", [21, 50, 61, 101, 200])
@pytest.mark.parametrize("degree", [5, 6, 8])
@pytest.mark.parametrize(
    "fit", [Polynomial.fit, Chebyshev.fit, lambda *data: np.poly1d(np.polyfit(*data))]
)
def test_a_fit_of_too_high_a_degree_is_the_same_well(fit, degree, points):
    x = np.linspace(-3, 3, points)
    gge = tg.GGE(fit(x, x**4 / 4 - x**2, degree), 2)
    assert gge.potential(X) == pytest.approx(WELL.potential(X), abs=1e-11)


def test_a_fit_far_from_zero_is_trimmed_in_its_own_variable():
    fit = Polynomial([0, 0, -9, 0, 81 / 4, 1e-14, -1e-14], domain=[997, 1003])
    assert tg.GGE(fit, 2).potential(1000 + X) == pytest.approx(WELL.potential(X), abs=1e-10)


@pytest.mark.parametrize("terms", [[0, 0, 1, 0, -1e-9], [0, 0, 1e-14, 0, -1e-28]])
def test_a_small_term_that_is_no_rounding_still_counts(terms):
    with pytest.raises(ValueError, match="does not confine"):
        tg.GGE(Polynomial(terms), 1)


@pytest.mark.parametrize("square", [-1, 0, 1])
def test_descending_coefficients_never_pass_silently(square):
    fitted = np.polyfit(X, X**4 / 4 + square * X**2, 4)
    # The sign of the rounding depends on the machine.
    size = abs(fitted[-1]) or 1e-16
    with pytest.warns(tg.AccuracyWarning, match="level of rounding.*polyfit's descends"):
        tg.GGE([*fitted[:-1], size], 2)
    with pytest.raises(ValueError, match=r"does not confine.*polyfit's descends"):
        tg.GGE([*fitted[:-1], -size], 2)


@pytest.mark.parametrize(
    "terms", [[1e15, 0, 1], [0, 0, 1e-20], Polynomial.fromroots([100] * 8).coef]
)
def test_wide_and_far_wells_get_no_warning(terms):
    assert tg.GGE(terms, 1).coefficients.tolist() == list(terms)


@pytest.mark.parametrize(
    "potential",
    [
        "0.25d0*x**4 - 1.D0*x**2",
        r"\frac{x^4}{4} - x^2",
        r"\tfrac{1}{4}\lambda^{4} - 2\frac{\lambda^2}{2}",
        "\frac{1}{4} x^4 - x^2",
        [0, 0, Fraction(-1), 0, Fraction(1, 4)],
        Polynomial([0, 0, Fraction(-1), 0, Fraction(1, 4)]),
    ],
)
def test_other_spellings(potential):
    assert tg.GGE(potential, 2) == WELL


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (r"\frac12 x^2", "two pairs of braces"),
        (r"1\frac{1}{2}x^2", "ambiguous"),
        (r"2\cdot x", "such as"),
    ],
)
def test_latex_that_is_not_read(text, cause):
    with pytest.raises(ValueError, match=cause):
        tg.GGE(text, 1)


def test_fractions_are_exact():
    terms = np.polynomial.polynomial.polypow([Fraction(-201, 10), Fraction(1)], 12)
    assert tg.GGE(terms, 1) == tg.GGE("(x - 20.1)^12", 1)


def test_sympy():
    sympy = pytest.importorskip("sympy")
    x, a = sympy.symbols("x a")
    assert tg.GGE(sympy.Poly(x**4 / 4 - x**2), 2) == tg.GGE(0.25 * a**4 - a**2, 2) == WELL
    assert tg.GGE((x - sympy.Rational(201, 10)) ** 12, 1) == tg.GGE("(x - 20.1)^12", 1)
    assert tg.GGE(sympy.Lambda(x, x**2), 1).potential([2, 3]).tolist() == [4, 9]
    for other in (sympy.cosh(x), a * x**2, sympy.I * x**2, sympy.Poly(a * x**2, x)):
        with pytest.raises(TypeError, match="lambdify"):
            tg.GGE(other, 1)


def test_masks_are_never_dropped():
    row = np.ma.array([1.0, 2.0, 3.0], mask=[0, 1, 0])
    for masked in ([row, row], ([row],), [1.0, np.ma.masked]):
        with pytest.raises(ValueError, match="r has masked entries"):
            real_array("r", masked)
    with pytest.raises(ValueError, match="velocity is masked"):
        tg.GGE.thermal(1, velocity=row[1])
    assert real_array("r", [row[::2]]).tolist() == [[1, 3]]


def test_units_are_never_dropped_silently():
    units = pytest.importorskip("pint").UnitRegistry()
    row = np.array([1.5, 2.0])
    for given in (row * units.m, [row * units.m], [1.5 * units.m, 2 * units.m]):
        with pytest.warns(tg.AccuracyWarning, match="r is in units of meter"):
            assert real_array("r", given).ravel().tolist() == [1.5, 2]
    with pytest.raises(ValueError, match="r mixes the units"):
        real_array("r", [row * units.m, row * units.cm])
    assert real_array("r", row * units.dimensionless).tolist() == [1.5, 2]


def test_nullable_columns():
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame({"a": [1, 2], "b": [1.5, 2]}).convert_dtypes()
    assert real_array("r", table).tolist() == [[1, 1.5], [2, 2]]
    table.iloc[0, 0] = pd.NA
    with pytest.raises(ValueError, match="r has missing entries"):
        real_array("r", table)


def test_other_objects_are_refused():
    endless = []
    endless += [endless, endless]
    with pytest.raises(ValueError, match="nest without end"):
        real_array("r", endless)
    with pytest.raises(TypeError, match="r must hold real numbers, not str"):
        real_array("r", np.array([1, "2"], dtype=object))
    with pytest.raises(ValueError, match="r must be finite"):
        real_array("r", [10**400])
    with pytest.raises(ValueError, match=r"^x_bins must"):
        count_and_edges([2, 1], 10, name="x_bins")
