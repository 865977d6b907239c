from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Array: TypeAlias = NDArray[np.float64]
_Function: TypeAlias = Callable[[_Array], _Array]
# x, times, density, free energy, error of the grid
_Run: TypeAlias = tuple[_Array, _Array, _Array, _Array, float | None]

MAX_POINTS: int
MAX_PARTICLES: int
MAX_SAMPLES: int
MAX_CHAINS: int

class Options:
    def __init__(
        self, times: _Array, tolerance: float, stationary_tolerance: float, max_steps: int, /
    ) -> None: ...

def relax_function(
    potential: _Function,
    pressure: float,
    low: float,
    high: float,
    initial: _Function | None,
    options: Options,
    /,
) -> _Run: ...
def relax_on_grid(
    x: _Array, potential: _Array, pressure: float, initial: _Array, options: Options, /
) -> _Run: ...
def dyson(
    origin: float,
    coefficients: _Array,
    pressure: float,
    particles: int,
    samples: int,
    seed: int,
    chains: int,
    step: float | None,
    spacing: float | None,
    threads: int,
    progress: Callable[[int], object],
    /,
) -> dict[str, Any]: ...
