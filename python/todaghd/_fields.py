"""Conserved fields as they sit on the lattice."""

from collections.abc import Iterable

import numpy as np

from . import _core
from ._checks import FloatArray
from ._ensemble import GGE
from ._expression import format_polynomial
from ._field_list import DEFAULT_FIELDS, NAMED_CHARGES, listed_fields, require_field
from ._functions import Function, FunctionLike

MAX_FIELDS = 8


def _coefficients(name: str, field: FunctionLike) -> FloatArray:
    coefficients = Function(name, field).coefficients
    if coefficients is None:
        raise TypeError(
            f"{name} is a callable, but only a polynomial has a local density; write it as text, "
            "such as 'x^3'"
        )
    if coefficients.size < 2:
        raise ValueError(f"{name} is constant; give a polynomial such as 'x^3'")
    return coefficients


def field_name(name: str, field: FunctionLike) -> str:
    """One of `DEFAULT_FIELDS`, or else a text that gives the polynomial to the last bit."""
    require_field(name, field)
    if isinstance(field, str) and field in DEFAULT_FIELDS:
        return field
    return format_polynomial(_coefficients(name, field), exact=True)


def field_names(fields: Iterable[FunctionLike]) -> tuple[str, ...]:
    """Check the ``fields`` argument."""
    listed = listed_fields(fields, MAX_FIELDS)
    names = tuple(field_name(f"fields[{k}]", field) for k, field in enumerate(listed))
    if len(set(names)) < len(names):
        raise ValueError("fields holds the same field twice")
    return names


def charge_coefficients(name: str) -> FloatArray:
    """The f of ``tr f(L)``, for any field but the stretch."""
    return _coefficients("field", NAMED_CHARGES.get(name, name))


class Fields:
    """The stretch r_j sits at j + 1/2, and the density ``f(L)[j, j]`` of a charge at j."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._is_stretch = np.array([name == "stretch" for name in names])
        self._polynomials = [
            np.zeros(1) if name == "stretch" else charge_coefficients(name) for name in names
        ]
        self.offsets: FloatArray = np.where(self._is_stretch, 0.5, 0.0)
        self.degree = max(polynomial.size for polynomial in self._polynomials) - 1

    def densities(self, r: FloatArray, p: FloatArray) -> FloatArray:
        """Shape (fields, sites)."""
        values = _core.dynamics.local_densities(r, p, [f.tolist() for f in self._polynomials])
        values[self._is_stretch] = r
        return values

    def mirror_signs(self, *ensembles: GGE) -> FloatArray | None:
        """How each field changes under j -> -j, p -> -p, or ``None`` if that is no symmetry."""
        if any(gge.require_polynomial("sampling")[1::2].any() for gge in ensembles):
            return None
        if any(f[::2].any() and f[1::2].any() for f in self._polynomials):
            return None
        return np.array([-1.0 if f[1::2].any() else 1.0 for f in self._polynomials])
