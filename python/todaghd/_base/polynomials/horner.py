"""Values of an exact polynomial in double precision, however much its terms cancel."""

from functools import lru_cache

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.polynomials.polynomial import Polynomial, bends

#: Terms this much larger than their sum still leave it 14 digits.
_HARMLESS_CANCELLATION = 64


@lru_cache(maxsize=1024)
def _terms(p: Polynomial, origin: float) -> FloatArray:
    return p.about(origin).doubles()


def _horner(coefficients: FloatArray, x: FloatArray) -> FloatArray:
    value = np.full(x.shape, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        value *= x
        value += coefficient
    return value


def evaluate(p: Polynomial, x: FloatArray) -> FloatArray:
    """Horner's rule about zero, or where that cancels, about the nearest bend of p."""
    terms, points = _terms(p, 0.0), x.ravel()
    with np.errstate(over="ignore", invalid="ignore"):
        values, sizes = _horner(terms, points), _horner(np.abs(terms), np.abs(points))
        cancelled = np.flatnonzero(sizes / _HARMLESS_CANCELLATION > np.abs(values))
        if cancelled.size:
            # A line has no bend, but cancels at its root.
            origins = np.array(bends(p) or [-terms[0] / terms[1]])
            nearest = np.searchsorted(origins[:-1] / 2 + origins[1:] / 2, points[cancelled])
            for k in np.unique(nearest):
                chosen, origin = cancelled[nearest == k], float(origins[k])
                if np.isfinite(local := _terms(p, origin)).all():
                    values[chosen] = _horner(local, points[chosen] - origin)
    return values.reshape(x.shape)
