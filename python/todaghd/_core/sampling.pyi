from typing import Any

from todaghd._base.checks import FloatArray

from . import Ensemble, StopFlag

MAX_SAMPLED_SITES: int

class _Rings:
    a: FloatArray
    b: FloatArray
    r: FloatArray
    diagnostics: dict[str, Any]

class _Ring:
    r: FloatArray
    p: FloatArray
    state: dict[str, FloatArray]

def tune(*, ensemble: Ensemble, sites: int, threads: int) -> dict[str, Any]: ...
def diagnose(traces: FloatArray) -> dict[str, float]: ...

class Sampler:
    def __init__(self, *, ensemble: Ensemble, sites: int, tuning: dict[str, Any]) -> None: ...
    @property
    def chains(self) -> int: ...
    def sample(self, *, samples: int, seed: int, threads: int) -> _Rings: ...
    def draw(
        self,
        *,
        seed: int,
        chain: int,
        draw: int,
        state: dict[str, FloatArray],
        flag: StopFlag | None,
    ) -> _Ring: ...
    def diagnose(self, *, states: list[dict[str, FloatArray]], samples: int) -> dict[str, Any]: ...

class LocalSampler:
    def __init__(
        self,
        *,
        origin: float,
        potentials: FloatArray,
        pressures: FloatArray,
        tunings: list[dict[str, Any]],
    ) -> None: ...
    @property
    def tuning(self) -> dict[str, Any]: ...
    def draw(
        self,
        *,
        seed: int,
        chain: int,
        draw: int,
        state: dict[str, FloatArray],
        flag: StopFlag | None,
    ) -> _Ring: ...
    def diagnose(self, *, states: list[dict[str, FloatArray]], samples: int) -> dict[str, Any]: ...
