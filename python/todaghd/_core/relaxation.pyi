from collections.abc import Callable
from typing import TypeAlias

from todaghd._base.checks import FloatArray

_Function: TypeAlias = Callable[[FloatArray], FloatArray]

MAX_POINTS: int

class _Run:
    x: FloatArray
    times: FloatArray
    density: FloatArray
    free_energy: FloatArray
    grid_error: float | None

class Options:
    def __init__(
        self, *, times: FloatArray, tolerance: float, stationary_tolerance: float, max_steps: int
    ) -> None: ...

def relax_function(
    *,
    potential: _Function,
    pressure: float,
    low: float,
    high: float,
    initial: _Function | None,
    options: Options,
) -> _Run: ...
def relax_on_grid(
    *, x: FloatArray, potential: FloatArray, pressure: float, initial: FloatArray, options: Options
) -> _Run: ...
