"""Functions of the spectral variable, in any of the forms in which users give them."""

import contextlib
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy import polynomial
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import FloatArray, real_array
from todaghd._base.polynomials.expression import Expansion, parse_polynomial
from todaghd._base.polynomials.formula import format_polynomial
from todaghd._base.polynomials.horner import evaluate
from todaghd._base.polynomials.polynomial import Polynomial, nearest_double

FunctionLike: TypeAlias = str | ArrayLike | Callable[..., Any] | Expansion

#: For each kind of NumPy series, what turns its coefficients into those of powers.
_TO_POWERS: dict[type, Callable[..., Any]] = {
    polynomial.Polynomial: list,
    polynomial.Chebyshev: polynomial.chebyshev.cheb2poly,
    polynomial.Legendre: polynomial.legendre.leg2poly,
    polynomial.Laguerre: polynomial.laguerre.lag2poly,
    polynomial.Hermite: polynomial.hermite.herm2poly,
    polynomial.HermiteE: polynomial.hermite_e.herme2poly,
}
#: In roundings: how far a value within an array may lie from the same value computed alone.
_SAME_VALUE = 4096
#: A value below this may have lost digits on the way.
_UNDERFLOWING = 1e-290


def _check_degree(name: str, degree: int) -> None:
    if degree > _core.MAX_DEGREE:
        raise ValueError(f"the degree of {name} must be at most {_core.MAX_DEGREE}, got {degree}")


def _listed(name: str, value: Any) -> FloatArray:
    try:
        array = np.atleast_1d(real_array(name, value))
    except TypeError:
        raise TypeError(
            f"{name} must be text such as 'x^2/2', real ascending coefficients, a NumPy "
            f"polynomial or a callable; this {type(value).__name__} is none of them"
        ) from None
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a flat list of coefficients, got shape {array.shape}")
    degree = int(np.flatnonzero(array).max(initial=0))
    _check_degree(name, degree)
    # Adding zero turns -0.0 into 0.0, so that equal polynomials have equal bytes.
    return array[: degree + 1] + 0.0


def _from_series(name: str, series: Any, to_powers: Callable[..., Any]) -> Expansion:
    terms = np.array([Fraction(term) for term in _listed(name, series.coef)])
    ends = real_array(f"the domain and window of {name}", [*series.domain, *series.window])
    low, high, left, right = map(Fraction, ends)
    if low == high or left == right:
        raise ValueError(f"the domain and window of {name} must each have two different ends")
    slope = (right - left) / (high - low)
    with np.errstate(all="ignore"):
        plain = series.trim().convert(kind=polynomial.Polynomial, domain=[-1, 1], window=[-1, 1])
    exact = Polynomial.of(to_powers(terms)).about(left - slope * low, slope)
    return Expansion(exact, plain.coef.astype(np.float64) + 0.0)


def _from_sympy(name: str, value: Any) -> list[Fraction | float]:
    """The ascending coefficients of a SymPy expression or ``Poly``."""
    poly = value.as_poly(*value.free_symbols) if len(value.free_symbols) == 1 else None
    if poly is None or not all(term.is_real for term in poly.coeffs()):
        raise TypeError(
            f"{name} must be a real polynomial in one symbol, if it comes from SymPy; substitute "
            "numbers for other symbols, or make a callable with sympy.lambdify(x, expression)"
        )
    _check_degree(name, poly.degree())
    return [Fraction(c.p, c.q) if c.is_Rational else float(c) for c in poly.all_coeffs()[::-1]]


def _expansion(name: str, value: Any) -> Expansion | None:
    if isinstance(value, Expansion):
        return value
    if isinstance(value, Polynomial):
        return Expansion(value, value.doubles())
    if isinstance(value, str):
        return parse_polynomial(name, value)
    for kind, to_powers in _TO_POWERS.items():
        if isinstance(value, kind):
            return _from_series(name, value, to_powers)
    if isinstance(value, np.poly1d):
        value = value.coeffs[::-1]
    elif hasattr(value, "as_poly") and value.free_symbols:
        value = _from_sympy(name, value)
    elif callable(value):
        return None
    doubles = _listed(name, value)
    terms = zip(np.atleast_1d(np.asarray(value, dtype=object)), doubles, strict=False)
    return Expansion(Polynomial.of(c if isinstance(c, Fraction) else d for c, d in terms), doubles)


def _is_constant(values: np.ndarray) -> bool:
    return values.size > 1 and np.allclose(values, values[0], rtol=1e-12, atol=0)


