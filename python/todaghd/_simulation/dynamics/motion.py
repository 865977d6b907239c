"""The equations of motion. Whatever moves a ring does it through here."""

import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from todaghd import _core
from todaghd._base.any_chain.hamiltonian import Hamiltonian, masses_of
from todaghd._base.checks import FloatArray

LARGE_DRIFT = 1e-3
#: In safe steps. Averages need no trajectory to be as exact as `evolve` keeps it by default.
STEP_FOR_AVERAGES = 1.5


@dataclass(frozen=True)
class Motion:
    """With steps no longer than ``step``; zero leaves them to what the motion conserves.

    Toda's own path moves rings. With a ``hamiltonian``, r and p are chains with those ``ends``,
    and ``first`` is the position of each one's first particle.
    """

    step: float = 0.0
    order: int = 4
    threads: int = 1
    hamiltonian: Hamiltonian | None = None
    ends: str = "ring"

    def follow(
        self,
        r: FloatArray,
        p: FloatArray,
        times: Iterable[Any],
        flag: _core.StopFlag | None = None,
        progress: Callable[[float], None] | None = None,
        first: FloatArray | None = None,
    ) -> Iterator[tuple[Any, "_core.dynamics._Moved"]]:
        """Each time and the rings then, from time zero. ``progress`` hears of each leg's share."""
        now, changes = 0, np.zeros(1)
        for time in times:
            leg = float(time - now)
            # Times are rounded, and a leg that they leave a little too long must not gain a step.
            slack = 4 * sys.float_info.epsilon * abs(now / leg) if leg else 0
            options: dict[str, Any] = {
                "time": leg,
                "order": self.order,
                "step": self.step * (1 + min(slack, 1e-3)),
                "threads": self.threads,
                "progress": progress,
                "flag": flag,
            }
            if self.hamiltonian is None:
                moved = _core.dynamics.evolve(r=r, p=p, **options)
            else:
                moved = self._chains(self.hamiltonian, r, p, first).evolve(
                    start=float(now), **options
                )
                first, changes = moved.first, changes + moved.energy_changes
                moved.drifts = [float(np.abs(changes).max())]
            r, p, now = moved.r, moved.p, time
            yield time, moved

    def safe_step(self, r: FloatArray, p: FloatArray, first: FloatArray | None = None) -> float:
        if self.hamiltonian is None:
            return _core.dynamics.safe_step(r=r, p=p)
        return self._chains(self.hamiltonian, r, p, first).safe_step()

    def drifts(self, start: tuple[FloatArray, FloatArray], r: FloatArray, p: FloatArray) -> Any:
        """Those of Toda's charges."""
        return _core.dynamics.drifts(r_before=start[0], p_before=start[1], r=r, p=p)

    def drifts_since(
        self, start: tuple[FloatArray, FloatArray], now: "_core.dynamics._Moved"
    ) -> Any:
        """Those of what this motion conserves, for chains that `follow` took from ``start``."""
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
    if drift > LARGE_DRIFT:
        yield (
            f"the conserved charges drifted by {drift:.1e} with a step of {step:.3g}; "
            "give a shorter step"
        )
