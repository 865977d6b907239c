"""The ``fields`` argument, which the theory and molecular dynamics read alike."""

import numbers
from collections.abc import Iterable
from itertools import islice

from todaghd._base.functions import FunctionLike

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
