"""A potential as the samplers take it: in doubles, about an origin that keeps its digits."""

import sys
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from todaghd import _core
from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE, exact_potential
from todaghd._base.polynomials.polynomial import Polynomial, nearest_double, wells
from todaghd._base.polynomials.rounding import UNSEEN_BY_SAMPLING

#: An error in V is a relative error in the weights, and one of a percent shows in a short run.
_RUINOUS = 1e-2


class Centred(NamedTuple):
    origin: float
    #: Of the powers of x - origin.
    coefficients: FloatArray
    #: How much rounding may change V in a well that matters.
    rounding: float


def occupied_height(pressure: float) -> float:
    """How far above the deepest well the samplers look for others."""
    return 25 + 10 * pressure


def _heights(gge: GGE) -> dict[float, float]:
    """Of each well, above the lowest."""
    potential = exact_potential(gge)
    bottoms = wells(potential)
    return {x: nearest_double(potential.at(x) - potential.at(bottoms[0])) for x in bottoms}


def _about(gge: GGE, origin: float, coefficients: FloatArray) -> Centred:
    sizes = Polynomial.of(abs(coefficients).clip(max=sys.float_info.max))
    worst = 0.0
    for well, height in _heights(gge).items():
        rounding = sys.float_info.epsilon * nearest_double(sizes.at(abs(well - origin)))
        # Rounding can also make an empty well look deep.
        if height <= occupied_height(gge.pressure) + rounding:
            worst = max(worst, rounding)
    return Centred(origin, coefficients, worst)


def _shifted(gge: GGE, origin: float) -> Centred:
    terms = exact_potential(gge).about(origin).doubles()
    terms[0] = 0
    return _about(gge, origin, terms)


def centred(gge: GGE) -> Centred:
    """A match of a callable has large terms, which cancel least about the middle of its range."""
    return _shifted(gge, gge.stands_for.middle) if gge.stands_for else _near_zero_or_wells(gge)


@lru_cache(maxsize=64)
def _near_zero_or_wells(gge: GGE) -> Centred:
    """About zero if that does no harm, or else about the middle of the occupied wells."""
    plain = _about(gge, 0.0, gge.require_polynomial("sampling"))
    if plain.rounding <= UNSEEN_BY_SAMPLING:
        return plain
    occupied = [x for x, rise in _heights(gge).items() if rise <= occupied_height(gge.pressure)]
    origin = min(occupied) / 2 + max(occupied) / 2
    return min(plain, _shifted(gge, origin), key=lambda choice: choice.rounding)


def is_lost_about_zero(gge: GGE) -> bool:
    """Whether sampling with the powers of x itself gives another ensemble."""
    varying = gge.require_polynomial("sampling").copy()
    varying[0] = 0
    # Rounding moves a parabola by no more than it moves x itself.
    return varying.size > 3 and _about(gge, 0.0, varying).rounding > _RUINOUS


def cancellation_caveats(gge: GGE) -> Iterator[str]:
    """What to warn of, if no one origin serves all the wells."""
    rounding = centred(gge).rounding
    if rounding > UNSEEN_BY_SAMPLING:
        yield (
            "potential has wells so far apart for their width that cancellation between its terms "
            f"may change V by {rounding:.0e} in sampling, which would change averages by about "
            "that fraction; bring the wells closer or lower the degree. solve_tba is not affected"
        )


def core_ensemble(gge: GGE) -> _core.Ensemble:
    """The ensemble for the core's samplers, unless rounding leaves too little of it."""
    origin, coefficients, rounding = centred(gge)
    if rounding > _RUINOUS:
        raise ValueError(*cancellation_caveats(gge))
    return _core.Ensemble(origin=origin, coefficients=coefficients, pressure=gge.pressure)
