"""The equations of motion. Whatever moves a ring does it through here."""

import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from todaghd import _core
from todaghd._base.checks import FloatArray

LARGE_DRIFT = 1e-3
#: In safe steps. Averages need no trajectory to be as exact as `evolve` keeps it by default.
STEP_FOR_AVERAGES = 1.5


@dataclass(frozen=True)
class Motion:
    """With steps no longer than ``step``; zero leaves them to the width of the Lax spectrum."""

    step: float = 0.0
    order: int = 4
    threads: int = 1

    def follow(
        self,
        r: FloatArray,
        p: FloatArray,
        times: Iterable[Any],
        flag: _core.StopFlag | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> Iterator[tuple[Any, "_core.dynamics._Moved"]]:
        """Each time and the rings then, from time zero. ``progress`` hears of each leg's share."""
        now = 0
        for time in times:
            leg = float(time - now)
            # Times are rounded, and a leg that they leave a little too long must not gain a step.
            slack = 4 * sys.float_info.epsilon * abs(now / leg) if leg else 0
            moved = _core.dynamics.evolve(
                r=r,
                p=p,
                time=leg,
                order=self.order,
                step=self.step * (1 + min(slack, 1e-3)),
                threads=self.threads,
                progress=progress,
                flag=flag,
            )
            r, p, now = moved.r, moved.p, time
            yield time, moved

    def safe_step(self, r: FloatArray, p: FloatArray) -> float:
        return _core.dynamics.safe_step(r=r, p=p)

    def drifts(self, start: tuple[FloatArray, FloatArray], r: FloatArray, p: FloatArray) -> Any:
        """Those of what this motion conserves."""
        return _core.dynamics.drifts(r_before=start[0], p_before=start[1], r=r, p=p)


def drift_caveats(drift: float, step: float) -> Iterator[str]:
    if drift > LARGE_DRIFT:
        yield (
            f"the conserved charges drifted by {drift:.1e} with a step of {step:.3g}; "
            "give a shorter step"
        )
