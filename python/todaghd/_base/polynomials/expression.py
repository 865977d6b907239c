"""Polynomials as people type them, read exactly and without ``eval``."""

import math
import re
from decimal import Context, Decimal
from fractions import Fraction
from typing import NamedTuple, NoReturn

import numpy as np

from todaghd import _core
from todaghd._base.checks import FloatArray
from todaghd._base.polynomials.polynomial import Polynomial

MAX_LENGTH = 10_000
MAX_NESTING = 64

#: Denominators grow with every product. A longer one than this is cut to `_KEPT_BITS`, ...
_MOST_BITS = 4096
#: ... which holds even the smallest double to 300 digits.
_KEPT_BITS = 2100
#: Digits of a power of a number that is irrational, or too long to be written out.
_POWER_DIGITS = 60

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_FROM_SUPERSCRIPT = str.maketrans(_SUPERSCRIPTS, "0123456789-")
_PLAIN_SIGNS = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{MULTIPLICATION SIGN}": "*",
        "\N{MIDDLE DOT}": "*",
        "\N{DOT OPERATOR}": "*",
        "\N{DIVISION SIGN}": "/",
    }
)
_FRACTIONS = {"½": "1/2", "⅓": "1/3", "¼": "1/4", "¾": "3/4", "⅙": "1/6", "⅛": "1/8"}
#: Outside a raw string, Python makes a form feed of the start of LaTeX's command.
_LATEX_FRACTIONS = (r"\frac", r"\dfrac", r"\tfrac", "\frac")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
    rf"|[{''.join(_FRACTIONS)}])"
    rf"|(?P<superscript>[{_SUPERSCRIPTS}]+)"
    r"|(?P<word>\frac|\\?[A-Za-z\u0370-\u03ff_]+)|(?P<power>\^|\*\*)|(?P<sign>\S)"
)


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class Expansion(NamedTuple):
    """A polynomial, and the coefficients that the same steps give in double arithmetic."""

    exact: Polynomial
    doubles: FloatArray


_ONE = Expansion(Polynomial.of([1]), np.ones(1))
_X = Expansion(Polynomial.of([0, 1]), np.array([0.0, 1.0]))


def _padded(doubles: FloatArray, size: int) -> FloatArray:
    padded = np.zeros(size)
    # Adding to zero turns -0.0 into 0.0, so that equal polynomials have equal bytes.
    padded[: doubles.size] += doubles[:size]
    return padded


