"""Chains that have been evolved, at one time or along a trajectory."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from todaghd._base.checks import (
    FloatArray,
)
from todaghd._base.quantities import Axis, Quantities, Quantity, time_index
from todaghd._labelled.labelled import Labelled
from todaghd._plots.panels import MOST_TIMES, Panel, Panels, Series
from todaghd._plots.picture import Picture
from todaghd._runs.files.atomic import PathLike, file_path
from todaghd._runs.files.hdf5 import save_result
from todaghd._runs.records import Record
from todaghd._simulation.chains import Chains
from todaghd._simulation.dynamics.motion import drift_caveats
from todaghd._simulation.ends import (
    bond_count,
    checked_ends,
    positions_from,
)

#: The name under which a file identifies this kind of result.
EVOLUTION_KIND = "evolution"
_STORED = "r", "p", "time", "order", "step", "steps", "drifts"


class Start(NamedTuple):
    """What an `Evolution` must know of its chains besides their stretches and momenta."""

    ends: str
    #: The initial position of the left wall, or else of the centre of mass. It is NaN if a bond is
    #: infinitely long.
    anchor: FloatArray
    #: Which off-diagonal entries of the Lax matrix were negative.
    negative: NDArray[np.bool_]
    groups: NDArray[np.int64]
    #: If `Chains` were given, their labels that show which of them share an origin.
    lineages: NDArray[np.uint64] | None = None
    #: With a Hamiltonian, the position of each chain's first particle at each time.
    first: FloatArray | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Evolution(Labelled):
    """The chains that `evolve` returns, at one time or at several. It unpacks as ``r, p``.

    Attributes
    ----------
    r, p
        The stretches and momenta, in the shape in which they were given. If a list of times was
        given, they have a further, leading axis for the times.
    time, order
        The time or times, and the order of the integrator, as they were given to `evolve`.
    step, steps
        The length of the longest time step, and the total number of steps taken.
    drifts
        How far the first four conserved charges have moved from their initial values, which
        measures the error of the integration. The entries are the changes in ``tr M^n / N`` for
        n = 1 to 4, in units of ``(tr M^4 / N)^(n/4)``. Here N is the number of sites, and M is the
        Lax matrix with the mean momentum subtracted from its diagonal. Each entry is the largest
        over all chains and times. With a ``hamiltonian`` there is one entry: the change in the
        energy, in units of the chain's energy above that of a uniform chain at rest.
    """

    _bulk = "r", "p", "q"

    r: FloatArray
    p: FloatArray
    time: float | FloatArray
    order: int
    step: float
    steps: int
    drifts: FloatArray
    _start: Start | None = field(default=None, kw_only=True)

    @cached_property
    def q(self) -> FloatArray:
        """The positions of the particles.

        If the initial chains had no positions, their first particle or left wall starts at 0.
        """
        if self._start is None:
            return positions_from(self.r, "ring")
        q = positions_from(self.r, self._start.ends)
        if self._start.first is not None:
            return np.asarray(q + (self._start.first - q[..., 0])[..., None])
        if self._start.ends == "fixed":
            return np.asarray(q + self._start.anchor[..., None])
        # The centre of mass moves at the mean momentum.
        elapsed = np.reshape(self.time, np.shape(self.time) + (1,) * self._start.anchor.ndim)
        centre = self._start.anchor + elapsed * self.p.mean(axis=-1)
        return np.asarray(q + (centre - q.mean(axis=-1))[..., None])

    @cached_property
    def chains(self) -> Chains:
        """The same stretches and momenta as `Chains`.

        The states of one chain at different times are not independent samples, so they share one
        label in ``groups``.
        """
        if self._start is None:
            return Chains.from_stretches(self.r, self.p)
        ends, anchor, negative, groups, lineages, _ = self._start
        a = np.where(negative, -1, 1) * np.exp(-self.r / 2)
        labels = np.broadcast_to(groups, self.p.shape[:-1]).copy()
        positions = self.q if np.isfinite(anchor).all() else None
        inherited = None if lineages is None else np.broadcast_to(lineages, labels.shape).copy()
        return Chains(
            None,
            a,
            self.p,
            self.r,
            labels,
            None,
            ends=ends,
            _positions=positions,
            _inherited=inherited,
        )

    @property
    def drift(self) -> float:
        """The largest entry of `drifts`."""
        return float(self.drifts.max())

    @property
    def caveats(self) -> tuple[str, ...]:
        """The text of each warning about the accuracy of this run."""
        return tuple(drift_caveats(self.drift, self.step))

    def at(self, time: float) -> Evolution:
        """The chains at one of the recorded times, without the axis of times."""
        k = time_index(self.time, time)
        if np.ndim(self.time) == 0:
            return self
        start, time = self._start, float(np.ravel(self.time)[k])
        if start and start.first is not None:
            start = start._replace(first=start.first[k])
        return replace(self, r=self.r[k], p=self.p[k], time=time, _start=start)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write an HDF5 file that `load` reads. ``overwrite`` acts as in `Chains.save`."""
        start = self._start._asdict() if self._start else {}
        kept = {name: part for name, part in start.items() if part is not None}
        if kept:
            kept["negative"] = kept["negative"].astype(np.int8)
        record = {name: getattr(self, name) for name in _STORED} | {"start": kept}
        save_result(file_path("path", path), EVOLUTION_KIND, record, overwrite=overwrite)

    def _description(self) -> str:
        *counts, sites = self.p.shape[np.ndim(self.time) :]
        times = np.ravel(self.time)
        return (
            f"{math.prod(counts):,} x {sites:,} sites, {times.size:,} times to {times[-1]:g}, "
            f"{self.steps:,} steps of order {self.order} up to {self.step:.3g}, "
            f"drift {self.drift:.1e}"
        )

    def _quantities(self) -> Quantities:
        """Each site is listed with the bond to its right. A left wall's bond is ``wall_r``."""
        sites, leading = self.p.shape[-1], (*np.shape(self.time), -1)
        r, p = (x.reshape(*leading, x.shape[-1]) for x in (self.r, self.p))
        axes = Axis("time", self.time), Axis("chain", np.arange(p.shape[-2]))
        wall = {"wall_r": Quantity(r[..., 0], axes=axes)} if r.shape[-1] > sites else {}
        if r.shape[-1] < sites:  # No bond follows an open end.
            r = np.concatenate([r, np.nan * r[..., :1]], axis=-1)
        arrays = {"r": r[..., -sites:], "p": p}
        with suppress(ValueError):  # A broken bond leaves no positions.
            arrays["q"] = self.q.reshape(p.shape)
        along = *axes, Axis("site", np.arange(sites))
        return {name: Quantity(array, axes=along) for name, array in arrays.items()} | wall

    def _summary(self) -> Quantities:
        return {"drift": Quantity(self.drift)}

    def _picture(self) -> Picture:
        panels = []
        for name, label in (("r", "stretch $r$"), ("p", "momentum $p$")):
            whole = self._quantities()[name]
            first = Quantity(whole.values[..., 0, :], axes=whole.axes[::2])
            first = first.at(np.unique(self.time, return_index=True)[1])
            style: Any = "map" if np.size(first.times) > MOST_TIMES else ""
            panels.append(Panel(name, label, [Series(first, style)]))
        several = whole.values.shape[-2] > 1
        return Panels("the first chain" if several else "", self.caveats, panels)

    def __iter__(self) -> Iterator[FloatArray]:
        return iter((self.r, self.p))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: int) -> FloatArray:
        return (self.r, self.p)[index]


def chains_or(given: Any) -> Any:
    """Turn an `Evolution` into its `Chains`, and return anything else as it is."""
    return given.chains if isinstance(given, Evolution) else given


def evolution_from(record: Record) -> Evolution:
    """Rebuild what `Evolution.save` wrote. Call it within `reading`, so errors name the file."""
    start, chains = None, record["p"].shape[np.ndim(record["time"]) : -1]
    if own := record["start"]:
        arrays: Record = {name: np.asarray(own[name]) for name in own if name != "ends"}
        if arrays["anchor"].shape != chains or arrays["groups"].shape != chains:
            raise ValueError("start has the wrong shape")
        start = Start(checked_ends(own["ends"]), **arrays | {"negative": arrays["negative"] > 0})
    bonds = bond_count(record["p"].shape[-1], start.ends if start else "ring")
    if record["r"].shape != (*np.shape(record["time"]), *chains, bonds):
        raise ValueError("r has the wrong shape")
    return Evolution(**{name: record[name] for name in _STORED}, _start=start)
