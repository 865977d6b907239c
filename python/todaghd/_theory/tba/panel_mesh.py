"""Panels that resolve a solved state, for dressings in which something is singular."""

import math

import numpy as np
from numpy.polynomial import legendre

from todaghd._base.checks import FloatArray
from todaghd._theory.dressing.legendre_panels import legendre_series, nodes_and_weights
from todaghd._theory.tba.grid_solution import Solution

_GRADING = 4.0  # Each panel is this much farther from the singularity than the last.


def resolving_edges(state: Solution, origin: float, length: float, tol: float) -> FloatArray:
    """Edges in ``y = (x - origin) / length``, from 0 to 1.

    Panels are halved until polynomials reproduce n and rho_Q at the state's own grid points.
    """
    points = (state.grid.x - origin) / length
    expected = length * np.stack([state.density, state.rho_q], axis=1)
    edges, pending = [1.0], [(0.0, 1.0)]
    while pending:
        low, high = pending.pop()
        inside = (points >= low) & (points <= high)
        x = origin + length * nodes_and_weights(np.array([low, high]))[0][0]
        n = length * state.occupation(x)
        values = np.stack([n / state.pressure, n * state.states_per_occupation(x)])
        z = 2 * (points[inside] - low) / (high - low) - 1
        error = legendre.legval(z, legendre_series(values).T).T - expected[inside]
        if (high - low) * np.abs(error).max(initial=0) > tol and inside.sum() > 2:
            pending += [(low, (low + high) / 2), ((low + high) / 2, high)]
        else:
            edges.append(low)
    return np.sort(edges)


def rungs(edges: FloatArray, y: float, occupation: float, innermost: float) -> FloatArray:
    """Distances from a singularity at ``y`` at which to add edges.

    A dressed function feels it in a layer of width 1 / ``occupation``, or of the panel there. The
    first distance is the share ``innermost`` of that.
    """
    panel = np.searchsorted(edges, y).clip(1, edges.size - 1)
    smallest = innermost / (occupation + 1 / (edges[panel] - edges[panel - 1]))
    return np.asarray(smallest * _GRADING ** np.arange(-math.log(smallest, _GRADING)))
