"""The ``fields`` argument, which the theory and molecular dynamics read alike."""

import numbers
from collections.abc import Iterable
from functools import lru_cache
from itertools import combinations_with_replacement, islice
from typing import Any

from todaghd._base.functions import Function, FunctionLike
from todaghd._base.polynomials.expression import Expansion
from todaghd._base.polynomials.formula import exact_text, format_polynomial
from todaghd._base.polynomials.polynomial import Polynomial
from todaghd._base.polynomials.rounding import FOR_FIELDS, fields_sample_alike

MAX_MEASURED_FIELDS = 8
DEFAULT_FIELDS = ("stretch", "momentum", "energy")
#: The f of ``tr f(L)`` for the named charges.
NAMED_CHARGES = {"momentum": "x", "energy": "x^2/2"}


def listed_fields(fields: Iterable[FunctionLike], most: int) -> list[FunctionLike]:
    """A list of fields; one name or function stands for a list of itself."""
    if isinstance(fields, str) or callable(fields):
        fields = [fields]
    if not isinstance(fields, Iterable):
        raise TypeError(f"fields must be a list, not {type(fields).__name__}")
    listed = list(islice(fields, most + 1))
    if not 1 <= len(listed) <= most:
        raise ValueError(f"fields must hold from 1 to {most} fields")
    return listed


def require_field(name: str, field: FunctionLike) -> None:
    """Catch a stray coefficient or a misspelt name, which the parser would explain badly."""
    if isinstance(field, numbers.Number):
        raise TypeError(
            f"{name} is a number; give each field's coefficients as a list of their own"
        )
    is_word = isinstance(field, str) and field.isalpha() and len(field) > 1
    if is_word and field not in (*DEFAULT_FIELDS, "lambda"):
        raise ValueError(
            f"{name} must be 'stretch', 'momentum', 'energy' or a function of x, got {field!r}"
        )


def charge_function(name: str, field: FunctionLike) -> Function | None:
    """The f of ``tr f(L)``, or ``None`` for the stretch."""
    require_field(name, field)
    if not isinstance(field, str):
        return Function(name, field)
    return None if field == "stretch" else Function(name, charge_text(field))


def _expansion(name: str, field: FunctionLike) -> Expansion:
    expansion = Function(name, field).expansion
    if expansion is None:
        raise TypeError(
            f"{name} is a callable, but only a polynomial has a local density; write it as text, "
            "such as 'x^3'"
        )
    if expansion.exact.degree == 0:
        raise ValueError(f"{name} is constant; give a polynomial such as 'x^3'")
    return expansion


def field_name(name: str, field: FunctionLike) -> str:
    """One of `DEFAULT_FIELDS`, or else a text that reads back as the polynomial."""
    require_field(name, field)
    if isinstance(field, str) and field in DEFAULT_FIELDS:
        return field
    given = _expansion(name, field)
    doubles = FOR_FIELDS.doubles(given)
    return exact_text(given.exact) if doubles is None else format_polynomial(doubles, exact=True)


def field_names(fields: Iterable[FunctionLike]) -> tuple[str, ...]:
    """Check the ``fields`` argument."""
    listed = listed_fields(fields, MAX_MEASURED_FIELDS)
    names = tuple(field_name(f"fields[{k}]", field) for k, field in enumerate(listed))
    if len(set(names)) < len(names):
        raise ValueError("fields holds the same field twice; list each only once")
    return names


def charge_text(name: str) -> str:
    """The f of ``tr f(L)`` as exact text, for any field but the stretch."""
    return NAMED_CHARGES.get(name, name)


@lru_cache(maxsize=64)
def exact_charge(name: str) -> Polynomial:
    return _expansion("field", charge_text(name)).exact


def same_field(one: str, other: str) -> bool:
    """Whether two names differ by no more than a rounding that sampling cannot tell."""
    if one in DEFAULT_FIELDS or other in DEFAULT_FIELDS:
        return one == other
    return one == other or fields_sample_alike(exact_charge(one), exact_charge(other))


def column_name(*fields: str) -> str:
    """Of a field or a pair. A spreadsheet takes a cell that begins with a minus for a formula."""
    return "_".join(f"({field})" if field.startswith(("-", "+")) else field for field in fields)


def by_field(fields: tuple[str, ...], array: Any, order: int = 1) -> dict[str, Any]:
    """The columns of an array whose last ``order`` axes count the fields, each pair once."""
    entries = combinations_with_replacement(range(len(fields)), order)
    return {column_name(*(fields[k] for k in entry)): array[..., *entry] for entry in entries}
