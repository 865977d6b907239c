"""When the doubles of a polynomial are as good as the polynomial, and may stand for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.polynomials.expression import Expansion
from todaghd._base.polynomials.polynomial import Polynomial, bends, wells

#: An error in V, or a relative one in a field, that 10^10 sampled sites do not show.
UNSEEN_BY_SAMPLING = 1e-6
#: A tenth of the default tolerance of the theory.
_UNSEEN_BY_THEORY = 1e-11
#: Relative to the size of the terms: more than a few hundred roundings add up to.
_ROUNDING = 1e-13

#: Finds the places at which a polynomial matters, each with the width over which it does.
Places: TypeAlias = Callable[[Polynomial], list[tuple[float, float]]]


def _well_width(potential: Polynomial, well: float) -> float:
    """The distance at which the first term of the Taylor series reaches one."""
    terms = np.abs(potential.about(well).doubles()[1:])
    with np.errstate(divide="ignore", over="ignore"):
        width = float((terms ** (-1 / np.arange(1, terms.size + 1))).min())
    return max(width, math.ulp(well))


def in_wells(potential: Polynomial) -> list[tuple[float, float]]:
    return [(well, _well_width(potential, well)) for well in wells(potential)]


def _in_narrow_states(field: Polynomial) -> list[tuple[float, float]]:
    """A field does not know its ensemble, so allow for a narrow one wherever the field is flat."""
    return [(x, min(max(abs(x) / 20, 1e-3), 1)) for x in bends(field)]


def _in_unit_states(field: Polynomial) -> list[tuple[float, float]]:
    return [(x, 1) for x in bends(field)]


def _sizes(p: Polynomial, x: float, width: float) -> tuple[Fraction, Fraction]:
    """Bounds on the change of p within ``width`` of x, and on p itself."""
    local = p.about(x, width)
    change = Fraction(sum(map(abs, local.numerators[1:])), local.denominator)
    return change, change + Fraction(abs(local.numerators[0]), local.denominator)


def _agree(p: Polynomial, other: Polynomial, places: Places, tolerance: float) -> bool:
    if p == other or p.degree != other.degree:
        return p == other
    for x, width in places(p):
        bounds = zip(_sizes(p - other, x, width), _sizes(p, x, width), strict=True)
        if any(error > Fraction(tolerance) * size for error, size in bounds):
            return False
    return True


def _differ_in_last_digits(p: Polynomial, other: Polynomial, places: Places) -> bool:
    terms, errors = (Polynomial.of(map(abs, q.fractions())) for q in (p, p - other))
    reaches = [abs(x) + width for x, width in places(p)] or [1.0]
    return all(errors.at(x) <= Fraction(_ROUNDING) * terms.at(x) for x in reaches)


def potentials_sample_alike(p: Polynomial, other: Polynomial) -> bool:
    """Whether they differ by rounding alone, and by too little for sampling to tell."""
    # A constant changes no sample.
    levelled = other + Polynomial.of([(p - other).at(wells(p)[0])])
    alike = _agree(p, levelled, in_wells, UNSEEN_BY_SAMPLING)
    return alike and _differ_in_last_digits(p, other, in_wells)


def is_unseen_in_wells(change: Polynomial, potential: Polynomial) -> bool:
    """Whether adding ``change`` leaves the wells as they are, for all that sampling can tell."""
    return all(_sizes(change, *well)[0] <= UNSEEN_BY_SAMPLING for well in in_wells(potential))


def coefficients_for_sampling(potential: Expansion) -> FloatArray:
    """Those of plain double arithmetic if they will do: default bins follow their last bits."""
    exact, plain = potential
    if np.isfinite(plain).all() and potentials_sample_alike(exact, Polynomial.of(plain)):
        return plain
    return exact.doubles()


def fields_sample_alike(p: Polynomial, other: Polynomial) -> bool:
    """The same for two fields."""
    alike = _agree(p, other, _in_unit_states, UNSEEN_BY_SAMPLING)
    return alike and _differ_in_last_digits(p, other, _in_unit_states)


def as_typed(value: float) -> Fraction:
    """The shortest decimal that rounds to ``value``."""
    return Fraction(repr(value))


@dataclass(frozen=True)
class Standard:
    """How well doubles must give a polynomial."""

    places: Places
    tolerance: float

    def doubles(self, given: Expansion) -> FloatArray | None:
        """The coefficients that stand for the polynomial, or ``None`` if none do.

        Those of plain double arithmetic are preferred, since stored runs are identified by them.
        """
        nearest = given.exact.doubles()
        if not self._met(nearest, given.exact):
            return None
        plain = not np.array_equal(given.doubles, nearest) and self._met(given.doubles, given.exact)
        return given.doubles if plain else nearest

    def _met(self, doubles: FloatArray, exact: Polynomial) -> bool:
        if not np.isfinite(doubles).all():
            return False
        # They are printed as decimals, which must read back as the same doubles.
        held, printed = Polynomial.of(doubles), Polynomial.of(map(as_typed, doubles.tolist()))
        return all(_agree(held, p, self.places, self.tolerance) for p in {exact, printed})


FOR_POTENTIALS = Standard(in_wells, _UNSEEN_BY_THEORY)
FOR_FIELDS = Standard(_in_narrow_states, UNSEEN_BY_SAMPLING)
