"""Polynomials written as text."""

from collections.abc import Callable, Sequence
from decimal import Context, Decimal, Inexact
from fractions import Fraction
from typing import TypeVar

from todaghd._base.checks import FloatArray
from todaghd._base.polynomials.expression import MAX_LENGTH, parse_polynomial
from todaghd._base.polynomials.polynomial import Polynomial, nearest_double

#: With this many digits to each, the 33 terms of the highest degree fit into `MAX_LENGTH`.
_MOST_DIGITS = 280
#: A centre with a longer denominator than a double's decimal makes no text shorter.
_LONGEST_CENTRE = 10**30

_Number = TypeVar("_Number", float, Fraction)


def _shortest(value: float) -> str:
    return repr(value).removesuffix(".0")


def _six_digits(value: float) -> str:
    return f"{value:g}"


def _in_full(value: Fraction) -> str:
    """A decimal or a fraction, whichever is exact and shorter."""
    context = Context(prec=MAX_LENGTH // 10, traps=[])
    top, bottom = Decimal(value.numerator), Decimal(value.denominator)
    decimal = context.divide(top, bottom).normalize(context)
    fraction = f"({top}/{bottom})"
    if context.flags[Inexact]:
        return fraction
    if Decimal(short := _shortest(float(decimal))) == decimal:
        return short
    return min(f"{decimal:g}", fraction, key=len)


def _sum_of_powers(
    coefficients: Sequence[_Number], write: Callable[[_Number], str], variable: str = "x"
) -> str:
    text = ""
    for power, value in reversed(list(enumerate(coefficients))):
        if value == 0:
            continue
        number = write(-value if value < 0 else value)
        monomial = variable if power == 1 else f"{variable}^{power}"
        term = number if power == 0 else monomial if number == "1" else f"{number} {monomial}"
        if text:
            text += f" {'-' if value < 0 else '+'} {term}"
        else:
            text = f"-{term}" if value < 0 else term
    return text or "0"


def format_polynomial(coefficients: FloatArray, *, exact: bool = False) -> str:
    """Text such as ``0.25 x^4 - x^2``: six digits, or as many as read back ``exact``."""
    return _sum_of_powers(coefficients.tolist(), _shortest if exact else _six_digits)


def _mean_root(p: Polynomial) -> Fraction:
    return Fraction(-p.numerators[-2], p.degree * p.numerators[-1])


def _bracket(centre: _Number, write: Callable[[_Number], str]) -> str:
    return f"(x - {write(centre)})" if centre > 0 else f"(x + {write(-centre)})" if centre else "x"


def centred_formula(p: Polynomial) -> str:
    """Six digits about the mean of the roots, such as ``0.333333 (x - 20.1)^12``."""
    centre = _mean_root(p)
    variable = _bracket(nearest_double(centre), _shortest)
    return _sum_of_powers(p.about(centre).doubles().tolist(), _six_digits, variable)


def _reads_back(text: str, p: Polynomial) -> bool:
    try:
        return parse_polynomial("text", text).exact == p
    except ValueError:
        return False


def exact_text(p: Polynomial) -> str:
    """The one text for p. It reads back as p, or to 280 digits if that takes too many."""
    texts = [_sum_of_powers(p.fractions(), _in_full)]
    centre = _mean_root(p)
    if centre.denominator <= _LONGEST_CENTRE:
        variable = _bracket(centre, _in_full)
        texts.append(_sum_of_powers(p.about(centre).fractions(), _in_full, variable))
    for text in sorted(texts, key=len):
        if _reads_back(text, p):
            return text
    context = Context(prec=_MOST_DIGITS, traps=[])
    rounded = [
        Fraction(context.divide(top, p.denominator) if top / p.denominator else 0)
        for top in p.numerators
    ]
    shorter = Polynomial.of(rounded)
    return _sum_of_powers(rounded, _in_full) if shorter == p else exact_text(shorter)
