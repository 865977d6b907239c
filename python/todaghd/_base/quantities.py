"""Labelled quantities: what tables, datasets, distances and figures are all made from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from todaghd._base.checks import FloatArray, real_number


def middles(edges: FloatArray) -> FloatArray:
    return (edges[1:] + edges[:-1]) / 2


def even_points(ends: FloatArray, count: int) -> FloatArray:
    """From the first to the last of ``ends``."""
    return np.linspace(ends[0], ends[-1], count, dtype=np.float64)


def listed_times(time: ArrayLike) -> str:
    return ", ".join(f"{one:g}" for one in np.ravel(time))


def time_index(times: ArrayLike, time: float) -> int:
    """Where the argument of ``at`` stands among a result's times."""
    index = int(np.abs(np.ravel(times) - real_number("time", time)).argmin())
    if not math.isclose(np.ravel(times)[index], time):
        raise ValueError(f"time must be one of {listed_times(times)}, got {time:g}")
    return index


@dataclass(frozen=True, eq=False)
class Axis:
    """Points, or the middles of bins. A single number labels a quantity and adds no dimension."""

    name: str
    values: Any
    edges: FloatArray | None = None

    @classmethod
    def bins(cls, name: str, edges: FloatArray) -> "Axis":
        return cls(name, middles(edges), edges)


@dataclass(frozen=True, eq=False)
class Quantity:
    """Values along ``axes``, with standard errors if they were sampled. Time comes first."""

    values: Any
    errors: Any = None
    axes: tuple[Axis, ...] = ()
    #: How much each bin counts in a distance, if not its width.
    weights: FloatArray | None = None

    @property
    def dimensions(self) -> list[str]:
        return [axis.name for axis in self.axes if np.ndim(axis.values)]

    @property
    def times(self) -> Any:
        """A number, an array or ``None``."""
        return self.axes[0].values if self.axes and self.axes[0].name == "time" else None

    @property
    def bin_axes(self) -> tuple[Axis, ...]:
        """All but time."""
        return self.axes[self.times is not None :]

    def like(self, values: ArrayLike, errors: ArrayLike | None = None) -> "Quantity":
        """Other numbers on the same axes."""
        shape = np.shape(self.values)
        bars = None if errors is None else np.broadcast_to(errors, shape)
        return replace(self, values=np.broadcast_to(values, shape), errors=bars)

    def at(self, index: Any) -> "Quantity":
        """At one or some of its times; itself if it has no list of them."""
        if not np.ndim(self.times):
            return self
        errors = None if self.errors is None else self.errors[index]
        axes = Axis("time", self.times[index]), *self.bin_axes
        return Quantity(self.values[index], errors, axes, self.weights)

    def integral(self, values: FloatArray) -> Any:
        """Over all axes but time, of numbers shaped like these. It leaves out what is NaN."""
        values = np.where(np.isnan(values), 0, values)
        for axis in reversed(self.bin_axes):
            widths = np.ones(len(axis.values)) if axis.edges is None else np.diff(axis.edges)
            values = values @ (widths if self.weights is None else self.weights)
        return values


Quantities: TypeAlias = dict[str, Quantity]


def with_errors(quantities: Mapping[str, Quantity]) -> Quantities:
    """NAME, and after it NAME_error."""
    return {
        name + ending: quantity.like(part)
        for name, quantity in quantities.items()
        for ending, part in (("", quantity.values), ("_error", quantity.errors))
        if part is not None
    }


def arrays_of(quantities: Mapping[str, Quantity]) -> dict[str, FloatArray]:
    return {name: np.array(quantity.values) for name, quantity in with_errors(quantities).items()}


def columns(quantities: Mapping[str, Quantity]) -> dict[str, FloatArray]:
    """A table with a row for each point of all the axes. A bin is given by its two edges."""
    widest_first = sorted(quantities.values(), key=lambda quantity: -len(quantity.axes))
    axes = {axis.name: axis for quantity in widest_first for axis in quantity.axes}
    table = {}
    for name, axis in axes.items():
        if axis.edges is None:
            table[name] = Quantity(axis.values, axes=(axis,))
        else:
            for end, edges in (("low", axis.edges[:-1]), ("high", axis.edges[1:])):
                table[f"{name}_{end}"] = Quantity(edges, axes=(axis,))
    sizes = {name: np.size(axis.values) for name, axis in axes.items()}

    def spread(quantity: Quantity) -> FloatArray:
        own = [size if name in quantity.dimensions else 1 for name, size in sizes.items()]
        return np.broadcast_to(np.reshape(quantity.values, own), [*sizes.values()]).flatten()

    return {name: spread(quantity) for name, quantity in (table | with_errors(quantities)).items()}
