"""The equations of motion. All molecular dynamics goes through `Motion`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from todaghd import _core
from todaghd._base.any_chain.hamiltonian import Hamiltonian, masses_of
from todaghd._base.checks import FloatArray
from todaghd._simulation.ends import closed_ring

#: A drift above this gives a warning.
LARGE_DRIFT = 1e-3
#: The step of runs that take averages, in units of the safe step. Averages do not need each
#: trajectory to be as accurate as `evolve` keeps it by default.
STEP_FOR_AVERAGES = 1.5
#: The stretch of a broken bond. It is so long that no motion within the limits can close it.
BROKEN = 1e300


@dataclass(frozen=True)
class Motion:
    """Moves chains with these ``ends``, by Toda's equations unless a ``hamiltonian`` is given.

    No step is longer than ``step``. If that is zero, the step is chosen from quantities that the
    motion conserves. With a ``hamiltonian`` the methods also take ``first``, the position of each
    chain's first particle. Without one, `safe_step` and `drifts` take only rings.
    """

    step: float = 0.0
    order: int = 4
    threads: int = 1
    hamiltonian: Hamiltonian | None = None
    ends: str = "ring"

    def frames(
        self,
        r: FloatArray,
        p: FloatArray,
        time: float | FloatArray,
        flag: _core.StopFlag | None = None,
        progress: Callable[[float], None] | None = None,
        first: FloatArray | None = None,
        start: float = 0.0,
    ) -> "_core.dynamics._Moved":
        """The chains after ``time``. An array of times adds a leading axis.

        ``progress`` is called with the fraction that is done. ``start`` is the time that the
        chains have reached already.
        """
        options: dict[str, Any] = {
            "time": time,
            "start": start,
            "order": self.order,
            "step": self.step,
            "threads": self.threads,
            "progress": progress,
            "flag": flag,
        }
        if self.hamiltonian is not None:
            return self._chains(self.hamiltonian, r, p, first).evolve(**options)
        r, p = closed_ring(r, p, self.ends, broken=BROKEN)
        return _core.dynamics.evolve(r=r, p=p, ends=self.ends, **options)

    def follow(
        self,
        r: FloatArray,
        p: FloatArray,
        times: Iterable[Any],
        flag: _core.StopFlag | None = None,
        first: FloatArray | None = None,
    ) -> Iterator[tuple[Any, "_core.dynamics._Moved"]]:
        """Start at time zero, and yield each time with the chains then. No frame is kept."""
        now, changes = 0, np.zeros(1)
        for time in times:
            moved = self.frames(r, p, float(time - now), flag, first=first, start=float(now))
            if self.hamiltonian is not None:
                first, changes = moved.first, changes + moved.energy_changes
                moved.drifts = [float(np.abs(changes).max())]
            r, p, now = moved.r, moved.p, time
            yield time, moved

    def safe_step(self, r: FloatArray, p: FloatArray, first: FloatArray | None = None) -> float:
        """A step that resolves the fastest motion that these chains can be expected to reach."""
        if self.hamiltonian is None:
            return _core.dynamics.safe_step(r=r, p=p)
        return self._chains(self.hamiltonian, r, p, first).safe_step()

    def drifts(self, start: tuple[FloatArray, FloatArray], r: FloatArray, p: FloatArray) -> Any:
        """How far Toda's first four charges have drifted between the rings ``start`` and r, p."""
        return _core.dynamics.drifts(r_before=start[0], p_before=start[1], r=r, p=p)

    def drifts_since(
        self, start: tuple[FloatArray, FloatArray], now: "_core.dynamics._Moved"
    ) -> Any:
        """How far the conserved quantities have drifted since `follow` set out from ``start``."""
        return now.drifts if self.hamiltonian else self.drifts(start, now.r, now.p)

    def _chains(
        self, h: Hamiltonian, r: FloatArray, p: FloatArray, first: FloatArray | None
    ) -> "_core.dynamics.AnyChains":
        masses_of(h, p.shape[-1])
        first = np.zeros(p.shape[:-1]) if first is None else first
        return _core.dynamics.AnyChains(
            bond=h.bond, onsite=h.onsite, masses=h.masses, ends=self.ends, r=r, p=p, first=first
        )


def drift_caveats(drift: float, step: float) -> Iterator[str]:
    """The warning that a large drift calls for, if any."""
    if drift > LARGE_DRIFT:
        yield (
            f"the conserved charges drifted by {drift:.1e} of their typical size "
            f"with a time step of {step:.3g}; give a shorter step"
        )
