"""The dressing ``f^dr = (1 - T n)^-1 f`` of any occupation n, on any quadrature rule.

A rule measures distances in units of its length l, so its kernel is ``T' = T - 2 log(l) int``. That
makes ``1 - sqrt(n) T' sqrt(n)`` positive definite at every pressure. Every dressing is then one
equation, ``w = n (f + c + T' w)``, in which the mass ``int w`` is given and fixes the constant c:

    f = 0, unit mass:     w = rho_Q                 c = nu + 2 log(l)
    any f, zero mass:     w = n [f - <f>]^dr        c = -<f>

Both are finite through zero stretch.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from todaghd._base.checks import FloatArray

Curve: TypeAlias = Callable[[FloatArray], FloatArray]


class Response(NamedTuple):
    w: FloatArray
    constant: FloatArray


class Rule(Protocol):
    """Nodes, weights and the kernel T' on them. Functions are values at the nodes ``x``."""

    @property
    def x(self) -> FloatArray: ...

    @property
    def length(self) -> float: ...

    def integral(self, values: FloatArray) -> FloatArray: ...

    def field(self, g: FloatArray) -> Curve:
        """``T' g`` at any x."""

    def solver(self, n: FloatArray) -> Callable[[FloatArray | float, float], Response]:
        """It takes f and the mass."""


class Factorised:
    """The solver for a rule that has T' as a ``matrix``, which it overwrites. n may be negative."""

    def __init__(self, rule: Rule, matrix: FloatArray, n: FloatArray) -> None:
        from scipy.linalg import lu_factor

        matrix *= -n
        matrix[np.diag_indices_from(matrix)] += 1
        self._rule, self._n = rule, n
        self._factors = lu_factor(matrix, overwrite_a=True, check_finite=False)
        unit = n * self.dressed(np.ones(n.size))
        self._rho_q, self._stretch = unit / rule.integral(unit), 1 / rule.integral(unit)

    def dressed(self, f: FloatArray) -> FloatArray:
        """``(1 - T' n)^-1 f``, for each row."""
        from scipy.linalg import lu_solve

        return np.asarray(lu_solve(self._factors, f.T, check_finite=False).T)

    def __call__(self, f: FloatArray | float, mass: float) -> Response:
        mean = self._rule.integral(self._rho_q * f)
        w = self._n * self.dressed(f - mean) if np.ndim(f) else 0
        return Response(w + mass * self._rho_q, mass * self._stretch - mean)


class Dressing:
    """Of one occupation."""

    def __init__(self, rule: Rule, n: FloatArray) -> None:
        self.rule, self.solve = rule, rule.solver(n)
        self.rho_q, constant = self.solve(0.0, 1.0)
        #: The stretch in units of the rule's length, which is positive.
        self.shifted_stretch = float(constant)
        self.stretch = self.shifted_stretch - 2 * math.log(rule.length)

    def mean(self, f: FloatArray) -> float:
        """``<f> = int f rho_Q``."""
        return float(self.rule.integral(self.rho_q * f))

    def states_per_occupation(self, x: FloatArray) -> FloatArray:
        """``sigma = rho_Q / n = nu + T rho_Q`` at any x, which is positive."""
        return self.shifted_stretch + self._rho_q_field(x)

    @cached_property
    def _rho_q_field(self) -> Curve:
        return self.rule.field(self.rho_q)


class Centred:
    """``[f - <f>]^dr`` at any x. For f = x, its product with n is rho_J."""

    def __init__(self, dressing: Dressing, f: Curve) -> None:
        self._f = f
        values = f(dressing.rule.x)
        self.mean = dressing.mean(values)
        #: Its product with n, at the nodes.
        self.weighted = dressing.solve(values - self.mean, 0.0).w
        self._field = dressing.rule.field(self.weighted)

    def __call__(self, x: FloatArray) -> FloatArray:
        return self._f(x) - self.mean + self._field(x)
