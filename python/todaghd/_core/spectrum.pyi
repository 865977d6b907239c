from todaghd._base.checks import FloatArray
from todaghd._core import StopFlag

MAX_LAPACK_SITES: int

class _Spectrum:
    eigenvalues: FloatArray
    weights: FloatArray

def lax_spectrum(*, a: FloatArray, b: FloatArray) -> _Spectrum: ...

class _Centres:
    eigenvalues: FloatArray
    centres: FloatArray
    widths: FloatArray

def lax_centres(*, a: FloatArray, b: FloatArray, stop: StopFlag | None = None) -> _Centres: ...
