from collections.abc import Callable, Sequence

from todaghd._base.any_chain.potential import Potential
from todaghd._base.checks import FloatArray

from . import StopFlag

class _Moved:
    r: FloatArray
    p: FloatArray
    step: float
    steps: int
    drifts: list[float]
    # Of AnyChains alone.
    first: FloatArray
    energy_changes: FloatArray

class AnyChains:
    def __init__(
        self,
        *,
        bond: Potential,
        onsite: Potential,
        masses: FloatArray,
        ends: str,
        r: FloatArray,
        p: FloatArray,
        first: FloatArray,
    ) -> None: ...
    def evolve(
        self,
        *,
        time: float | FloatArray,
        start: float,
        order: int,
        step: float,
        threads: int,
        progress: Callable[[float], object] | None,
        flag: StopFlag | None,
    ) -> _Moved: ...
    def safe_step(self) -> float: ...

def evolve(
    *,
    r: FloatArray,
    p: FloatArray,
    time: float | FloatArray,
    start: float = 0.0,
    ends: str = "ring",
    order: int = 4,
    step: float = 0.0,
    threads: int = 1,
    progress: Callable[[float], object] | None = None,
    flag: StopFlag | None = None,
) -> _Moved: ...
def safe_step(*, r: FloatArray, p: FloatArray) -> float: ...
def drifts(
    *, r_before: FloatArray, p_before: FloatArray, r: FloatArray, p: FloatArray
) -> list[float]: ...
def local_densities(
    *, r: FloatArray, p: FloatArray, polynomials: Sequence[Sequence[float]]
) -> FloatArray: ...
