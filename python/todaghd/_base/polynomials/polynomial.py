"""Polynomials with rational coefficients, in which nothing is lost to cancellation."""

import math
import struct
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise, zip_longest

import numpy as np

from todaghd._base.checks import FloatArray


@dataclass(frozen=True)
class Polynomial:
    """Ascending numerators over one denominator, in lowest terms and with no trailing zero.

    One denominator makes the arithmetic far quicker than a `Fraction` for each power would.
    """

    numerators: tuple[int, ...]
    denominator: int

    @classmethod
    def of(cls, coefficients: Iterable[float | Fraction]) -> "Polynomial":
        ratios = [value.as_integer_ratio() for value in coefficients]
        common = math.lcm(*(bottom for _, bottom in ratios))
        return cls.reduced([top * (common // bottom) for top, bottom in ratios], common)

    @classmethod
    def reduced(cls, numerators: list[int], denominator: int) -> "Polynomial":
        size = max((k + 1 for k, top in enumerate(numerators) if top), default=1)
        common = math.gcd(denominator, *numerators)
        return cls(tuple(top // common for top in numerators[:size]), denominator // common)

    @property
    def degree(self) -> int:
        return len(self.numerators) - 1

    def __bool__(self) -> bool:
        return self.numerators[-1] != 0

    def fractions(self) -> list[Fraction]:
        return [Fraction(top, self.denominator) for top in self.numerators]

    def doubles(self) -> FloatArray:
        """The nearest coefficients in double precision, which are infinite if too large."""
        return np.array([_quotient(top, self.denominator) + 0.0 for top in self.numerators])

    def __neg__(self) -> "Polynomial":
        return Polynomial(tuple(-top for top in self.numerators), self.denominator)

    def __add__(self, other: "Polynomial") -> "Polynomial":
        common = math.lcm(self.denominator, other.denominator)
        mine, theirs = common // self.denominator, common // other.denominator
        pairs = zip_longest(self.numerators, other.numerators, fillvalue=0)
        return self.reduced([a * mine + b * theirs for a, b in pairs], common)

    def __sub__(self, other: "Polynomial") -> "Polynomial":
        return self + -other

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        product = [0] * (self.degree + other.degree + 1)
        for i, a in enumerate(self.numerators):
            for j, b in enumerate(other.numerators):
                product[i + j] += a * b
        return self.reduced(product, self.denominator * other.denominator)

    def derivative(self) -> "Polynomial":
        tops = [k * top for k, top in enumerate(self.numerators)]
        return self.reduced(tops[1:] or [0], self.denominator)

    def about(self, origin: float | Fraction, scale: float | Fraction = 1) -> "Polynomial":
        """``t -> p(origin + scale t)``."""
        line = self.of([origin, scale])
        (offset, slope), bottom = line.numerators, line.denominator
        tops, power = [self.numerators[-1]], 1
        for top in self.numerators[-2::-1]:
            power *= bottom
            tops = [offset * a + slope * b for a, b in zip([*tops, 0], [0, *tops], strict=True)]
            tops[0] += top * power
        return self.reduced(tops, self.denominator * power)

    def at(self, x: float) -> Fraction:
        top, bottom = _value(self, x)
        return Fraction(top, bottom * self.denominator)


def nearest_double(value: Fraction) -> float:
    """Like ``float``, but infinite where that overflows."""
    return _quotient(value.numerator, value.denominator)


def _quotient(top: int, bottom: int) -> float:
    try:
        return top / bottom
    except OverflowError:
        return math.inf if top > 0 else -math.inf


def _value(p: Polynomial, x: float) -> tuple[int, int]:
    """The polynomial of the numerators at x, as a ratio with a positive denominator."""
    top, bottom = x.as_integer_ratio()
    bits, total = bottom.bit_length() - 1, 0
    for k, numerator in enumerate(reversed(p.numerators)):
        total = total * top + (numerator << bits * k)
    return total, 1 << bits * p.degree


def _rank(x: float) -> int:
    """Counts the doubles from zero, so that 64 halvings find any of them."""
    count: int = struct.unpack("q", struct.pack("d", abs(x)))[0]
    return count if x > 0 else -count


def _double(rank: int) -> float:
    return math.copysign(struct.unpack("d", struct.pack("q", abs(rank)))[0], rank)


def _crossing(p: Polynomial, low: float, high: float, rising: bool) -> float:
    below, above = _rank(low), _rank(high)
    while above - below > 1:
        # Zero comes first, as it is a common root and its neighbours have a thousand digits.
        middle = 0 if below < 0 < above else (below + above) // 2
        value = _value(p, _double(middle))[0]
        if value == 0:
            return _double(middle)
        below, above = (below, middle) if (value > 0) == rising else (middle, above)
    return min(_double(below), _double(above), key=lambda x: abs(p.at(x)))


@lru_cache(maxsize=1024)
def sign_changes(p: Polynomial) -> tuple[float, ...]:
    """Where p changes sign, ascending and to the last bit.

    It is monotonic between the sign changes of p'. A companion matrix would scatter the multiple
    roots of ``(x^2 - 4)^16`` over a tenth of their distance.
    """
    if p.degree == 0:
        return ()
    knots = (-sys.float_info.max, *sign_changes(p.derivative()), sys.float_info.max)
    signs = [(x, value > 0) for x in knots if (value := _value(p, x)[0])]
    return tuple(
        _crossing(p, low, high, rising)
        for (low, before), (high, rising) in pairwise(signs)
        if before != rising
    )


def wells(p: Polynomial) -> list[float]:
    """The local minima of a confining polynomial, lowest first; zero if doubles reach none."""
    return sorted(sign_changes(p.derivative())[::2], key=p.at) or [0.0]


def bends(p: Polynomial) -> list[float]:
    """The extrema and the inflections, ascending: where p can be flat and its terms steep."""
    slope = p.derivative()
    return sorted({*sign_changes(slope), *sign_changes(slope.derivative())})
