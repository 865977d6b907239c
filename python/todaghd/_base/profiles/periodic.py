"""Trigonometric interpolation of values on evenly spaced places. The period is 1."""

import numpy as np
from numpy.polynomial import polynomial

from todaghd._base.checks import FloatArray

#: With this many places for each given one, the lowest of them lies beside the true minimum.
_OVERSAMPLING = 16


def even_places(count: int) -> FloatArray:
    return np.arange(count, dtype=np.float64) / count


def _series(values: FloatArray) -> np.ndarray:
    """The c_k of ``Re sum_k c_k exp(2 pi i k s)``, along the last axis."""
    count = values.shape[-1]
    series = np.fft.rfft(values) / count
    series[..., 1 : (count + 1) // 2] *= 2
    return np.asarray(series)


def amplitudes(values: FloatArray) -> FloatArray:
    """Of the harmonics 0, 1, ..., along the last axis."""
    return np.asarray(np.abs(_series(values)))


def interpolate(values: FloatArray, places: FloatArray) -> FloatArray:
    """At any places, whose shape replaces the last axis. A constant comes back exactly."""
    first = values[..., :1]
    turn = np.exp(2j * np.pi * (places.ravel() % 1))
    result = first + polynomial.polyval(turn, _series(values - first).T).real
    return np.asarray(result.reshape(values.shape[:-1] + places.shape))


def resample(values: FloatArray, count: int) -> FloatArray:
    """At ``count`` even places, along the last axis. Harmonics that do not fit are dropped."""
    if count == values.shape[-1]:
        return values
    first = values[..., :1]
    series = _series(values - first)[..., : (count + 1) // 2]
    series[..., 1:] /= 2
    return np.asarray(first + np.fft.irfft(count * series, count))


def ripple(values: FloatArray) -> FloatArray:
    """The size, at each place, of the part of the values in the upper half of the band."""
    count = values.shape[-1]
    return np.abs(values - resample(resample(values, count // 2 + 1), count))


def lowest(values: FloatArray) -> tuple[float, float]:
    """The place and the value of the minimum of one interpolant."""
    count = _OVERSAMPLING * values.size
    place, reach = float(np.argmin(resample(values, count))) / count, 1 / count
    # Each round narrows the place 64 times, so four leave the value right to rounding.
    for _ in range(4):
        places = place + reach * np.linspace(-1, 1, 129)
        near = interpolate(values, places)
        place, reach = float(places[np.argmin(near)]), reach / 64
    return place % 1, float(near.min())
