"""Records: nested dictionaries of text, numbers and arrays, the form in which runs are stored."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from todaghd._base.centring import centred, is_lost_about_zero
from todaghd._base.ensemble import (
    GGE,
    exact_potential,
    original_from,
    original_record,
    source_of,
    standing_for,
)
from todaghd._base.field_names import same_field
from todaghd._base.functions import as_meant
from todaghd._base.matching.stand_in import stand_in, stands_for
from todaghd._base.polynomials.expression import Expansion, parse_polynomial
from todaghd._base.polynomials.rounding import potentials_sample_alike

Record: TypeAlias = dict[str, Any]


def ensemble_record(gge: GGE) -> Record:
    """An ensemble as it is sampled: a callable potential gives way to a matching polynomial."""
    gge = stand_in(gge)
    record: Record = {"potential": gge.coefficients, "pressure": gge.pressure}
    if isinstance(text := source_of(gge), str):
        record["exact_potential"] = text
    if origin := centred(gge).origin:
        record["origin"] = origin
    return record | original_record(gge.stands_for)


def ensemble_from(record: Record) -> GGE:
    """The ensemble of a record, whose potential is always a polynomial."""
    potential = as_meant(record["potential"])
    if "exact_potential" in record:
        exact = parse_polynomial("exact_potential", record["exact_potential"]).exact
        potential = Expansion(exact, record["potential"])
    return standing_for(GGE(potential, record["pressure"]), original_from(record))


def _is_ruined(record: Record) -> bool:
    """Format 1 sampled every potential about zero."""
    gge = ensemble_from(record)
    return "origin" not in record and centred(gge).origin != 0 and is_lost_about_zero(gge)


def ruin_caveats(record: Record) -> Iterator[str]:
    """What to say of a stored run whose ensembles are among the entries of ``record``."""
    ensembles = [part for part in record.values() if isinstance(part, dict) and "potential" in part]
    if any(map(_is_ruined, ensembles)):
        yield (
            "this run sampled its potential in powers of x, and cancellation between those large "
            "terms may have changed the ensemble; repeat the run"
        )


def same_ensemble(one: GGE, other: GGE) -> bool:
    """Whether they differ by no more than a rounding that sampling cannot tell, or a match."""
    if stands_for(one, other) or stands_for(other, one):
        return True
    if one == other or one.coefficients is None or other.coefficients is None:
        return one == other
    return first_difference(ensemble_record(one), ensemble_record(other)) is None


def _potential_difference(one: Record, other: Record) -> str | None:
    """Format 1 holds rounded coefficients alone, so a harmless rounding makes no difference."""
    if _is_ruined(one) != _is_ruined(other):
        return "potential: one of them was sampled in powers of x, and lost to cancellation"
    left, right = ensemble_from(one), ensemble_from(other)
    if potentials_sample_alike(exact_potential(left), exact_potential(right)):
        return None
    if left.stands_for and right.stands_for:
        # Another machine may have matched the same callable with another polynomial.
        if stands_for(left, right):
            return None
        if left.pressure != right.pressure:
            return None  # That is the difference to name.
        return f"potential: the values of {left.stands_for.name} and {right.stands_for.name}"
    if "exact_potential" in one | other:
        return f"potential: {left.formula} against {right.formula}"
    return f"potential: {_brief(one['potential'])} against {_brief(other['potential'])}"


def _same_fields(one: str, other: str) -> bool:
    left, right = one.split(";"), other.split(";")
    return len(left) == len(right) and all(map(same_field, left, right))


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(value, threshold=8, edgeitems=2, separator=", ")
    return "absent" if value is None else repr(value)


def first_difference(one: Record, other: Record) -> str | None:
    """Say where two records first differ, or return ``None`` if they are equal."""
    if "potential" in one and "potential" in other:
        pressures = ({"pressure": record["pressure"]} for record in (one, other))
        return _potential_difference(one, other) or first_difference(*pressures)
    # In the order of ``other``, since a record from a file is sorted by name.
    for name in {**other, **one}:
        left, right = one.get(name), other.get(name)
        if isinstance(left, dict) and isinstance(right, dict):
            if inner := first_difference(left, right):
                return f"{name} {inner}"
        elif name == "fields" and left and right and _same_fields(left, right):
            continue
        elif left is None or right is None or not np.array_equal(left, right):
            return f"{name}: {_brief(left)} against {_brief(right)}"
    return None
