"""Molecular dynamics of the chain."""

import math
from collections.abc import Iterator, Sized
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from todaghd._base.checks import (
    FloatArray,
    given_or_zero,
    real_array,
    real_number,
    thread_count,
)
from todaghd._base.errors import warn_accuracy
from todaghd._base.progress import progress_bar
from todaghd._base.quantities import Axis, Quantities, Quantity, time_index
from todaghd._labelled.labelled import Labelled
from todaghd._plots.panels import MOST_TIMES, Panel, Panels, Series
from todaghd._plots.picture import Picture
from todaghd._simulation.chains import Chains
from todaghd._simulation.dynamics.motion import Motion, drift_caveats
from todaghd._simulation.ends import bonds_and_sites, closed_ring, cut_open, positions_from

#: A trajectory holds at most so many times, and so many values of p: with r, 1.6 GB.
MAX_TIMES, MAX_TRAJECTORY = 10**6, 10**8
#: A stretch that no motion within the limits can close.
_BROKEN = 1e300


class _Start(NamedTuple):
    """What the stretches and momenta of a later time do not tell."""

    ends: str
    #: The left wall, or else the centre of mass. It is NaN if a bond is broken.
    anchor: FloatArray
    negative: NDArray[np.bool_]
    groups: NDArray[np.int64]


@dataclass(frozen=True, eq=False, repr=False)
class Evolution(Labelled):
    """The chain after `evolve`. It unpacks as ``r, p``.

    Attributes
    ----------
    r, p
        Stretches and momenta, shaped as they were given. A list of times adds a leading axis.
    time, order
        As they were given.
    step, steps
        The length of the longest step, and the number of steps taken.
    drifts
        The change in ``tr M^n / N`` for n = 1 to 4, in units of ``(tr M^4 / N)^(n/4)``, where M is
        the Lax matrix less its mean momentum. Each is the largest among the rings and the times.
    """

    _bulk = "r", "p", "q"

    r: FloatArray
    p: FloatArray
    time: float | FloatArray
    order: int
    step: float
    steps: int
    drifts: FloatArray
    _start: _Start | None = field(default=None, kw_only=True)

    @cached_property
    def q(self) -> FloatArray:
        """The positions. Without any to start from, the first particle or wall starts at 0."""
        if self._start is None:
            return positions_from(self.r, "ring")
        q = positions_from(self.r, self._start.ends)
        if self._start.ends == "fixed":
            return np.asarray(q + self._start.anchor[..., None])
        # The centre of mass moves at the mean momentum.
        elapsed = np.reshape(self.time, np.shape(self.time) + (1,) * self._start.anchor.ndim)
        centre = self._start.anchor + elapsed * self.p.mean(axis=-1)
        return np.asarray(q + (centre - q.mean(axis=-1))[..., None])

    @cached_property
    def chains(self) -> Chains:
        """The same as `Chains`. The frames of one trajectory share its label in ``groups``."""
        if self._start is None:
            return Chains.from_stretches(self.r, self.p)
        ends, anchor, negative, groups = self._start
        a = np.where(negative, -1, 1) * np.exp(-self.r / 2)
        labels = np.broadcast_to(groups, self.p.shape[:-1]).copy()
        positions = self.q if np.isfinite(anchor).all() else None
        return Chains(None, a, self.p, self.r, labels, None, ends=ends, _positions=positions)

    @property
    def drift(self) -> float:
        """The largest of `drifts`."""
        return float(self.drifts.max())

    @property
    def caveats(self) -> tuple[str, ...]:
        """The warnings that belong to this run."""
        return tuple(drift_caveats(self.drift, self.step))

    def at(self, time: float) -> "Evolution":
        """The chains at one of the times alone, without their axis."""
        k = time_index(self.time, time)
        if np.ndim(self.time) == 0:
            return self
        return replace(self, r=self.r[k], p=self.p[k], time=float(np.ravel(self.time)[k]))

    def _description(self) -> str:
        *counts, sites = self.p.shape[np.ndim(self.time) :]
        times = np.ravel(self.time)
        return (
            f"{math.prod(counts):,} x {sites:,} sites, {times.size:,} times to {times[-1]:g}, "
            f"{self.steps:,} steps of order {self.order} up to {self.step:.3g}, "
            f"drift {self.drift:.1e}"
        )

    def _quantities(self) -> Quantities:
        """Each site has the stretch to its right. That from a left wall is ``wall_r``."""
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


def integrator_order(order: object) -> int:
    """2 or 4."""
    if not isinstance(order, int | np.integer) or order not in (2, 4):
        raise ValueError(f"order must be 2 or 4, got {order!r}")
    return int(order)


