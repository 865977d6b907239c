"""Molecular dynamics of the chain."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import FloatArray, positive_number, real_array, real_number, thread_count
from todaghd._base.errors import warn_accuracy
from todaghd._base.progress import progress_bar

MAX_VALUES = 10**9
LARGE_DRIFT = 1e-3


@dataclass(frozen=True, eq=False)
class Evolution:
    """The chain after `evolve`. It unpacks as ``r, p``.

    Attributes
    ----------
    r, p
        Stretches and momenta, shaped as they were given.
    time, order
        As they were given.
    step, steps
        The length and the number of the steps taken.
    drifts
        The change in ``tr M^n / N`` for n = 1 to 4, in units of ``(tr M^4 / N)^(n/4)``, where M is
        the Lax matrix less its mean momentum. Each is the largest among the rings.
    """

    r: FloatArray = field(repr=False)
    p: FloatArray = field(repr=False)
    time: float
    order: int
    step: float
    steps: int
    drifts: FloatArray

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


def _rings(name: str, value: ArrayLike) -> FloatArray:
    if isinstance(value, np.ndarray) and value.size > MAX_VALUES:
        raise ValueError(f"{name} may hold {MAX_VALUES:,} values; evolve fewer rings at a time")
    rings = real_array(name, value)
    if rings.ndim not in (1, 2) or rings.size == 0:
        raise ValueError(f"{name} must have shape (sites,) or (samples, sites), got {rings.shape}")
    if not 2 <= rings.shape[-1] <= _core.MAX_SITES:
        raise ValueError(f"{name} must have 2 to {_core.MAX_SITES:,} sites, got {rings.shape[-1]}")
    return rings


def evolve(
    r: ArrayLike,
    p: ArrayLike,
    time: float,
    *,
    order: int = 4,
    step: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Evolution:
    """Solve ``dr_j/dt = p_{j+1} - p_j``, ``dp_j/dt = exp(-r_{j-1}) - exp(-r_j)`` on a ring.

    Parameters
    ----------
    r, p
        Stretches and momenta, of shape (sites,) or (samples, sites). They are left as they are.
    time
        How long to run. A negative time runs backwards.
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
        It unpacks as ``r, p``, and also holds the ``step`` and the ``drift`` of the conserved
        charges. A drift above 1e-3 gives an `AccuracyWarning`.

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
    """
    r, p = _rings("r", r), _rings("p", p)
    if r.shape != p.shape:
        raise ValueError(f"r and p must have the same shape, got {r.shape} and {p.shape}")
    time, order = real_number("time", time), integrator_order(order)
    longest = 0.0 if step is None else positive_number("step", step)
    threads = thread_count(threads)

    with progress_bar(progress, 100, unit="%") as advance:
        shown = 0

        def report(fraction: float) -> None:
            nonlocal shown
            advance(int(100 * fraction) - shown)
            shown = int(100 * fraction)

        moved = _core.dynamics.evolve(
            r=r, p=p, time=time, order=order, step=longest, threads=threads, progress=report
        )
    result = Evolution(
        moved.r, moved.p, time, order, moved.step, moved.steps, np.array(moved.drifts)
    )
    for caveat in drift_caveats(result.drift, result.step):
        warn_accuracy(caveat)
    return result
