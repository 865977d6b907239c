"""Molecular dynamics of the chain."""

from __future__ import annotations

import math
from collections.abc import Sized
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from todaghd._base.any_chain.hamiltonian import Hamiltonian, checked_hamiltonian
from todaghd._base.checks import (
    FloatArray,
    given_or_zero,
    real_array,
    real_number,
    thread_count,
)
from todaghd._base.errors import warn_accuracy
from todaghd._base.progress import progress_bar, wants_progress
from todaghd._simulation.chains import Chains
from todaghd._simulation.dynamics.evolution import Evolution, Start, chains_or
from todaghd._simulation.dynamics.motion import BROKEN, Motion
from todaghd._simulation.ends import bonds_and_sites, positions_from

#: The most times and the most momenta that a trajectory may hold. With the stretches, that many
#: momenta take 1.6 GB.
MAX_TIMES, MAX_TRAJECTORY = 10**6, 10**8


def integrator_order(order: object) -> int:
    """Check the argument ``order``, which must be 2 or 4."""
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
            f"time may hold at most {most:,} times for these chains, got {len(time):,}; ask "
            "for fewer times, and carry on from the last of them in another call"
        )
    times = real_array("time", time).copy()
    if times.ndim != 1 or times.size == 0:
        raise ValueError(f"time must be a number or a flat list of times, got shape {times.shape}")
    return times


def _start_of(chains: Chains) -> Start:
    anchor = np.full(chains.groups.shape, np.nan)
    with suppress(ValueError):
        q = chains.q
        anchor = q[..., 0] - chains.r[..., 0] if chains.ends == "fixed" else q.mean(axis=-1)
    return Start(chains.ends, np.asarray(anchor), chains.a < 0, chains.groups, chains._lineages)


def _initial(
    r: ArrayLike | Chains, p: ArrayLike | None, ends: str
) -> tuple[FloatArray, FloatArray, Start]:
    """The stretches and momenta to move, and what else the result needs to know of the start."""
    if isinstance(r, Chains):
        r._require_alone("p", p, ends)
        stretches, momenta, start = np.minimum(r.r, BROKEN), r.p, _start_of(r)
    elif p is None:
        raise TypeError("p is missing; give the stretches r and the momenta p, or Chains")
    else:
        stretches, momenta = bonds_and_sites("r", r, "p", p, ends)
        rows = momenta.shape[:-1]
        centre = (
            np.zeros(rows) if ends == "fixed" else positions_from(stretches, ends).mean(axis=-1)
        )
        groups = np.arange(math.prod(rows), dtype=np.int64).reshape(rows)
        start = Start(ends, np.asarray(centre), np.zeros((), dtype=np.bool_), groups)
    return stretches, momenta, start


def evolve(
    r: ArrayLike | Chains | Evolution,
    p: ArrayLike | None = None,
    time: ArrayLike | None = None,
    *,
    ends: str = "ring",
    hamiltonian: Hamiltonian | None = None,
    order: int = 4,
    step: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Evolution:
    """Solve ``dr_j/dt = p_{j+1} - p_j``, ``dp_j/dt = exp(-r_{j-1}) - exp(-r_j)``.

    These are the equations of motion of the Toda chain, with the stretches ``r_j = q_{j+1} - q_j``.

    Parameters
    ----------
    r, p
        The initial stretches and momenta, as arrays of shape (sites,) or (samples, sites). In place
        of both you may give `Chains` or an earlier `Evolution`. The input is not changed.
    time
        How long to run, or a list of times at which to record the chains. The times are visited in
        the order given, and a negative time lies in the past. A list is much faster than one call
        for each time. The result may hold up to 10^8 momenta in all.
    ends
        The boundary condition when r and p are arrays: ``"ring"``, ``"open"`` or ``"fixed"``, as in
        `Chains.from_stretches`. `Chains` carry their own.
    hamiltonian
        A `Hamiltonian` to use in place of Toda's. The default step is then chosen from the energy,
        and the drift is that of the energy. If a chain escapes over a barrier of its potential, a
        `ConvergenceError` is raised.
    order
        The order of the symplectic integrator. Order 4 is the splitting of Blanes and Moan, and
        order 2 is leapfrog.
    step
        The longest time step allowed. By default it is chosen from the width of the spectrum of
        the Lax matrix. The motion conserves that width, so a loop of calls is as accurate as one
        call. All the chains of a call take the same step.
    threads
        The number of threads, by default one for each core. The result does not depend on it.
    progress
        Whether to show a progress bar. By default one is shown on a terminal or in a notebook.

    Returns
    -------
    Evolution
        The chains at the time or times asked for. It unpacks as ``r, p``. It also holds the
        positions ``q``, the same state as ``chains``, the ``step`` that was used, and the ``drift``
        of the conserved charges, which measures the error of the integration.

    Warns
    -----
    AccuracyWarning
        If the drift exceeds 1e-3.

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
    r = chains_or(r)
    if isinstance(r, Chains) and time is None:
        p, time = None, p
    stretches, momenta, start = _initial(r, p, ends)
    times, first = _checked_times(time, momenta.size), None
    settings = given_or_zero("step", step), integrator_order(order), thread_count(threads)
    if hamiltonian is not None:
        hamiltonian = checked_hamiltonian(hamiltonian)
        first = (r.q if isinstance(r, Chains) else positions_from(stretches, start.ends))[..., 0]
    motion, shown = Motion(*settings, hamiltonian, start.ends), 0
    with progress_bar(progress, 100, unit="%") as advance:

        def report(fraction: float) -> None:
            nonlocal shown
            advance(int(100 * fraction) - shown)
            shown = int(100 * fraction)

        listener = report if wants_progress(progress) else None
        moved = motion.frames(stretches, momenta, times, progress=listener, first=first)
    if isinstance(r, Chains):
        moved.r[..., np.isinf(r.r)] = np.inf
    if hamiltonian is not None:
        start = start._replace(first=moved.first)
    result = Evolution(
        r=moved.r,
        p=moved.p,
        time=times if times.ndim else float(times),
        order=motion.order,
        step=min(moved.step, motion.step or moved.step),
        steps=moved.steps,
        drifts=np.array(moved.drifts),
        _start=start,
    )
    warn_accuracy(*result.caveats)
    return result
