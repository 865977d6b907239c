"""Checks of arguments. Each returns the value in the form that the package computes with."""

import math
import numbers
from collections.abc import Collection, Sized
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from todaghd import _core
from todaghd._base.errors import warn_accuracy

FloatArray: TypeAlias = NDArray[np.float64]
#: A whole number of up to 128 bits, a source of one, or ``None`` for a fresh one.
Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"

MAX_THREADS = 1024
MAX_ARRAY_SIZE = 10**9
MAX_SAMPLES = 10**10
MAX_TIMES = 64
#: Below this, rays j/t could overflow.
_SHORTEST_TIME = 1e-100
#: Beyond this the width of a bin could overflow.
_LARGEST_EDGE = 1e300
#: NumPy's own limit.
_MOST_AXES = 64


def _scalar(name: str, value: object, kind: str) -> Any:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        if np.ma.is_masked(value):
            raise ValueError(f"{name} is masked; give {kind}")
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be {kind}, not {type(value).__name__}")
    return value


def real_number(name: str, value: object) -> float:
    """A finite float."""
    try:
        number = float(_scalar(name, value, "a real number"))
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {number}")
    return number


def positive_number(name: str, value: object) -> float:
    """A finite float above zero."""
    number = real_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {number:g}")
    return number


def given_or_zero(name: str, value: object) -> float:
    """A positive number. In a request, zero stands for what is left to the plan."""
    return 0.0 if value is None else positive_number(name, value)


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """An integer from ``low`` to ``high``. A float such as ``1e5`` will do."""
    number = _scalar(name, value, "a whole number")
    if not isinstance(number, numbers.Integral) and not float(number).is_integer():
        raise ValueError(f"{name} must be a whole number, got {number}")
    if not low <= int(number) <= high:
        raise ValueError(f"{name} must be between {low:,} and {high:,}, got {number}")
    return int(number)


def _bare(name: str, value: Any, units: set[str], depth: int = 0) -> Any:
    """``value`` without its ``units``. NumPy would drop those of a list, and its masks, unseen."""
    if isinstance(value, list | tuple):
        if depth > _MOST_AXES:
            raise ValueError(
                f"{name} must be an array, but its lists nest without end or too deeply"
            )
        if not all(issubclass(kind, int | float | np.number) for kind in set(map(type, value))):
            return [_bare(name, item, units, depth + 1) for item in value]
    elif isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or remove them")
    # The quantities of pint, and of astropy.
    for unit, number in (("units", "magnitude"), ("unit", "value")):
        if hasattr(type(value), unit) and hasattr(type(value), number):
            units.add(str(getattr(value, unit) or "dimensionless"))
            return _bare(name, getattr(value, number), units, depth + 1)
    return value


def _real_objects(name: str, array: NDArray[Any]) -> FloatArray:
    """From Python's own numbers: fractions, long integers, or a table of nullable columns."""
    for kind in dict.fromkeys(map(type, array.flat)):
        if kind.__name__ == "NAType":
            raise ValueError(f"{name} has missing entries; fill or remove them")
        if kind is bool or not issubclass(kind, numbers.Real):
            raise TypeError(f"{name} must hold real numbers, not {kind.__name__}")
    try:
        return array.astype(np.float64)
    except OverflowError:
        raise ValueError(f"{name} must be finite, but holds a number beyond 1e308") from None


def real_array(name: str, value: ArrayLike) -> FloatArray:
    """A C-contiguous array of finite floats, of any shape. It may share memory with ``value``."""
    units: set[str] = set()
    value = _bare(name, value, units)
    if len(units) > 1:
        raise ValueError(f"{name} mixes the units {sorted(units)}; convert it to plain numbers")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be rectangular, but its rows differ in length") from None
    if array.dtype.kind not in "iufO":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    # A view or a memory map can be far larger than the memory that converting it would take.
    if array.size > MAX_ARRAY_SIZE:
        raise ValueError(
            f"{name} must have at most {MAX_ARRAY_SIZE:,} entries, got {array.size:,}; "
            "pass it in parts"
        )
    if array.dtype.kind == "O":
        array = _real_objects(name, array)
    for unit in units - {"dimensionless"}:
        warn_accuracy(
            f"{name} is in units of {unit}, which are dropped; pass plain numbers, in units in "
            "which the masses and the constants of the bond exp(-r) are one"
        )
    array = np.asarray(array, dtype=np.float64, order="C")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array


def count_and_edges(bins: ArrayLike, most: int, name: str = "bins") -> tuple[int, FloatArray]:
    """Check an argument like ``bins``. The edges are empty if only a count was given."""
    if not isinstance(bins, Sized) or getattr(bins, "ndim", 1) == 0:
        return whole_number(name, bins, 1, most), np.empty(0)
    if not 2 <= len(bins) <= most + 1:
        raise ValueError(f"{name} must be a count, or 2 to {most + 1:,} edges; got {len(bins):,}")
    edges = real_array(name, bins).copy()
    if edges.ndim != 1 or (edges[1:] <= edges[:-1]).any() or np.abs(edges).max() > _LARGEST_EDGE:
        raise ValueError(f"{name} must be a count, or a flat list of strictly increasing edges")
    return edges.size - 1, edges


def checked_times(time: ArrayLike, *, from_zero: bool, most: int = MAX_TIMES) -> float | FloatArray:
    """The ``time`` of a request: one number, or an ascending list."""
    if not isinstance(time, Sized) or getattr(time, "ndim", 1) == 0:
        times = np.array(real_number("time", time))
    elif not 1 <= len(time) <= most:
        raise ValueError(f"time must hold from 1 to {most} times, got {len(time):,}")
    elif (times := real_array("time", time).copy()).ndim != 1 or (np.diff(times) <= 0).any():
        raise ValueError("time must be a number, or a flat list of strictly ascending times")
    if times.min() < 0 or (times.min() == 0 and not from_zero):
        allowed = "positive or zero" if from_zero else "positive"
        raise ValueError(f"time must be {allowed}, got {times.min():g}")
    if ((times > 0) & (times < _SHORTEST_TIME)).any():
        raise ValueError(
            f"time must be at least {_SHORTEST_TIME:g}, got {times[times > 0].min():g}"
        )
    return times if times.ndim else float(times)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, got {value!r}")
    return value


def seed_number(seed: object) -> int:
    """The number that stands for any `Seed`, and that repeats its run."""
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**64, dtype=np.uint64))
    if seed is None:
        seed = np.random.SeedSequence()
    if not isinstance(seed, np.random.SeedSequence):
        _scalar("seed", seed, "a whole number, a NumPy Generator or SeedSequence, or None")
        number = whole_number("seed", seed, 0, 2**128 - 1)
        if number < 2**64:
            return number
        seed = np.random.SeedSequence(number)
    return int(seed.generate_state(1, np.uint64)[0])


def thread_count(threads: object) -> int:
    """A number of threads; ``None`` means every core that the process may use."""
    if threads is None:
        return _core.available_cores()
    return whole_number("threads", threads, 1, MAX_THREADS)