class Parser:
    """Recursive descent; each rule returns an `Expansion`. A subclass may extend the arithmetic."""

    example = "a polynomial in x, such as 'x^2/2'"

    def __init__(
        self,
        name: str,
        text: str,
        variables: tuple[str, ...] = ("x", "X", "λ", "lambda", r"\lambda"),
    ) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(
                f"{name} may have at most {MAX_LENGTH:,} characters, got {len(text):,}"
            )
        if not text.strip():
            raise ValueError(f"{name} is empty; write {self.example}")
        self.name, self.text, self.variables, self.x = name, text, variables, variables[0]
        plain = text.translate(_PLAIN_SIGNS)
        letters = "".join(word for word in variables if len(word) == 1)
        left_side = re.match(rf"\s*[A-Za-z]\s*(\(\s*[{letters}]\s*\)\s*)?=", plain)
        found = _TOKEN.finditer(plain, left_side.end() if left_side else 0)
        self.tokens = [_Token(str(m.lastgroup), m.group(), m.start()) for m in found]
        self.tokens.append(_Token("end", "", len(text)))
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self) -> _Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def refuse(self, cause: str) -> NoReturn:
        shown = self.text if len(self.text) <= 60 else self.text[:57] + "..."
        raise ValueError(f"{self.name} {shown!r}: {cause}")

    def unexpected(self, wanted: str) -> NoReturn:
        token = self.next
        if token.text == ",":
            self.refuse("a comma is ambiguous; write decimals with a point, as in 1.5")
        if token.kind == "end":
            self.refuse(f"it ends where {wanted} should follow")
        self.refuse(f"expected {wanted} at character {token.start + 1}, found {token.text!r}")

    def checked(self, exact: Polynomial, doubles: FloatArray) -> Expansion:
        nearest = exact.doubles()
        if not np.isfinite(nearest).all():
            self.refuse("a coefficient is too large for double precision")
        if exact and nearest[-1] == 0:
            self.refuse("a coefficient is too small for double precision")
        if exact.denominator.bit_length() > _MOST_BITS:
            tops = [(abs(top) << _KEPT_BITS) // exact.denominator for top in exact.numerators]
            tops = [-top if x < 0 else top for top, x in zip(tops, exact.numerators, strict=True)]
            exact = Polynomial.reduced(tops, 1 << _KEPT_BITS)
        return Expansion(exact, _padded(doubles, nearest.size))

    def number(self, value: Fraction, double: float) -> Expansion:
        return self.checked(Polynomial.of([value]), np.array([double]))

    def decimal(self, text: str) -> Expansion:
        # The double comes first, since 1e999999999 would fill the memory.
        double = float(text)
        if math.isinf(double):
            self.refuse("a coefficient is too large for double precision")
        if double == 0 and re.match(r"-?[0.]*[1-9]", text):
            self.refuse("a coefficient is too small for double precision")
        return self.number(Fraction(Decimal(text) if double else 0), double)

    def check_degree(self, degree: float) -> None:
        if degree > _core.MAX_DEGREE:
            self.refuse(f"the degree must be at most {_core.MAX_DEGREE}, got {degree:g}")

    def negated(self, value: Expansion) -> Expansion:
        return Expansion(-value.exact, 0.0 - value.doubles)

    def add(self, left: Expansion, right: Expansion) -> Expansion:
        size = max(left.doubles.size, right.doubles.size)
        doubles = _padded(left.doubles, size) + _padded(right.doubles, size)
        return self.checked(left.exact + right.exact, doubles)

    def multiply(self, left: Expansion, right: Expansion) -> Expansion:
        self.check_degree(left.exact.degree + right.exact.degree)
        doubles = np.convolve(left.doubles, right.doubles).astype(np.float64, copy=False)
        return self.checked(left.exact * right.exact, doubles)

    def whole(self) -> Expansion:
        with np.errstate(all="ignore"):
            result = self.sum()
        if self.next.kind != "end":
            self.unexpected("+, -, * or /")
        return result

    def sum(self) -> Expansion:
        total = self.product()
        while self.next.text in ("+", "-"):
            total = self.add(total, self.product())
        return total

    def product(self) -> Expansion:
        result, after_division = self.signed(), False
        while True:
            token = self.next
            if token.text == "/":
                self.take()
                result, after_division = self.divide(result, self.signed()), True
            elif token.text == "*":
                self.take()
                result, after_division = self.multiply(result, self.signed()), False
            elif token.kind == "number":
                self.refuse(
                    f"the number at character {token.start + 1} is ambiguous without an "
                    "operator before it; write ^ for a power or * for a product"
                )
            elif token.kind == "word" or token.text in _CLOSING:
                after_number = self.tokens[self.position - 1].kind == "number"
                factor = self.power()
                if after_number and token.text in _LATEX_FRACTIONS and factor.exact.degree == 0:
                    self.refuse("a number before a fraction is ambiguous; put + or * between them")
                if after_division:
                    self.refuse(
                        "a product without * after a division is ambiguous: 1/2x may mean (1/2)x "
                        "or 1/(2x); add brackets or *, or write x/2"
                    )
                result = self.multiply(result, factor)
            else:
                return result

    def divide(self, numerator: Expansion, divisor: Expansion) -> Expansion:
        if divisor.exact.degree > 0:
            self.refuse(f"dividing by {self.x} does not give a polynomial")
        if not divisor.exact:
            self.refuse("it divides by zero")
        inverse = Polynomial.of([1 / divisor.exact.at(0)])
        return self.checked(numerator.exact * inverse, numerator.doubles / divisor.doubles[0])

    def is_negated(self) -> bool:
        negated = False
        while self.next.text in ("+", "-"):
            negated ^= self.take().text == "-"
        return negated

    def signed(self) -> Expansion:
        return self.negated(self.power()) if self.is_negated() else self.power()

    def power(self) -> Expansion:
        base = self.atom()
        if self.next.kind == "superscript":
            digits = self.take().text.translate(_FROM_SUPERSCRIPT)
            if not re.fullmatch(r"-?[0-9]+", digits):
                self.refuse("a superscript must be a whole number")
            exponent = self.decimal(digits)
        elif self.next.kind == "power":
            self.take()
            exponent = self.negated(self.atom()) if self.is_negated() else self.atom()
            last = self.tokens[self.position - 1]
            touching = self.next.start == last.start + len(last.text)
            if last.kind == "number" and self.next.text in self.variables and touching:
                self.refuse("a^2x is ambiguous: it may mean (a^2)x or a^(2x); add brackets or *")
        else:
            return base
        if self.next.kind in ("power", "superscript"):
            self.refuse("a^b^c is ambiguous: it may mean (a^b)^c or a^(b^c); add brackets")
        return self.exponentiate(base, exponent)

    def exponentiate(self, base: Expansion, exponent: Expansion) -> Expansion:
        if exponent.exact.degree > 0:
            self.refuse("x in an exponent does not give a polynomial")
        if base.exact.degree == 0:
            return self.raised_number(base, exponent)
        return self.raised(base, float(exponent.exact.at(0)))

    def raised_number(self, base: Expansion, exponent: Expansion) -> Expansion:
        value, power = base.exact.at(0), exponent.exact.at(0)
        if (value == 0 and power < 0) or (value < 0 and power.denominator > 1):
            self.refuse(f"({float(value):g})^{float(power):g} is not a real number")
        double = base.doubles[0] ** exponent.doubles[0]
        bits = max(value.numerator.bit_length(), value.denominator.bit_length())
        if power.denominator == 1 and bits * abs(power) <= _MOST_BITS:
            return self.number(value**power.numerator, double)
        context = Context(prec=_POWER_DIGITS, traps=[])
        size, times = (context.divide(x.numerator, x.denominator) for x in (abs(value), power))
        magnitude = context.power(size, times)
        if value and not magnitude:
            self.refuse("a coefficient is too small for double precision")
        result = self.decimal(str(magnitude)).exact
        negative = value < 0 and power.numerator % 2
        return Expansion(-result if negative else result, np.array([double]))

    def raised(self, base: Expansion, exponent: float) -> Expansion:
        if exponent < 0 or not exponent.is_integer():
            self.refuse(f"a polynomial has whole powers of {self.x}, from 0 up; got {exponent:g}")
        self.check_degree(base.exact.degree * exponent)
        result, doubles = _ONE, _ONE.doubles
        for digit in f"{int(exponent):b}":
            result = self.multiply(result, result)
            if digit == "1":
                result = self.multiply(result, base)
        # Squaring saves long multiplications, but the doubles take one factor at a time.
        for _ in range(int(exponent)):
            doubles = np.convolve(doubles, base.doubles).astype(np.float64, copy=False)
        return Expansion(result.exact, _padded(doubles, result.doubles.size))

    def braced(self) -> Expansion:
        if self.next.text != "{":
            self.refuse(
                r"a fraction needs two pairs of braces, as in \frac{x^2}{2}; or write x^2/2"
            )
        return self.atom()

    def named(self, word: str) -> Expansion:
        self.refuse(
            f"unknown name {word!r}. Text must be a polynomial in x with numbers for "
            "coefficients, such as '(x - 1)^4/4 - 0.5*x^2'; the theory takes any other "
            "function as a Python callable"
        )

    def atom(self) -> Expansion:
        if self.next.kind == "number":
            text = self.take().text
            if text not in _FRACTIONS:
                return self.decimal(text.lower().replace("d", "e"))  # Fortran writes 0.25d0.
            value = Fraction(_FRACTIONS[text])
            return self.number(value, float(value))
        if self.next.kind == "word":
            word = self.take().text
            if word in _LATEX_FRACTIONS:
                return self.divide(self.braced(), self.braced())
            return _X if word in self.variables else self.named(word)
        if self.next.text not in _CLOSING:
            self.unexpected(f"a number, {self.x} or a bracket")
        closing = _CLOSING[self.take().text]
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.refuse(f"brackets may nest at most {MAX_NESTING} deep")
        inside = self.sum()
        self.depth -= 1
        if self.next.text != closing:
            self.unexpected(repr(closing))
        self.take()
        return inside


def parse_polynomial(name: str, text: str) -> Expansion:
    """The polynomial that ``text`` spells. Errors call the argument ``name``."""
    return Parser(name, text).whole()
