"""The dressing ``f^dr = (1 - T n)^-1 f`` of any occupation n, on any quadrature rule.

A rule measures distances in units of its length l, so its kernel is ``T' = T - 2 log(l) int``. That
makes ``1 - sqrt(n) T' sqrt(n)`` positive definite at every pressure. With f' for f dressed by T':

    rho_Q = n 1' / int n 1'        nu = 1 / int n 1' - 2 log(l)        [f - <f>]^dr = (f - <f>)'

All three are finite through zero stretch.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np

from todaghd._base.checks import FloatArray

Curve: TypeAlias = Callable[[FloatArray], FloatArray]


class Rule(Protocol):
    """Nodes, weights and the kernel T' on them. Functions are values at the nodes ``x``."""

    @property
    def x(self) -> FloatArray: ...

    @property
    def length(self) -> float: ...

    def integral(self, values: FloatArray) -> FloatArray: ...

    def field(self, g: FloatArray) -> Curve:
        """``T' g`` at any x."""

    def solver(self, density: FloatArray, pressure: float) -> Curve:
        """``f -> density * f'``, for ``n = pressure * density``."""


class Dressing:
    """Of ``n = pressure * density`` on ``rule``. The factor keeps a tiny n from underflowing."""

    def __init__(self, rule: Rule, density: FloatArray, pressure: float = 1.0) -> None:
        self.rule, self.pressure = rule, pressure
        #: ``f -> density * f'``
        self.weighted = rule.solver(density, pressure)
        unit = self.weighted(np.ones(density.size))
        #: At the nodes.
        self.rho_q: FloatArray = unit / rule.integral(unit)
        #: The stretch in units of the rule's length, which is positive.
        self.shifted_stretch = 1 / (pressure * float(rule.integral(unit)))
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
        #: Its product with the density, at the nodes.
        self.weighted = dressing.weighted(values - self.mean)
        self._field = dressing.rule.field(dressing.pressure * self.weighted)

    def __call__(self, x: FloatArray) -> FloatArray:
        return self._f(x) - self.mean + self._field(x)
