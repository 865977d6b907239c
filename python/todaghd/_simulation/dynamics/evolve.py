"""Molecular dynamics of the chain."""

import math
from collections.abc import Iterator, Sized
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from todaghd import _core
from todaghd._base.checks import FloatArray, positive_number, real_array, real_number, thread_count
from todaghd._base.errors import warn_accuracy
from todaghd._base.progress import progress_bar
from todaghd._simulation.chains import Chains
from todaghd._simulation.ends import bonds_and_sites, closed_ring, cut_open, positions_from

#: A trajectory holds at most so many times, and so many values of p: with r, 1.6 GB.
MAX_TIMES, MAX_TRAJECTORY = 10**6, 10**8
LARGE_DRIFT = 1e-3
#: A stretch that no motion within the limits can close.
_BROKEN = 1e300


class _Start(NamedTuple):
    """What the stretches and momenta of a later time do not tell."""

    ends: str
    #: The left wall, or else the centre of mass. It is NaN if a bond is broken.
    anchor: FloatArray
    negative: NDArray[np.bool_]
    groups: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Evolution:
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

    r: FloatArray = field(repr=False)
    p: FloatArray = field(repr=False)
    time: float | FloatArray
    order: int
    step: float
    steps: int
    drifts: FloatArray
    _start: _Start | None = field(default=None, repr=False, kw_only=True)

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


def drift_caveats(drift: float, step: float) -> Iterator[str]:
    """What to say if the conserved charges have moved too far."""
    if drift > LARGE_DRIFT:
        yield (
            f"the conserved charges drifted by {drift:.1e} with a step of {step:.3g}; "
            "give a shorter step"
        )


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


def _follow(
    r: FloatArray, p: FloatArray, times: FloatArray, progress: bool | None, **options: Any
) -> Iterator["_core.dynamics._Moved"]:
    """The rings at each of the times, with their drifts since the start."""
    legs = np.diff(times, prepend=0)
    total, covered, shown = float(np.abs(legs).sum()), 0.0, 0
    with progress_bar(progress, 100, unit="%") as advance:

        def report(fraction: float) -> None:
            nonlocal shown
            percent = int(100 * (covered + fraction * abs(leg)) / total)
            advance(percent - shown)
            shown = percent

        now_r, now_p = r, p
        for index, leg in enumerate(legs.tolist()):
            moved = _core.dynamics.evolve(r=now_r, p=now_p, time=leg, progress=report, **options)
            now_r, now_p, covered = moved.r, moved.p, covered + abs(leg)
            if index > 0:
                moved.drifts = _core.dynamics.drifts(r_before=r, p_before=p, r=now_r, p=now_p)
            yield moved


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
    options = {
        "order": integrator_order(order),
        "step": 0.0 if step is None else positive_number("step", step),
        "threads": thread_count(threads),
    }
    kept_r, kept_p = (
        np.empty((times.size, *x.shape)) for x in cut_open(ring_r, ring_p, start.ends)
    )
    longest, steps, drifts = 0.0, 0, np.zeros(4)
    for index, moved in enumerate(_follow(ring_r, ring_p, times.ravel(), progress, **options)):
        kept_r[index], kept_p[index] = cut_open(moved.r, moved.p, start.ends)
        longest, steps = max(longest, moved.step), steps + moved.steps
        drifts = np.maximum(drifts, moved.drifts)
    if isinstance(r, Chains):
        kept_r[:, np.isinf(r.r)] = np.inf
    result = Evolution(
        r=kept_r if times.ndim else kept_r[0],
        p=kept_p if times.ndim else kept_p[0],
        time=times if times.ndim else float(times),
        order=int(order),
        step=longest,
        steps=steps,
        drifts=drifts,
        _start=start,
    )
    for caveat in drift_caveats(result.drift, result.step):
        warn_accuracy(caveat)
    return result
