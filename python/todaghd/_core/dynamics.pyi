from collections.abc import Callable, Sequence

from todaghd._base.checks import FloatArray

from . import StopFlag

def evolve(
    r: FloatArray,
    p: FloatArray,
    time: float,
    order: int,
    step: float,
    threads: int,
    progress: Callable[[float], object] | None = None,
    stop: StopFlag | None = None,
) -> tuple[FloatArray, FloatArray, float, int, list[float]]: ...
def safe_step(r: FloatArray, p: FloatArray, order: int, /) -> float: ...
def local_densities(
    r: FloatArray, p: FloatArray, polynomials: Sequence[Sequence[float]], /
) -> FloatArray: ...
