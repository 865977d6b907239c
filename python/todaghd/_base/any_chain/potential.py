"""Sums of powers and exponentials, as people type them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from todaghd._base.checks import FloatArray
from todaghd._base.polynomials.expression import Expansion, Parser
from todaghd._base.polynomials.formula import format_polynomial

#: Each costs as much time as the whole of Toda's force.
MAX_EXPONENTIALS = 8
_NO_PRODUCTS = "only sums of powers and exponentials are allowed"


@dataclass(frozen=True)
class Potential:
    """``sum_n powers[n] x^n + sum factor exp(rate x)``. Call it for its values."""

    variable: str
    powers: tuple[float, ...]
    #: Pairs of a factor and a rate, by ascending rate.
    exponentials: tuple[tuple[float, float], ...] = ()

    def __call__(self, x: ArrayLike, derivative: int = 0) -> FloatArray:
        x = np.asarray(x, dtype=np.float64)
        total = polynomial.polyval(x, polynomial.polyder(self.powers, derivative))
        for factor, rate in self.exponentials:
            total = total + factor * rate**derivative * np.exp(rate * x)
        return np.asarray(total)

    def __bool__(self) -> bool:
        """Whether it exerts any force."""
        return len(self.powers) > 1 or bool(self.exponentials)

    def __str__(self) -> str:
        return self.text(exact=False)

    def text(self, *, exact: bool = True) -> str:
        """It reads back as the same numbers, or else has six digits."""

        def write(*powers: float) -> str:
            return format_polynomial(np.array(powers), exact=exact).replace("x", self.variable)

        terms = [
            write(0, factor).replace(self.variable, f"exp({write(0, rate)})")
            for factor, rate in self.exponentials
        ]
        terms += [write(*self.powers)] * (any(self.powers) or not terms)
        return " + ".join(terms).replace("+ -", "- ")

    def far_slope(self, side: int) -> float:
        """The limit of the derivative on the left (-1) or on the right (1)."""
        growing = [(side * rate, factor) for factor, rate in self.exponentials if side * rate > 0]
        if growing:
            return math.copysign(math.inf, side * max(growing)[1])
        if (degree := len(self.powers) - 1) > 1:
            return math.copysign(math.inf, self.powers[-1] * side ** (degree - 1))
        return self.powers[1] if degree else 0.0


class _Mixed(Expansion):
    """A polynomial plus exponentials: a constant factor for each rate."""

    exponentials: Mapping[Fraction, Expansion]


def _exponentials(value: Expansion) -> Mapping[Fraction, Expansion]:
    return value.exponentials if isinstance(value, _Mixed) else {}


def _terms(value: Expansion) -> list[tuple[Fraction, Expansion]]:
    """Rates, and the polynomials that their exponentials multiply."""
    terms = [(Fraction(0), Expansion(*value)), *_exponentials(value).items()]
    return [(rate, factor) for rate, factor in terms if factor.exact]


class _PotentialParser(Parser):
    example = "a potential, such as 'r^2/2 + r^3/12'"

    def gathered(self, terms: list[tuple[Fraction, Expansion]]) -> Expansion:
        zero = self.number(Fraction(0), 0.0)
        sums: dict[Fraction, Expansion] = {}
        for rate, factor in terms:
            sums[rate] = super().add(sums.get(rate, zero), factor)
        result = _Mixed(*sums.pop(Fraction(0), zero))
        result.exponentials = {rate: factor for rate, factor in sums.items() if factor.exact}
        if any(factor.exact.degree for factor in result.exponentials.values()):
            self.refuse(f"it multiplies an exponential by {self.x}, but {_NO_PRODUCTS}")
        if len(result.exponentials) > MAX_EXPONENTIALS:
            self.refuse(f"it may expand to at most {MAX_EXPONENTIALS} exponentials")
        if any(not 1e-30 <= abs(rate) <= 1e30 for rate in result.exponentials):
            self.refuse("the rate of an exponential must lie between 1e-30 and 1e30 in size")
        return result

    def negated(self, value: Expansion) -> Expansion:
        return self.gathered([(rate, Parser.negated(self, f)) for rate, f in _terms(value)])

    def add(self, left: Expansion, right: Expansion) -> Expansion:
        return self.gathered(_terms(left) + _terms(right))

    def multiply(self, left: Expansion, right: Expansion) -> Expansion:
        pairs = product(_terms(left), _terms(right))
        return self.gathered([(a + b, Parser.multiply(self, f, g)) for (a, f), (b, g) in pairs])

    def divide(self, numerator: Expansion, divisor: Expansion) -> Expansion:
        if len(terms := _terms(divisor)) > 1:
            self.refuse(f"it divides by a sum, but {_NO_PRODUCTS}")
        below, g = terms[0] if terms else (Fraction(0), divisor)
        inverse = super().divide(self.number(Fraction(1), 1.0), g)
        return self.multiply(numerator, self.gathered([(-below, inverse)]))

    def exponentiate(self, base: Expansion, exponent: Expansion) -> Expansion:
        if _exponentials(exponent) or exponent.exact.degree > 1:
            self.refuse(f"an exponent must be linear in {self.x}, as in exp(-2*({self.x} - 1))")
        constant, *slope = exponent.exact.fractions()
        if slope:
            if _exponentials(base) or base.exact.degree or base.exact.at(0) <= 0:
                self.refuse(f"only a positive number may have {self.x} in its exponent")
            factor = self.raised_number(base, self.number(constant, float(constant)))
            return self.gathered([(slope[0] * Fraction(math.log(base.exact.at(0))), factor)])
        if not _exponentials(base):
            return super().exponentiate(base, exponent)
        if len(terms := _terms(base)) == 1:
            return self.gathered(
                [(terms[0][0] * constant, self.raised_number(terms[0][1], exponent))]
            )
        if constant.denominator > 1 or not 0 <= constant <= MAX_EXPONENTIALS:
            self.refuse(f"a sum of exponentials takes whole powers from 0 to {MAX_EXPONENTIALS}")
        result = self.number(Fraction(1), 1.0)
        for _ in range(int(constant)):
            result = self.multiply(result, base)
        return result

    def named(self, word: str) -> Expansion:
        e = self.number(Fraction(math.e), math.e)
        if word == "e":
            return e
        if word not in ("exp", r"\exp"):
            self.refuse(
                f"unknown name {word!r}. Text must be a sum of powers and exponentials of "
                f"{self.x} with numbers for coefficients, such as 'exp(-{self.x}) + 0.1*{self.x}^2'"
            )
        if self.next.text not in ("(", "[", "{"):
            self.unexpected("a bracket after exp")
        return self.exponentiate(e, self.atom())


def parse_potential(name: str, text: object, variable: str) -> Potential:
    """The potential that ``text`` spells. Errors call the argument ``name``."""
    if not isinstance(text, str):
        raise TypeError(f"{name} must be text, such as '{variable}^2/2', not {type(text).__name__}")
    found = _PotentialParser(name, text, (variable,)).whole()
    terms = sorted(_exponentials(found).items())
    exponentials = tuple((float(factor.exact.at(0)), float(rate)) for rate, factor in terms)
    return Potential(variable, tuple(found.exact.doubles().tolist()), exponentials)
