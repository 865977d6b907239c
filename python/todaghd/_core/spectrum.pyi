from todaghd._base.checks import FloatArray
from todaghd._core import StopFlag

MAX_LAPACK_SITES: int
MAX_PLAIN_SITES: int

class _Spectrum:
    eigenvalues: FloatArray
    weights: FloatArray

def lax_spectrum(*, a: FloatArray, b: FloatArray, driver: str = "tuned") -> _Spectrum: ...

class _Itinerary:
    spectrum: _Spectrum
    ratio: int
    iteration: int
    product: int
    bisected: int
    cubes: float
    close_pairs: float

def routed_spectrum(*, a: FloatArray, b: FloatArray, first: str | None = None) -> _Itinerary: ...

class _Centres:
    eigenvalues: FloatArray
    centres: FloatArray
    widths: FloatArray

def lax_centres(*, a: FloatArray, b: FloatArray, stop: StopFlag | None = None) -> _Centres: ...
