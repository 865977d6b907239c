"""Polynomials as people type them, read without ``eval``, and written back as text."""

import math
import re
from typing import NamedTuple, NoReturn

import numpy as np

from . import _core
from ._checks import FloatArray

MAX_LENGTH = 10_000
MAX_NESTING = 64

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
_FRACTIONS = {"½": 1 / 2, "⅓": 1 / 3, "¼": 1 / 4, "¾": 3 / 4, "⅙": 1 / 6, "⅛": 1 / 8}
_VARIABLES = ("x", "X", "λ", "lambda")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_LEFT_SIDE = re.compile(r"\s*[A-Za-z]\s*(\(\s*[xXλ]\s*\)\s*)?=")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
    rf"|[{''.join(_FRACTIONS)}])"
    rf"|(?P<superscript>[{_SUPERSCRIPTS}]+)"
    r"|(?P<word>[A-Za-z\u0370-\u03ff_]+)|(?P<power>\^|\*\*)|(?P<sign>\S)"
)


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def _constant(value: float) -> FloatArray:
    return np.array([value])


def trimmed(coefficients: FloatArray) -> FloatArray:
    """A copy without trailing zeros. The zero polynomial keeps one entry."""
    nonzero = np.flatnonzero(coefficients)
    # Adding zero turns -0.0 into 0.0, so that equal polynomials have equal bytes.
    return coefficients[: nonzero[-1] + 1 if nonzero.size else 1] + 0.0


class _Parser:
    """Recursive descent; each rule returns ascending coefficients."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self.text = name, text
        plain = text.translate(_PLAIN_SIGNS)
        left_side = _LEFT_SIDE.match(plain)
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

    def checked(self, coefficients: FloatArray) -> FloatArray:
        if not np.isfinite(coefficients).all():
            self.refuse("a coefficient is too large for double precision")
        return trimmed(coefficients)

    def check_degree(self, degree: float) -> None:
        if degree > _core.MAX_DEGREE:
            self.refuse(f"the degree must be at most {_core.MAX_DEGREE}, got {degree:g}")

    def multiply(self, left: FloatArray, right: FloatArray) -> FloatArray:
        self.check_degree(left.size + right.size - 2)
        product = np.convolve(left, right).astype(np.float64, copy=False)
        if product[-1] == 0 and left[-1] != 0 and right[-1] != 0:
            self.refuse("a coefficient is too small for double precision")
        return self.checked(product)

    def whole(self) -> FloatArray:
        result = self.sum()
        if self.next.kind != "end":
            self.unexpected("+, -, * or /")
        return result

    def sum(self) -> FloatArray:
        total = np.zeros(_core.MAX_DEGREE + 1)
        while True:
            term = self.product()
            total[: term.size] += term
            if self.next.text not in ("+", "-"):
                return self.checked(total)

    def product(self) -> FloatArray:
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
                factor = self.power()
                if after_division:
                    self.refuse(
                        "a product without * after a division is ambiguous: 1/2x may mean (1/2)x "
                        "or 1/(2x); add brackets or *, or write x/2"
                    )
                result = self.multiply(result, factor)
            else:
                return result

    def divide(self, numerator: FloatArray, divisor: FloatArray) -> FloatArray:
        if divisor.size > 1:
            self.refuse("dividing by x does not give a polynomial")
        if divisor[0] == 0:
            self.refuse("it divides by zero")
        if numerator[-1] != 0 and numerator[-1] / divisor[0] == 0:
            self.refuse("a coefficient is too small for double precision")
        return self.checked(numerator / divisor[0])

    def signs(self) -> float:
        sign = 1.0
        while self.next.text in ("+", "-"):
            sign *= -1 if self.take().text == "-" else 1
        return sign

    def signed(self) -> FloatArray:
        return self.signs() * self.power()

    def power(self) -> FloatArray:
        base = self.atom()
        if self.next.kind == "superscript":
            digits = self.take().text.translate(_FROM_SUPERSCRIPT)
            if not re.fullmatch(r"-?[0-9]+", digits):
                self.refuse("a superscript must be a whole number")
            exponent = self.checked(_constant(float(digits)))
        elif self.next.kind == "power":
            self.take()
            exponent = self.signs() * self.atom()
            last = self.tokens[self.position - 1]
            touching = self.next.start == last.start + len(last.text)
            if last.kind == "number" and self.next.text in _VARIABLES and touching:
                self.refuse("a^2x is ambiguous: it may mean (a^2)x or a^(2x); add brackets or *")
        else:
            return base
        if self.next.kind in ("power", "superscript"):
            self.refuse("a^b^c is ambiguous: it may mean (a^b)^c or a^(b^c); add brackets")
        if exponent.size > 1:
            self.refuse("x in an exponent does not give a polynomial")
        return self.raised(base, float(exponent[0]))

    def raised(self, base: FloatArray, exponent: float) -> FloatArray:
        if base.size == 1:
            value = base[0] ** exponent
            if math.isnan(value) or (base[0] == 0 and exponent < 0):
                self.refuse(f"({base[0]:g})^{exponent:g} is not a real number")
            if value == 0 and base[0] != 0:
                self.refuse("a coefficient is too small for double precision")
            return self.checked(_constant(value))
        if exponent < 0 or not exponent.is_integer():
            self.refuse(f"a polynomial has whole powers of x, from 0 up; got {exponent:g}")
        self.check_degree((base.size - 1) * exponent)
        result = _constant(1.0)
        for _ in range(int(exponent)):
            result = self.multiply(result, base)
        return result

    def atom(self) -> FloatArray:
        if self.next.kind == "number":
            text = self.take().text
            value = _FRACTIONS.get(text) or float(text)
            if value == 0 and re.match(r"[0.]*[1-9]", text):
                self.refuse("a coefficient is too small for double precision")
            return self.checked(_constant(value))
        if self.next.kind == "word":
            word = self.take().text
            if word not in _VARIABLES:
                self.refuse(
                    f"unknown name {word!r}. Text must be a polynomial in x with numbers for "
                    "coefficients; the theory takes any other function as a Python callable"
                )
            return np.array([0.0, 1.0])
        if self.next.text not in _CLOSING:
            self.unexpected("a number, x or a bracket")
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


def parse_polynomial(name: str, text: str) -> FloatArray:
    """Ascending coefficients of ``text``. Errors call the argument ``name``."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"{name} may have at most {MAX_LENGTH:,} characters, got {len(text):,}")
    if not text.strip():
        raise ValueError(f"{name} is empty; write a polynomial in x, such as 'x^2/2'")
    with np.errstate(all="ignore"):
        return _Parser(name, text).whole()


def format_polynomial(coefficients: FloatArray, *, exact: bool = False) -> str:
    """Text such as ``0.25 x^4 - x^2``: six digits, or as many as read back ``exact``."""
    text = ""
    for power, value in reversed(list(enumerate(coefficients.tolist()))):
        if value == 0:
            continue
        number = repr(abs(value)).removesuffix(".0") if exact else f"{abs(value):g}"
        monomial = "x" if power == 1 else f"x^{power}"
        term = number if power == 0 else monomial if number == "1" else f"{number} {monomial}"
        if text:
            text += f" {'-' if value < 0 else '+'} {term}"
        else:
            text = f"-{term}" if value < 0 else term
    return text or "0"
