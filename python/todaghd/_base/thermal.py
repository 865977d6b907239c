"""The thermal state that has given means.

Its stretch is ``log(beta) - digamma(P)`` and its energy at rest ``(P + 1/2) / beta``. So
``stretch + log(energy)`` is ``log(P + 1/2) - digamma(P)``, which falls from infinity to zero.
"""

import math
import sys

#: From here on the series is exact to rounding, and the difference that it stands for is not.
_SERIES_FROM = 50.0
#: Each round gains more than a digit, since `_pressure_times_gap` is so nearly constant.
_ROUNDS = 16
_LARGEST_EXPONENT = math.log(sys.float_info.max)


def _pressure_times_gap(pressure: float) -> float:
    """``P (log(P + 1/2) - digamma(P))``, which lies between 0.97 and 1."""
    from scipy.special import digamma

    if pressure < _SERIES_FROM:
        return 1 - pressure * (float(digamma(pressure + 1)) - math.log(pressure + 0.5))
    z = (pressure + 0.5) ** -2
    return 1 - pressure * z * (1 / 24 - z * (7 / 960 - z * 31 / 8064))


def pressure_and_beta(stretch: float, energy: float, momentum: float) -> tuple[float, float]:
    """Those of the one thermal state with these means, which must be finite."""
    kinetic = momentum * momentum / 2
    at_rest = energy - kinetic
    if at_rest <= 0 or (gap := stretch + math.log(at_rest)) <= 0:
        cold = kinetic + (math.exp(-stretch) if -stretch < _LARGEST_EXPONENT else math.inf)
        raise ValueError(
            f"energy must exceed momentum^2/2 + exp(-stretch) = {cold:.12g}, that of the chain at "
            f"zero temperature; got {energy:.12g}. Raise the energy or the stretch"
        )
    pressure = 1 / gap
    for _ in range(_ROUNDS):
        pressure = _pressure_times_gap(pressure) / gap
    beta = (pressure + 0.5) / at_rest
    if not math.isfinite(beta):
        raise ValueError(
            f"energy {energy:g} is so close to that at zero temperature that beta overflows; "
            "raise the energy"
        )
    return pressure, beta
