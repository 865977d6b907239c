from typing import Any

from todaghd._base.checks import FloatArray

from . import Ensemble, StopFlag

MAX_PARTICLES: int
MAX_SAMPLES: int
MAX_CHAINS: int
MAX_VALUES: int

class _Drawn:
    positions: FloatArray
    state: dict[str, FloatArray]

class _Summary:
    burn_in: float
    acceptance: float
    autocorrelation_time: float
    effective_samples: float
    r_hat: float
    mixed: bool

class Sampler:
    def __init__(self, *, ensemble: Ensemble, particles: int, plan: dict[str, Any]) -> None: ...
    def draw(
        self,
        *,
        seed: int,
        chain: int,
        draws: int,
        state: dict[str, FloatArray],
        flag: StopFlag | None,
    ) -> _Drawn: ...
    def summarise(self, *, states: list[dict[str, FloatArray]], lengths: list[int]) -> _Summary: ...

def make_plan(
    *,
    ensemble: Ensemble,
    particles: int,
    samples: int,
    seed: int,
    chains: int,
    step: float | None,
    spacing: float | None,
    threads: int,
) -> dict[str, Any]: ...