def _checked_times(time: ArrayLike | None, values: int) -> FloatArray:
    if time is None:
        raise TypeError("time is missing; give a number or a list of times")
    if not isinstance(time, Sized) or getattr(time, "ndim", 1) == 0:
        return np.array(real_number("time", time))
    if len(time) > (most := max(min(MAX_TIMES, MAX_TRAJECTORY // values), 1)):
        raise ValueError(
            f"time may hold at most {most:,} times for these chains, got {len(time):,}; keep "
            "fewer, or evolve the last frame further in another call"
        )
    times = real_array("time", time).copy()
    if times.ndim != 1 or times.size == 0:
        raise ValueError(f"time must be a number or a flat list of times, got shape {times.shape}")
    return times


def _start_of(chains: Chains) -> _Start:
    anchor = np.full(chains.groups.shape, np.nan)
    with suppress(ValueError):
        q = chains.q
        anchor = q[..., 0] - chains.r[..., 0] if chains.ends == "fixed" else q.mean(axis=-1)
    return _Start(chains.ends, np.asarray(anchor), chains.a < 0, chains.groups)


def _initial(
    r: ArrayLike | Chains, p: ArrayLike | None, ends: str
) -> tuple[FloatArray, FloatArray, _Start]:
    """The rings to move."""
    if isinstance(r, Chains):
        r._require_alone("p", p, ends)
        stretches, momenta, start = np.minimum(r.r, _BROKEN), r.p, _start_of(r)
    elif p is None:
        raise TypeError("p is missing; give the stretches r and the momenta p, or Chains")
    else:
        stretches, momenta = bonds_and_sites("r", r, "p", p, ends)
        rows = momenta.shape[:-1]
        centre = (
            np.zeros(rows) if ends == "fixed" else positions_from(stretches, ends).mean(axis=-1)
        )
        groups = np.arange(math.prod(rows), dtype=np.int64).reshape(rows)
        start = _Start(ends, np.asarray(centre), np.zeros((), dtype=np.bool_), groups)
    return *closed_ring(stretches, momenta, start.ends, broken=_BROKEN), start


def evolve(
    r: ArrayLike | Chains,
    p: ArrayLike | None = None,
    time: ArrayLike | None = None,
    *,
    ends: str = "ring",
    order: int = 4,
    step: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Evolution:
    """Solve ``dr_j/dt = p_{j+1} - p_j``, ``dp_j/dt = exp(-r_{j-1}) - exp(-r_j)``.

    Parameters
    ----------
    r, p
        `Chains`, or stretches and momenta of shape (sites,) or (samples, sites). They are left as
        they are.
    time
        How long to run, or a list of times at which to keep the chains, up to 10^8 momenta in all.
        They are visited in the order given, and a negative time lies in the past.
    ends
        For arrays, as in `Chains.from_stretches`.
    order
        Of the symplectic integrator: 4 is Blanes and Moan's splitting, 2 is leapfrog.
    step
        The longest step allowed. By default it is chosen from the width of the Lax spectrum, which
        the flow conserves, so a loop of calls is as accurate as one call.
    threads
        By default every core. The result does not depend on it.
    progress
        Whether to show a bar. By default on a terminal or in a notebook.

    Returns
    -------
    Evolution
        It unpacks as ``r, p``, and also holds ``q``, ``chains``, the ``step`` and the ``drift`` of
        the conserved charges. A drift above 1e-3 gives an `AccuracyWarning`.

    References
    ----------
    S. Blanes and P. C. Moan, J. Comput. Appl. Math. 142 (2002) 313.

    Examples
    --------
    >>> import todaghd as tg
    >>> run = tg.evolve([0.0, 1.0, 0.5], [1.0, 0.0, -1.0], time=10.0)
    >>> run.drift < 1e-4
    True
    >>> r, p = run
    >>> print(f"{r.sum():.6f}")
    1.500000
    >>> pair = tg.Chains.from_positions([0, 10], [1, -1], ends="open")
    >>> tg.evolve(pair, time=[1, 20]).q.round(3)
    array([[ 1.   ,  9.   ],
           [-8.614, 18.614]])
    """
    if isinstance(r, Chains) and time is None:
        p, time = None, p
    ring_r, ring_p, start = _initial(r, p, ends)
    times = _checked_times(time, ring_p.size // (2 if start.ends == "fixed" else 1) or 1)
    motion = Motion(given_or_zero("step", step), integrator_order(order), thread_count(threads))
    kept_r, kept_p = (
        np.empty((times.size, *x.shape)) for x in cut_open(ring_r, ring_p, start.ends)
    )
    longest, steps, drifts = 0.0, 0, np.zeros(4)
    # The percentage that is done as each leg starts.
    done, shown = np.cumsum(np.abs(np.diff(times.ravel(), prepend=[0, 0]))), 0
    done, index = 100 * done / (done[-1] or 1), 0
    with progress_bar(progress, 100, unit="%") as advance:

        def report(share: float) -> None:
            nonlocal shown
            percent = int(done[index] + share * (done[index + 1] - done[index]))
            advance(percent - shown)
            shown = percent

        for _, now in motion.follow(ring_r, ring_p, times.ravel().tolist(), progress=report):
            kept_r[index], kept_p[index] = cut_open(now.r, now.p, start.ends)
            longest, steps = max(longest, now.step), steps + now.steps
            moved = motion.drifts((ring_r, ring_p), now.r, now.p) if index else now.drifts
            drifts, index = np.maximum(drifts, moved), index + 1
    if isinstance(r, Chains):
        kept_r[:, np.isinf(r.r)] = np.inf
    result = Evolution(
        r=kept_r if times.ndim else kept_r[0],
        p=kept_p if times.ndim else kept_p[0],
        time=times if times.ndim else float(times),
        order=int(order),
        step=min(longest, motion.step or longest),
        steps=steps,
        drifts=drifts,
        _start=start,
    )
    warn_accuracy(*result.caveats)
    return result
