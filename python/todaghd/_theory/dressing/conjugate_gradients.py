"""The linear equation ``(1 - T n) f^dr = f`` on a grid."""

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._theory.dressing.dressing import Curve

_MAX_ITERATIONS = 5000


def dressed_densities(
    kernel: Curve, pressure: float, density: FloatArray, f: FloatArray, tol: float = 1e-15
) -> FloatArray:
    """``density * f^dr`` for each row of ``f``, where ``n = pressure * density``.

    With the ``kernel`` of a uniform grid, ``1 - sqrt(n) T sqrt(n)`` is positive definite at every
    pressure, the critical one included. Conjugate gradients solve it, for all rows at once.
    """
    root = np.sqrt(density)
    residual = root * f
    scale = np.abs(residual).max(axis=-1, keepdims=True)
    residual /= np.where(scale > 0, scale, 1)
    solution, direction = np.zeros_like(residual), residual.copy()
    norm = _dot(residual, residual)
    goal = tol**2 * norm
    for _ in range(_MAX_ITERATIONS):
        active = norm > goal
        if not active.any():
            return np.asarray(scale * root * solution)
        image = direction - pressure * root * kernel(root * direction)
        length = np.divide(norm, _dot(direction, image), out=np.zeros_like(norm), where=active)
        solution += length * direction
        residual -= length * image
        norm, previous = _dot(residual, residual), norm
        direction *= np.divide(norm, previous, out=np.zeros_like(norm), where=active)
        direction += residual
    raise ConvergenceError(
        f"the dressing equation did not converge at pressure {pressure:g}; lower the pressure"
    )


def _dot(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.asarray((a * b).sum(axis=-1, keepdims=True))
