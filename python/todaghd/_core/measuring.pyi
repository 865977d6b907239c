from typing import Any

from todaghd._base.checks import FloatArray

from . import StopFlag
from .sampling import Sampler

MAX_BINS: int
MAX_MOMENTS: int
TOLERATED_BIAS: float

class _Measured:
    totals: dict[str, FloatArray]
    bias: float
    plan: dict[str, Any]

class _Moments:
    q: FloatArray
    j: FloatArray

class _Interval:
    low: float
    high: float

class _LocalWeights:
    q: FloatArray
    j: FloatArray
    tail_q: FloatArray
    tail_j: FloatArray

class Meter:
    def __init__(
        self, *, method: str, plan: dict[str, Any], sites: int, driver: str = "tuned"
    ) -> None: ...
    def advance(
        self,
        *,
        sampler: Sampler,
        seed: int,
        chain: int,
        first: int,
        stop: int,
        state: dict[str, FloatArray],
        flag: StopFlag | None,
    ) -> dict[str, FloatArray]: ...
    def totals(self, sums: FloatArray) -> _Measured: ...

def estimates(
    *, totals: dict[str, FloatArray], edges: FloatArray, interval: tuple[float, float], sites: int
) -> dict[str, FloatArray]: ...
def planned_samples(*, samples: int, sites: int) -> int: ...
def make_plan(
    *, sampler: Sampler, samples: int, method: str, bins: int, edges: FloatArray, threads: int
) -> dict[str, Any]: ...
def omitted_ripple(*, sampler: Sampler, method: str, plan: dict[str, Any]) -> float: ...
def measure(
    *,
    a: FloatArray,
    b: FloatArray,
    labels: list[int],
    method: str,
    driver: str = "tuned",
    bins: int,
    edges: FloatArray,
    threads: int,
) -> _Measured: ...
def enclose(*, a: FloatArray, b: FloatArray) -> _Interval: ...
def local_moments(
    *, a: FloatArray, b: FloatArray, places: FloatArray, low: float, high: float, count: int
) -> _Moments: ...
def local_weights(
    *,
    a: FloatArray,
    b: FloatArray,
    places: FloatArray,
    edges: FloatArray,
    low: float,
    high: float,
    count: int,
    flag: StopFlag | None,
) -> _LocalWeights: ...
def lax_moments(
    *, a: FloatArray, b: FloatArray, low: float, high: float, count: int, method: str
) -> _Moments: ...
