"""Whether a polynomial confines, where a fit may have left rounding in its highest powers."""

from typing import Any

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.errors import warn_accuracy
from todaghd._base.functions import Function, FunctionLike
from todaghd._base.polynomials.polynomial import Polynomial
from todaghd._base.polynomials.rounding import is_unseen_in_wells

#: Relative to the largest coefficient: what a fit leaves of a power that its data lack.
_FIT_ROUNDING = 1e-12
#: A larger coefficient is taken as meant, even beside a huge constant.
_MEANT = 1e-9
_ORDER = (
    "A list of coefficients ascends from the constant, whereas np.polyfit's descends: pass a fit "
    "as np.poly1d(np.polyfit(x, v, degree)) or np.polynomial.Polynomial.fit(x, v, degree)"
)


def _confines(p: Polynomial) -> bool:
    return p.degree >= 2 and p.degree % 2 == 0 and p.numerators[-1] > 0


def _significant(terms: FloatArray) -> FloatArray:
    """Without the highest terms, as far as they are at the level of rounding."""
    kept = np.flatnonzero(np.abs(terms) > _FIT_ROUNDING * np.abs(terms).max())
    return terms[: kept.max(initial=0) + 1]


def _trimmed_fit(series: Any, whole: Polynomial) -> Function | None:
    """A NumPy polynomial without its rounding, if that confines and has the same wells."""
    if isinstance(series, np.poly1d):
        series = np.polynomial.Polynomial(series.coeffs[::-1])
    if not hasattr(series, "truncate") or not hasattr(series, "window"):
        return None
    function = Function("potential", series.truncate(_significant(series.coef).size))
    p = function.polynomial
    return function if p and _confines(p) and is_unseen_in_wells(whole - p, p) else None


def confining_potential(potential: FunctionLike) -> Function:
    """Read a potential. A callable can only be checked later, where it is evaluated."""
    function = Function("potential", potential)
    if (p := function.polynomial) is None:
        return function
    # A bare list is never trimmed, since in the wrong order it would become another ensemble.
    is_list = type(potential) in (list, tuple) or isinstance(potential, np.ndarray)
    if not _confines(p):
        if trimmed := _trimmed_fit(potential, p):
            return trimmed
        side = "-inf" if p.numerators[-1] > 0 else "+inf"
        raise ValueError(
            f"potential {function.formula} does not confine as x goes to {side}: its highest power "
            "must be even and at least 2, with a positive factor" + f". {_ORDER}" * is_list
        )
    terms = p.doubles()
    kept = _significant(terms)
    if is_list and 0 < np.abs(terms[kept.size :]).max(initial=0) < min(
        _MEANT, 100 * _FIT_ROUNDING * abs(kept[-1])
    ):
        warn_accuracy(
            f"potential {function.formula} has a leading coefficient at the level of rounding. "
            f"{_ORDER}. If the term is meant, write V as text"
        )
    return function
