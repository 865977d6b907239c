from typing import Any

from todaghd._base.checks import FloatArray

from . import StopFlag

MAX_SAMPLED_SITES: int

def tune(
    origin: float, coefficients: FloatArray, pressure: float, sites: int, threads: int, /
) -> dict[str, Any]: ...
def diagnose(traces: FloatArray, /) -> dict[str, float]: ...

class Sampler:
    def __init__(
        self,
        origin: float,
        coefficients: FloatArray,
        pressure: float,
        sites: int,
        tuning: dict[str, Any],
        /,
    ) -> None: ...
    @property
    def chains(self) -> int: ...
    def sample(
        self, samples: int, seed: int, threads: int, /
    ) -> tuple[FloatArray, FloatArray, FloatArray, dict[str, Any]]: ...
    def draw(
        self,
        seed: int,
        chain: int,
        draw: int,
        previous: dict[str, FloatArray],
        flag: StopFlag | None,
        /,
    ) -> tuple[FloatArray, FloatArray, dict[str, FloatArray]]: ...
    def diagnose(self, states: list[dict[str, FloatArray]], samples: int, /) -> dict[str, Any]: ...
