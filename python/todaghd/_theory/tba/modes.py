"""Linearised hydrodynamics: each x is a mode of weight ``rho_Q(x)`` that moves at ``u(x)``."""

from collections.abc import Iterable
from itertools import combinations_with_replacement
from typing import Protocol

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.field_names import charge_function, listed_fields
from todaghd._base.functions import Function, FunctionLike
from todaghd._theory.dressing.dressing import Dressing
from todaghd._theory.dressing.grid import Grid
from todaghd._theory.dressing.legendre_panels import Piecewise, nodes_and_weights
from todaghd._theory.tba.grid_solution import Dressed

MAX_FIELDS = 32
MAX_RAYS = 10**6
MAX_ENTRIES = 2 * 10**7

_BLOCK = 2048


def check_ray_count(name: str, count: int, entries: int = 1) -> None:
    """Refuse a result of absurd size; each ray has ``entries`` numbers."""
    limit = min(MAX_RAYS, MAX_ENTRIES // entries)
    if count > limit:
        raise ValueError(f"{name} may hold at most {limit:,} values here, got {count:,}")


class Gas(Protocol):
    """A state, whether it was solved or inferred."""

    @property
    def grid(self) -> Grid: ...

    @property
    def dressing(self) -> Dressing: ...

    def density_of_states(self, x: FloatArray) -> FloatArray: ...

    def lattice_velocity(self, x: FloatArray) -> FloatArray: ...


def charge_functions(fields: Iterable[FunctionLike]) -> list[Function | None]:
    """``None`` stands for the stretch."""
    listed = listed_fields(fields, MAX_FIELDS)
    return [charge_function(f"fields[{k}]", field) for k, field in enumerate(listed)]


class Modes:
    """Integrals of ``rho_Q F F'`` over the modes of one state, for all pairs of ``charges``."""

    def __init__(self, solution: Gas, charges: list[Function | None]) -> None:
        self._solution, self.count, grid = solution, len(charges), solution.grid
        self.dressed = [Dressed(grid, solution.dressing, f) if f else None for f in charges]
        self._edges = grid.x[::2]

    def amplitudes(self, x: FloatArray) -> FloatArray:
        """F, which is how much of a field the mode x carries, with a row for each field."""
        sigma = self._solution.dressing.states_per_occupation
        return np.stack([f(x) if f else -sigma(x) for f in self.dressed])

    def _accumulate(
        self, x: FloatArray, weight: FloatArray, slot: np.ndarray, out: FloatArray
    ) -> None:
        """Add ``weight rho_Q F F'`` at each x to ``out[slot]``."""
        block = _BLOCK * (MAX_FIELDS // self.count)
        for start in range(0, x.size, block):
            part = slice(start, start + block)
            rho_q, f = self._solution.density_of_states(x[part]), self.amplitudes(x[part])
            for a, b in combinations_with_replacement(range(self.count), 2):
                np.add.at(out[:, a, b], slot[part], weight[part] * rho_q * f[a] * f[b])
        below = np.tril_indices(self.count, -1)
        out[:, below[0], below[1]] = out[:, below[1], below[0]]

    def _zeros(self, name: str, count: int) -> FloatArray:
        check_ray_count(name, count, self.count**2)
        return np.zeros((count, self.count, self.count))

    def _velocity(self) -> Piecewise:
        nodes = nodes_and_weights(self._edges)[0]
        return Piecewise(self._edges, self._solution.lattice_velocity(nodes))

    def matrix(self, power: int) -> FloatArray:
        """``int rho_Q u^power F F'``."""
        x, weight = (array.ravel() for array in nodes_and_weights(self._edges))
        result = self._zeros("fields", 1)
        weight = weight * self._solution.lattice_velocity(x) ** power
        self._accumulate(x, weight, np.zeros(x.size, dtype=np.intp), result)
        return np.asarray(result[0])

    def correlator(self, rays: FloatArray) -> FloatArray:
        """The sum of ``rho_Q F F' / |u'|`` over the x at which u equals the ray."""
        result, u = self._zeros("rays", rays.size), self._velocity()
        for reached, x in u.solutions(rays.ravel()):
            slope = np.maximum(np.abs(u.slope(x)), 1e-150)
            self._accumulate(x, 1 / slope, reached, result)
        return result.reshape(*rays.shape, self.count, self.count)

    def binned(self, edges: FloatArray) -> FloatArray:
        """Cut the x axis wherever u crosses an edge; each piece then belongs to one bin."""
        result, u = self._zeros("edges", edges.size - 1), self._velocity()
        cuts = np.unique(np.concatenate([self._edges, *(x for _, x in u.solutions(edges))]))
        for start in range(0, cuts.size - 1, 4 * _BLOCK):
            part = cuts[start : start + 4 * _BLOCK + 1]
            bins = np.searchsorted(edges, u((part[:-1] + part[1:]) / 2)) - 1
            kept = (bins >= 0) & (bins < edges.size - 1)
            x, weight = (array[kept] for array in nodes_and_weights(part))
            self._accumulate(x.ravel(), weight.ravel(), bins[kept].repeat(x.shape[1]), result)
        result /= np.diff(edges)[:, None, None]
        return result
