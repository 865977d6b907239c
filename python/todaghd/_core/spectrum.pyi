from todaghd._base.checks import FloatArray

MAX_LAPACK_SITES: int

class _Spectrum:
    eigenvalues: FloatArray
    weights: FloatArray

def lax_spectrum(*, a: FloatArray, b: FloatArray) -> _Spectrum: ...