def _agrees_alone(function: Callable[..., Any], x: FloatArray, values: np.ndarray) -> bool:
    """Whether a few of the values that an array gave are also those of each x by itself.

    They are not if the function reduces its argument, as ``np.sum([np.cos(x), np.sin(x)])`` does.
    """
    if x.size < 2 or values.dtype.kind not in "biuf":
        return True
    tolerance = _SAME_VALUE * float(np.finfo(np.result_type(values, np.float32)).eps)
    inner = x.size * 3 // 8

    def differs(point: float, value: float) -> bool:
        try:
            alone = float(np.asarray(function(point)).item())
        except Exception:  # It takes arrays only.
            return False
        floor = tolerance * abs(float(values[inner])) if np.isfinite(values[inner]) else 0
        same = math.isclose(alone, value, rel_tol=tolerance, abs_tol=floor)
        return not (same or math.isnan(alone))

    # A wrong term shows best beside the smallest value. Either kind of number may vouch for it.
    return not any(
        differs(float(x[k]), float(values[k])) and differs(x[k], float(values[k]))
        for k in {0, inner, int(np.argmin(np.abs(values))), x.size - 1}
    )


def as_meant(coefficients: ArrayLike) -> Expansion:
    """The package's own ascending coefficients, which need none of the doubts of a user's list."""
    doubles = _listed("coefficients", coefficients)
    return Expansion(Polynomial.of(doubles), doubles)


class Function:
    """A real function: a polynomial with a known ``expansion``, or the user's ``callable``."""

    def __init__(self, name: str, value: "FunctionLike | Function | Polynomial") -> None:
        self.name = name
        self.expansion: Expansion | None
        self.callable: Any
        if isinstance(value, Function):
            self.expansion, self.callable = value.expansion, value.callable
            return
        self.expansion = _expansion(name, value)
        self.callable = value if self.expansion is None else None
        if self.polynomial:
            nearest = self.polynomial.doubles()
            if not np.isfinite(nearest).all() or nearest[-1] == 0:
                raise ValueError(
                    f"{name} has a coefficient too large or too small for double precision; "
                    "rescale x"
                )

    @property
    def polynomial(self) -> Polynomial | None:
        return None if self.expansion is None else self.expansion.exact

    @property
    def formula(self) -> str:
        """A short text for titles and tables."""
        if self.polynomial is not None:
            return format_polynomial(self.polynomial.doubles())
        name = str(getattr(self.callable, "__name__", ""))
        return f"{name if name.isidentifier() else 'f'}(x)"

    def __call__(self, x: FloatArray) -> FloatArray:
        """Values in the shape of ``x``. Overflow gives infinity, without a warning."""
        if self.polynomial is not None:
            return evaluate(self.polynomial, x)
        if x.size == 1:  # Older NumPy lets math.cosh take such an array, but with a warning.
            return self(x.repeat(2))[:1].reshape(x.shape)
        with np.errstate(all="ignore"):
            try:
                values = np.asarray(self.callable(x.flatten()))
            except (TypeError, ValueError, OverflowError):
                values = np.empty(0)
            if values.shape != (x.size,):  # It was written for one number at a time.
                values = self._one_by_one(x)
            elif not _agrees_alone(self.callable, x.ravel(), values):
                alone = self._one_by_one(x).ravel()
                # A function that normalises its array, as f / f.sum(), is constant one by one.
                if _is_constant(values) or not _is_constant(alone[np.abs(values) > _UNDERFLOWING]):
                    values = alone
        if values.dtype.kind not in "biuf" or values.shape != (x.size,):
            raise TypeError(f"{self.name} must return one real number for each x")
        return values.astype(np.float64).reshape(x.shape)

    def _one_by_one(self, x: FloatArray) -> np.ndarray:
        values = np.array([self._one_value(point) for point in x.ravel().tolist()])
        if values.dtype.kind == "O" and all(hasattr(value, "__float__") for value in values.flat):
            with contextlib.suppress(TypeError):  # Numbers of SymPy or mpmath may be complex.
                return values.astype(np.float64)
        return values

    def _one_value(self, x: float) -> Any:
        try:
            return self.callable(x)
        except OverflowError:
            return math.inf

    def above(self, x: float) -> tuple[float, "Function"]:
        """A constant c and the function ``f - c``.

        For a polynomial c is f(x), which would drown the digits of the rest. A callable has lost
        them already.
        """
        if self.polynomial is None:
            return 0.0, self
        level = self.polynomial.at(x)
        if math.isinf(constant := nearest_double(level)):
            raise ValueError(f"{self.name} overflows at x = {x:g}; rescale x")
        return constant, Function(self.name, self.polynomial - Polynomial.of([level]))
