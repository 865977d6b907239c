"""From what users give for a profile to a table that interpolates it.

A table has a column for each of some evenly spaced places. Its first row is the pressure, and the
others are the ascending coefficients of V. Places are fractions of the ring.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import NoReturn, TypeAlias

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE, exact_potential
from todaghd._base.errors import warn_accuracy
from todaghd._base.polynomials.rounding import in_wells
from todaghd._base.profiles.periodic import (
    amplitudes,
    even_places,
    interpolate,
    lowest,
    resample,
    ripple,
)

#: Takes places, and gives values along the last axis.
Source: TypeAlias = Callable[[FloatArray], FloatArray]

MAX_PLACES = 4096
#: A first look with fewer places could miss a bump of a hundredth of the ring.
_FIRST_PLACES = 256
#: Relative to the size of a row: what a few dozen roundings add up to.
ROUNDING = 1e-14
#: An error of interpolation that is put up with, if more places do not lessen it.
_NOISE = 1e-6
#: A positive row that falls this far below its largest value has lost most of its digits.
_VANISHING = 1e-10
#: A list this short cannot tell a jump from a slope, so it stands for its interpolant.
_SHORT_LIST = 16
#: A step ripples by a quarter of its height, and a resolved curve by far less than this.
_ROUGH = 0.02
#: As a share of a short list's range. The interpolant of a step overshoots by 0.14.
_OVERSHOOT = 0.1
#: Misses every evenly spaced place, so a fast wave cannot pass for a slow one.
_ODD_PLACES = np.sqrt([0.02, 0.3, 0.7])

_FOR_JUMPS = "A profile must be smooth; for a step between two ensembles use domain_wall"


def origin_near(centre: float, width: float) -> float:
    """A round number about which a well keeps its digits; zero for a well near zero."""
    unit = 2.0 ** math.ceil(math.log2(16 * width))
    return centre - math.remainder(centre, unit)


def origin_of(gge: GGE) -> float:
    places, widths = zip(*in_wells(exact_potential(gge)), strict=True)
    return origin_near(min(places) / 2 + max(places) / 2, max(max(places) - min(places), *widths))


def stacked(columns: Sequence[FloatArray]) -> FloatArray:
    """Side by side, with zeros for the powers that a column lacks."""
    table = np.zeros((max(column.size for column in columns), len(columns)))
    for k, column in enumerate(columns):
        table[: column.size, k] = column
    return table


def table_of(gges: Sequence[GGE], origin: float) -> FloatArray:
    return stacked([np.r_[g.pressure, exact_potential(g).about(origin).doubles()] for g in gges])


def row_sizes(table: FloatArray) -> FloatArray:
    """What errors are measured against: a coefficient counts by its effect across the well."""
    sizes = np.abs(table).max(axis=1)
    powers = np.arange(sizes.size - 1)
    inverse_width = (sizes[3:] ** (1 / powers[2:])).max()
    sizes[1:] = np.maximum(sizes[1:], inverse_width**powers)
    return np.asarray(sizes[:, None])


def _not_periodic(name: str) -> ValueError:
    return ValueError(
        f"{name} is not periodic: it must join smoothly from j = sites to j = 0, as a function "
        f"of cos(2 pi j / sites) does. {_FOR_JUMPS}"
    )


def _jumps(name: str, j: float, otherwise: str = "") -> ValueError:
    return ValueError(f"{name} jumps near j = {j:.6g}{otherwise}. {_FOR_JUMPS}")


def _shortest(values: FloatArray, floor: FloatArray) -> FloatArray:
    """On as few places as hold every harmonic above ``floor``."""
    kept = (amplitudes(values - values[..., :1]) > floor).reshape(-1, values.shape[-1] // 2 + 1)
    highest = int(np.flatnonzero(kept.any(axis=0)).max(initial=0))
    return resample(values, min(2 * highest + 1, values.shape[-1]))


def listed(name: str, values: FloatArray, sites: int, size: float, positive: bool) -> Source:
    """The interpolant of values on evenly spaced places, whose errors count against ``size``."""
    # Up to three values are a single wave.
    rough = values.size > 3 and ripple(values).max() > _ROUGH * np.ptp(values) + _NOISE * size
    if rough and values.size > _SHORT_LIST:
        steps = np.abs(np.roll(values, -1) - values)
        if steps[-1] > 2 * steps[:-1].max():
            raise _not_periodic(name)
        j = sites * (int(np.argmax(steps)) + 0.5) / values.size
        raise _jumps(name, j, f", or changes too fast for its {values.size} values")
    short = _shortest(values, np.array(ROUNDING / 10 * size))
    if short.size > MAX_PLACES // 2:
        short = resample(values, MAX_PLACES // 2 - 1)
        if np.abs(resample(short, values.size) - values).max() > _NOISE * size:
            raise ValueError(
                f"{name} has kinks, noise or features finer than a grid of {MAX_PLACES // 2} "
                f"points can represent; smooth it. {_FOR_JUMPS}"
            )
    # Between values of very different sizes only the logarithm stays clear of zero.
    if by_logs := positive and values.min() > 0 and lowest(short)[1] < values.min() / 2:
        short = resample(np.log(values), min(values.size, MAX_PLACES // 2))

    def source(places: FloatArray) -> FloatArray:
        return np.exp(interpolate(short, places)) if by_logs else interpolate(short, places)

    if rough:
        curve = source(even_places(MAX_PLACES))
        low, high = values.min(), values.max()
        if max(low - curve.min(), curve.max() - high) > _OVERSHOOT * (high - low):
            warn_accuracy(
                f"{name} is given from {low:.3g} to {high:.3g}, but the smooth curve through its "
                f"{values.size} values ranges from {curve.min():.3g} to {curve.max():.3g}; give "
                f"more values, or a function of j. {_FOR_JUMPS}"
            )
    return source


def _refuse_a_jump(name: str, source: Source, table: FloatArray, sites: int) -> None:
    """Halve the roughest cell again and again: only a jump keeps its height."""
    sizes, count = row_sizes(table), table.shape[1]
    steps = np.roll(table, -1, axis=1) - table
    slopes = (np.roll(steps, 1, axis=1) + np.roll(steps, -1, axis=1)) / 2
    row, cell = divmod(int(np.argmax(np.abs(steps - slopes) / sizes)), count)
    low, width, slope = cell / count, 1 / count, slopes[row, cell] * count
    while width > 1e-13:
        width /= 2
        values = source(low + width * np.arange(3.0))
        # Where the degree drops, so do the rows.
        heights = np.abs(np.diff(values[row] if row < len(values) else [0, 0, 0]) - slope * width)
        low += width * int(np.argmax(heights))
    if heights.max() > _NOISE * sizes[row, 0]:
        raise _not_periodic(name) if min(low, 1 - low) < 1e-9 else _jumps(name, sites * low)


def _refuse_as_rough(name: str, source: Source, table: FloatArray, sites: int) -> NoReturn:
    place = np.argmax((ripple(table) / row_sizes(table)).max(axis=0)) / MAX_PLACES
    # Seen from this close, only a kink bends more at j = 0 than just beside it.
    seam = source(1e-7 * np.arange(-2.0, 3.0) % 1)
    before, at, after = np.abs(np.diff(seam, 2)).T
    if place == 0 and (at > 4 * (before + after) + 100 * ROUNDING * row_sizes(seam)[:, 0]).any():
        raise _not_periodic(name)
    raise ValueError(
        f"{name} has a kink, or changes too fast for a grid of {MAX_PLACES} points, near j = "
        f"{sites * place:.6g}. {_FOR_JUMPS}"
    )


def tabulate(name: str, source: Source, sites: int, checks: int) -> FloatArray:
    """The smallest table that interpolates ``source`` to rounding.

    A narrow bump can hide between the first places, so up to ``checks`` others are looked at.
    """
    first = _refined(name, source, sites, _FIRST_PLACES)
    # One more than the sites, as formulas like sin(j - k) / (j - k) fail at whole numbers.
    count = min(sites, checks) + 1
    if count <= max(_FIRST_PLACES, first.shape[1]):
        return first
    values = source(even_places(count))

    def misses(table: FloatArray) -> FloatArray:
        # The degree may differ between them.
        rows = min(len(table), len(values))
        gaps = np.abs(resample(table, count)[:rows] - values[:rows]) / row_sizes(table)[:rows]
        return np.asarray(gaps.max(axis=0))

    if (missed := misses(first)).max() <= 10 * _NOISE:
        return first
    with contextlib.suppress(ValueError):
        if misses(finer := _refined(name, source, sites, MAX_PLACES)).max() <= 10 * _NOISE:
            return finer
    warn_accuracy(
        f"{name} has a feature near j = {sites * np.argmax(missed) / count:.0f} that is too narrow "
        f"for a grid of {MAX_PLACES} points, and the profile leaves it out; widen it, or shorten "
        "the ring"
    )
    return first


def _refined(name: str, source: Source, sites: int, count: int) -> FloatArray:
    """Double ``count`` places until the table interpolates ``source``, and then shorten it."""
    extra = source(np.r_[1.0, _ODD_PLACES])
    table, before = source(even_places(count)), math.inf
    while True:
        both = stacked([*extra.T, *table.T])
        if not np.isfinite(both).all():
            raise ValueError(f"{name} has a coefficient too large for double precision; rescale x")
        extra, table = np.split(both, [extra.shape[1]], axis=1)
        sizes, count = row_sizes(table), table.shape[1]
        if (np.abs(extra[:, :1] - table[:, :1]) > _NOISE * sizes).any():
            raise _not_periodic(name)
        missed = np.abs(interpolate(table, _ODD_PLACES) - extra[:, 1:])
        error = float((np.c_[ripple(table), missed] / sizes).max())
        stalled = error > before / 2 or count == MAX_PLACES
        if error <= 10 * ROUNDING or (error <= _NOISE and stalled):
            # Noise spreads evenly over the harmonics.
            return _shortest(table, sizes * max(ROUNDING / 20, error / math.sqrt(count)))
        if error > _NOISE:
            _refuse_a_jump(name, source, table, sites)
        if count == MAX_PLACES:
            _refuse_as_rough(name, source, table, sites)
        between = source(even_places(2 * count)[1::2])
        table = stacked([c for pair in zip(table.T, between.T, strict=True) for c in pair])
        before = error


def check_between_places(table: FloatArray, sites: int) -> None:
    """Refuse a table whose interpolant is not an ensemble everywhere."""
    place, pressure = lowest(table[0])
    if pressure <= _VANISHING * table[0].max():
        raise ValueError(
            f"pressure must stay positive, and above {_VANISHING:g} of its largest value, but "
            f"reaches zero near j = {sites * place:.6g}; add a constant to it"
        )
    place, leading = lowest(table[-1])
    if leading > _VANISHING * table[-1].max():
        return
    # The highest power may vanish where a lower one confines, as in a blend of x^2 and x^4.
    terms = interpolate(table[1:], np.array(place))
    degree = np.flatnonzero(np.abs(terms) > _VANISHING * np.abs(table[1:]).max(axis=1))
    top = int(degree.max(initial=0))
    if top < 2 or top % 2 or terms[top] < 0:
        raise ValueError(
            f"potential does not confine near j = {sites * place:.6g}: the factor of its highest "
            "power, which is beta / 2 in a thermal state, must stay positive"
        )
