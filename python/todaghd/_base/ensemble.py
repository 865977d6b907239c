"""The generalized Gibbs ensemble: a confining potential and a pressure."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from todaghd._base.checks import FloatArray, positive_number, real_array, real_number
from todaghd._base.confinement import confining_potential
from todaghd._base.estimate import Estimate
from todaghd._base.functions import Function, FunctionLike
from todaghd._base.polynomials.expression import Expansion, parse_polynomial
from todaghd._base.polynomials.formula import centred_formula, exact_text, format_polynomial
from todaghd._base.polynomials.polynomial import Polynomial, wells
from todaghd._base.polynomials.rounding import FOR_POTENTIALS, as_typed, coefficients_for_sampling
from todaghd._base.thermal import pressure_and_beta


@dataclass(frozen=True)
class _AtHalf:
    """``x -> function(x / 2)``. Unlike a closure it can be pickled and compared."""

    function: Callable[..., Any]

    def __call__(self, x: FloatArray) -> Any:
        return self.function(x / 2)


class Original(NamedTuple):
    """The callable potential that a sampled polynomial stands for."""

    name: str
    #: The eigenvalues of the pilot run lay between these.
    low: float
    high: float
    #: Of the polynomial over those eigenvalues. The second also allows for the tails beyond them.
    largest_error: float
    rms_error: float
    #: V at a few points, by which it is known again.
    x: tuple[float, ...] = ()
    values: tuple[float, ...] = ()

    @property
    def middle(self) -> float:
        """A round number near the middle of the eigenvalues."""
        middle, unit = (self.low + self.high) / 2, 2.0 ** math.frexp((self.high - self.low) / 8)[1]
        return middle - math.remainder(middle, unit)

    def __repr__(self) -> str:
        return (
            f"<{self.name} to {self.largest_error:g} (rms {self.rms_error:g}) "
            f"for x from {self.low:.12g} to {self.high:.12g}>"
        )


class GGE:
    """The generalized Gibbs ensemble with weight ``exp(-tr V(L)) prod_j exp(-P r_j) dr_j dp_j``.

    The Lax matrix has ``L[j, j] = p_j`` and ``L[j, j+1] = exp(-r_j / 2)``. That is twice the matrix
    of the paper's (3.1), so that an eigenvalue is a velocity; see `from_flaschka`.

    Ensembles are immutable, and two are equal if their potentials and pressures are. If rounding
    the coefficients of a polynomial V to double precision would change the ensemble, they are kept
    exactly.

    Parameters
    ----------
    potential
        The confining potential V: text such as ``"x^4/4 - x^2"``, coefficients in ascending order,
        or a NumPy or SymPy polynomial. It may also be a smooth callable. Simulations then sample a
        polynomial that is fitted to it; see `stands_for`.
    pressure
        The pressure P, which must be positive.

    References
    ----------
    Cao, Bulchandani and Spohn, arXiv:1905.04548.

    Examples
    --------
    >>> import todaghd as tg
    >>> tg.GGE("x^4/4 - x^2", pressure=2)
    GGE('0.25 x^4 - x^2', pressure=2.0)
    >>> tg.GGE([0, 0, 0.5], pressure=4.1) == tg.GGE.thermal(4.1)
    True
    """

    __slots__ = ("_coefficients", "_exact_text", "_original", "_potential", "_pressure")

    def __init__(self, potential: FunctionLike, pressure: float) -> None:
        self._potential = confining_potential(potential)
        self._original: Original | None = None
        self._coefficients: FloatArray | None = None
        #: Only for a polynomial that its coefficients do not stand for.
        self._exact_text: str | None = None
        if (given := self._potential.expansion) is not None:
            doubles = FOR_POTENTIALS.doubles(given)
            if doubles is None:
                self._exact_text = exact_text(given.exact)
                exact = parse_polynomial("potential", self._exact_text).exact
                doubles = coefficients_for_sampling(Expansion(exact, given.doubles))
            else:
                exact = Polynomial.of(doubles)
            self._potential = Function("potential", exact)
            # An array on top of bytes cannot be made writeable again.
            self._coefficients = np.frombuffer(doubles.tobytes())
        self._pressure = positive_number("pressure", pressure)

    @classmethod
    def thermal(cls, pressure: float, beta: float = 1.0, velocity: float = 0.0) -> GGE:
        """Thermal equilibrium, ``V(x) = beta (x - velocity)^2 / 2``.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.GGE.thermal(1.0, beta=2.0, velocity=1.0).formula
        'x^2 - 2 x + 1'
        """
        beta, velocity = positive_number("beta", beta), real_number("velocity", velocity)
        constant = real_number("beta * velocity^2", beta * velocity * velocity) / 2
        exact = Polynomial.of([0, 0, as_typed(beta) / 2]).about(-as_typed(velocity))
        doubles = np.array([constant, -beta * velocity, beta / 2]) + 0.0
        return cls(Expansion(exact, doubles), pressure)

    @classmethod
    def thermal_with(
        cls,
        stretch: float | Estimate,
        energy: float | Estimate,
        momentum: float | Estimate = 0.0,
    ) -> GGE:
        """The thermal state with the given means ``<r>``, ``<p^2/2 + exp(-r)>`` and ``<p>``.

        There is exactly one such state if ``energy > momentum^2/2 + exp(-stretch)``, and otherwise
        none. An argument may be an `Estimate`, whose error is ignored.

        Examples
        --------
        >>> import todaghd as tg
        >>> state = tg.solve_tba(tg.GGE.thermal_with(stretch=0.3, energy=2.0))
        >>> print(f"{state.gge.pressure:.4f} {state.stretch:.6f} {state.energy:.6f}")
        0.9894 0.300000 2.000000
        """
        given = {"stretch": stretch, "energy": energy, "momentum": momentum}
        means = {
            name: real_number(name, mean.value if isinstance(mean, Estimate) else mean)
            for name, mean in given.items()
        }
        return cls.thermal(*pressure_and_beta(**means), velocity=means["momentum"])

    @classmethod
    def from_flaschka(cls, potential: FunctionLike, pressure: float) -> GGE:
        """The ensemble of a potential U that is written for the paper's matrix, ``L / 2``.

        The paper's (3.1) uses Flaschka's variables, so ``V(x) = U(x / 2)``. Only the potential is
        translated: all results still refer to the eigenvalues of L.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.GGE.from_flaschka("2x^2", pressure=4.1)
        GGE('0.5 x^2', pressure=4.1)
        """
        halved = confining_potential(potential)
        if halved.expansion is None:
            return cls(_AtHalf(halved.callable), pressure)
        exact, doubles = halved.expansion
        scaled = Expansion(exact.about(0, Fraction(1, 2)), doubles * 0.5 ** np.arange(doubles.size))
        return cls(scaled, pressure)

    @property
    def pressure(self) -> float:
        """The pressure P."""
        return self._pressure

    @property
    def coefficients(self) -> FloatArray | None:
        """The coefficients of V in ascending order, or ``None`` if V is a callable.

        The array is read-only, and rounded to double precision.
        """
        return self._coefficients

    @property
    def stands_for(self) -> Original | None:
        """How well this polynomial matches the callable potential that it replaces in a run.

        A simulation of a callable V samples a fitted polynomial, which the ``gge`` of its result
        holds. This attribute then gives the callable's ``name``, and the ``largest_error`` and
        ``rms_error`` of the fit. The errors refer to the eigenvalues of a short pilot run, which
        lay between ``low`` and ``high``. For any other ensemble the attribute is ``None``.
        """
        return self._original

    @property
    def formula(self) -> str:
        """A short formula for V, with six digits in each coefficient."""
        if self._original:
            return f"{self._original.name} to degree {exact_potential(self).degree}"
        if self._exact_text:
            return centred_formula(exact_potential(self))
        return self._potential.formula

    def potential(self, x: ArrayLike) -> FloatArray:
        """V(x), in the shape of ``x``."""
        return self._potential(real_array("x", x))[()]

    def require_polynomial(self, purpose: str) -> FloatArray:
        """Return `coefficients`, or raise a ``TypeError`` naming ``purpose`` for a callable V."""
        if self.coefficients is None:
            raise TypeError(
                f"{purpose} needs a polynomial potential, but this ensemble holds a callable, "
                "which gives values of V and no coefficients. Write V as text, such as "
                "GGE('x^4/4', pressure), or fit it with numpy.polynomial.Polynomial.fit."
            )
        return self.coefficients

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GGE):
            return NotImplemented
        return self.pressure == other.pressure and self._source() == other._source()

    def __hash__(self) -> int:
        # A callable need not be hashable.
        return hash((self.pressure, None if self.coefficients is None else self._source()))

    def __reduce__(self) -> tuple[Any, ...]:
        state = self._original and (None, {"_original": self._original})
        if self.coefficients is None or not self._exact_text:
            return type(self), (self._shown(), self.pressure), state
        exact = Expansion(exact_potential(self), self.coefficients)
        return type(self), (exact, self.pressure), state

    def __repr__(self) -> str:
        return f"GGE({self._shown()!r}, pressure={self.pressure!r})"

    def _shown(self) -> Any:
        if self.coefficients is None or self._exact_text:
            return self._source()
        return format_polynomial(self.coefficients, exact=True)

    def _source(self) -> Any:
        """What equality goes by, and what builds the same potential again."""
        if self.coefficients is None:
            return self._potential.callable
        return self._exact_text or tuple(self.coefficients.tolist())


def ensemble(name: str, value: object) -> GGE:
    """Check that an argument is a `GGE`."""
    if not isinstance(value, GGE):
        raise TypeError(
            f"{name} must be a GGE, such as GGE('x^2/2', pressure=1), not {type(value).__name__}"
        )
    return value


def standing_for(new: GGE, original: Original | None) -> GGE:
    """Mark an ensemble that nothing else holds yet."""
    new._original = original
    return new


def original_record(original: Original | None) -> dict[str, Any]:
    """The entries that it adds to the record of an ensemble or a profile."""
    if original is None:
        return {}
    arrays = {"x": np.array(original.x), "values": np.array(original.values)}
    return {"stands_for": original._asdict() | arrays}


def original_from(record: Mapping[str, Any]) -> Original | None:
    if (stored := record.get("stands_for")) is None:
        return None
    numbers = (real_number(n, stored[n]) for n in ("low", "high", "largest_error", "rms_error"))
    x, values = map(tuple, np.array([stored["x"], stored["values"]], dtype=np.float64).tolist())
    return Original._make((str(stored["name"]), *numbers, x, values))


def potential_of(gge: GGE) -> Function:
    """V in the form that the theory computes with."""
    return gge._potential


def source_of(gge: GGE) -> Any:
    """What builds V again: a callable, coefficients, or text where those would round it."""
    return gge._source()


def exact_potential(gge: GGE) -> Polynomial:
    """V, which must be known to be a polynomial."""
    assert gge._potential.polynomial is not None
    return gge._potential.polynomial


@lru_cache(maxsize=64)
def _above_lowest_well(potential: Polynomial) -> tuple[float, Function]:
    slope = potential.derivative()
    if not slope.at(-sys.float_info.max) < 0 < slope.at(sys.float_info.max):
        raise ValueError("potential: its coefficients differ too much in size; rescale x")
    return Function("potential", potential).above(wells(potential)[0])


def floor_and_height(gge: GGE) -> tuple[float, Function]:
    """A constant, and V less that constant. For a polynomial it is the lowest value."""
    if gge.coefficients is None:
        return 0.0, gge._potential
    return _above_lowest_well(exact_potential(gge))
