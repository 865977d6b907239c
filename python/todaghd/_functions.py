"""Functions of the spectral variable, in any of the forms in which users give them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy import polynomial
from numpy.typing import ArrayLike

from . import _core
from ._checks import FloatArray, real_array
from ._expression import format_polynomial, parse_polynomial, trimmed

FunctionLike: TypeAlias = str | ArrayLike | Callable[..., Any]

_SERIES = (
    polynomial.Polynomial,
    polynomial.Chebyshev,
    polynomial.Legendre,
    polynomial.Laguerre,
    polynomial.Hermite,
    polynomial.HermiteE,
)


def _check_degree(name: str, degree: int) -> None:
    if degree > _core.MAX_DEGREE:
        raise ValueError(f"the degree of {name} must be at most {_core.MAX_DEGREE}, got {degree}")


def _coefficients(name: str, value: Any) -> FloatArray | None:
    if isinstance(value, str):
        return parse_polynomial(name, value)
    if isinstance(value, _SERIES):
        series: Any = value.trim()
        _check_degree(name, series.degree())
        value = series.convert(kind=polynomial.Polynomial, domain=[-1, 1], window=[-1, 1]).coef
    elif isinstance(value, np.poly1d):
        value = value.coeffs[::-1]
    elif callable(value):
        return None
    try:
        array = np.atleast_1d(real_array(name, value))
    except TypeError:
        raise TypeError(
            f"{name} must be text such as 'x^2/2', real ascending coefficients, a NumPy "
            f"polynomial or a callable; this {type(value).__name__} is none of them"
        ) from None
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a flat list of coefficients, got shape {array.shape}")
    array = trimmed(array)
    _check_degree(name, array.size - 1)
    return array


def _horner(coefficients: FloatArray, x: FloatArray) -> FloatArray:
    value = np.full(x.shape, coefficients[-1])
    with np.errstate(over="ignore"):
        for coefficient in coefficients[-2::-1]:
            value *= x
            value += coefficient
    return value


@dataclass(frozen=True)
class _Shifted:
    function: Callable[..., Any]
    centre: float

    def __call__(self, t: FloatArray) -> Any:
        return self.function(self.centre + t)


class Function:
    """A real function: a polynomial with known ``coefficients``, or the user's ``callable``."""

    def __init__(self, name: str, value: FunctionLike) -> None:
        self.name = name
        self.coefficients: FloatArray | None
        self.callable: Any
        if isinstance(value, Function):
            self.coefficients, self.callable = value.coefficients, value.callable
            return
        coefficients = _coefficients(name, value)
        # An array on top of bytes cannot be made writeable again.
        self.coefficients = None if coefficients is None else np.frombuffer(coefficients.tobytes())
        self.callable = value if coefficients is None else None

    def __reduce__(self) -> tuple[Any, ...]:
        return Function, (self.name, self.source)

    @property
    def source(self) -> Any:
        """The coefficients as a tuple, or the callable: what equality goes by."""
        return self.callable if self.coefficients is None else tuple(self.coefficients.tolist())

    @property
    def formula(self) -> str:
        """A short text for titles and tables."""
        if self.coefficients is not None:
            return format_polynomial(self.coefficients)
        name = str(getattr(self.callable, "__name__", ""))
        return f"{name if name.isidentifier() else 'f'}(x)"

    def __call__(self, x: FloatArray) -> FloatArray:
        """Values in the shape of ``x``. Overflow gives infinity, without a warning."""
        if self.coefficients is not None:
            return _horner(self.coefficients, x)
        with np.errstate(all="ignore"):
            try:
                values = np.asarray(self.callable(x.flatten()))
            except (TypeError, ValueError, OverflowError):
                values = np.empty(0)
            if values.shape != (x.size,):  # It was written for one number at a time.
                values = np.array([self._one_value(point) for point in x.ravel().tolist()])
        if values.dtype.kind not in "biuf" or values.shape != (x.size,):
            raise TypeError(f"{self.name} must return one real number for each x")
        return values.astype(np.float64).reshape(x.shape)

    def _one_value(self, x: float) -> Any:
        try:
            return self.callable(x)
        except OverflowError:
            return math.inf

    def about(self, centre: float) -> tuple[float, "Function"]:
        """A constant c and the function ``t -> f(centre + t) - c``.

        A polynomial is re-expanded exactly, since far from zero its terms cancel.
        """
        if self.coefficients is None:
            return 0.0, Function(self.name, _Shifted(self.callable, centre))
        shifted = self.coefficients.copy()
        if centre != 0:
            exact, origin = [Fraction(c) for c in shifted.tolist()], Fraction(centre)
            for done in range(len(exact) - 1):
                for k in range(len(exact) - 2, done - 1, -1):
                    exact[k] += origin * exact[k + 1]
            try:
                shifted = np.array([float(c) for c in exact])
            except OverflowError:
                raise ValueError(f"{self.name} overflows at x = {centre:g}; rescale x") from None
        constant, shifted[0] = float(shifted[0]), 0.0
        return constant, Function(self.name, shifted)
