"""Records: nested dictionaries of text, numbers and arrays, the form in which runs are stored."""

from typing import Any, TypeAlias

import numpy as np

from ._ensemble import GGE

Record: TypeAlias = dict[str, Any]


def ensemble_record(gge: GGE) -> Record:
    """An ensemble that can be sampled, as a record."""
    return {"potential": gge.require_polynomial("sampling"), "pressure": gge.pressure}


def ensemble_from(record: Record) -> GGE:
    """The inverse of `ensemble_record`."""
    return GGE(record["potential"], record["pressure"])


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(value, threshold=8, edgeitems=2, separator=", ")
    return "absent" if value is None else repr(value)


def first_difference(one: Record, other: Record) -> str | None:
    """Say where two records first differ, or return ``None`` if they are equal."""
    # In the order of ``other``, since a record from a file is sorted by name.
    for name in {**other, **one}:
        left, right = one.get(name), other.get(name)
        if isinstance(left, dict) and isinstance(right, dict):
            if inner := first_difference(left, right):
                return f"{name} {inner}"
        elif left is None or right is None or not np.array_equal(left, right):
            return f"{name}: {_brief(left)} against {_brief(right)}"
    return None
