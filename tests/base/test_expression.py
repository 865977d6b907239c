from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from todaghd import _core
from todaghd._base.polynomials.expression import MAX_LENGTH, parse_polynomial
from todaghd._base.polynomials.formula import format_polynomial


@pytest.mark.parametrize(
    ("text", "coefficients"),
    [
        ("x**4/4", [0, 0, 0, 0, 0.25]),
        ("0.25*x^4", [0, 0, 0, 0, 0.25]),
        ("2x^2", [0, 0, 2]),
        ("(x-1)^2/2", [0.5, -1, 0.5]),
        ("x²", [0, 0, 1]),
        ("1e-2 X^6", [0, 0, 0, 0, 0, 0, 0.01]),
        ("x⁴ − 3·x", [0, -3, 0, 0, 1]),
        ("1e−1 × x", [0, 0.1]),
        ("-x^2 + -2", [-2, 0, -1]),
        ("-2^2", [-4]),
        ("2^-1 x", [0, 0.5]),
        ("10⁻²x", [0, 0.01]),
        ("(1/2)x^2", [0, 0, 0.5]),
        ("1/2*x^2", [0, 0, 0.5]),
        ("x/2/4", [0, 0.125]),
        ("½λ²", [0, 0, 0.5]),
        ("V(x) = x^{2}(x - 1)(x + 1)", [0, 0, -1, 0, 1]),
        ("(x+1)^3 - x^3", [1, 3, 3]),
        ("\t.5 x\n", [0, 0.5]),
    ],
)
def test_reads_what_people_type(text, coefficients):
    assert parse_polynomial("potential", text).exact.doubles().tolist() == coefficients


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1/2x^2", "after a division is ambiguous"),
        ("1/2 x^2", "after a division is ambiguous"),
        ("x^2/2(1+x)", "after a division is ambiguous"),
        ("x^2^3", r"a\^b\^c is ambiguous"),
        ("x²^3", r"a\^b\^c is ambiguous"),
        ("9^9^9", r"a\^b\^c is ambiguous"),
        ("2^2x", r"a\^2x is ambiguous"),
        ("1,5x^2", "comma is ambiguous"),
        ("x2", "ambiguous without an operator"),
        ("1 000 x^2", "ambiguous without an operator"),
        ("1½x", "ambiguous without an operator"),
        ("9^(9^9)", "too large"),
        ("1e999x^2", "too large"),
        ("1e-999x^4 + x^2", "too small"),
        ("(1e-200x^2)^2 + x^2", "too small"),
        ("((x^10)^30)", "degree must be at most"),
        ("x^1e300", "degree must be at most"),
        ("x*" * _core.MAX_DEGREE + "x", "degree must be at most"),
        ("(" * 1000 + "x" + ")" * 1000, "nest at most"),
        ("x" + " " * MAX_LENGTH, "at most 10,000 characters"),
        ("x^2.5", "whole powers"),
        ("x^-2", "whole powers"),
        ("1/x", "dividing by x"),
        ("x/(1-1)", "divides by zero"),
        ("(-1)^0.5", "not a real number"),
        ("2^x", "x in an exponent"),
        ("cosh(x)", "unknown name 'cosh'"),
        ("beta x^2", "unknown name 'beta'"),
        ("(x", r"ends where '\)'"),
        ("x)", "at character 2"),
        ("x +", "ends where a number"),
        ("  ", "is empty"),
    ],
    ids=lambda value: value[:20],
)
def test_refuses_with_the_cause(text, cause):
    with pytest.raises(ValueError, match=f"^potential.*{cause}"):
        parse_polynomial("potential", text)


def test_nothing_is_rounded():
    exact = parse_polynomial("f", "(x + 1e20)(x - 1e20) + 1e40 + x/3 + 0.1^2 + ⅙").exact
    assert exact.fractions() == [Fraction(1, 100) + Fraction(1, 6), Fraction(1, 3), 1]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(1 + 1e-30)^1e30", np.e),
        ("(-1)^(1e300 + 1)", -1),
        ("0e99999999999999999999 + 0^1e300 + 2^0.5", 2**0.5),
        ("0." + "3" * 9000, 1 / 3),
        ("1" + "*1.1^999/1.1^998" * 600, float(Fraction(11, 10) ** 600)),
    ],
    ids=lambda value: str(value)[:20],
)
def test_numbers_stay_short_however_long_their_exact_value(text, value):
    exact = parse_polynomial("f", text).exact
    assert exact.doubles() == pytest.approx([value], rel=1e-15)
    assert exact.denominator.bit_length() < 5000


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=12))
def test_exact_text_reads_back(lower):
    coefficients = np.array([*lower, 1.0])
    text = format_polynomial(coefficients, exact=True)
    assert parse_polynomial("potential", text).exact.doubles().tolist() == coefficients.tolist()


@given(st.text("x0129.e+-*/^() ²⁻", max_size=20))
def test_any_text_gives_finite_coefficients_or_a_named_error(text):
    try:
        outcome = bool(np.isfinite(parse_polynomial("potential", text).exact.doubles()).all())
    except ValueError as error:
        outcome = str(error).startswith("potential")
    assert outcome
