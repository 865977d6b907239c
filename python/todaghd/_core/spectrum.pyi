from todaghd._base.checks import FloatArray

MAX_LAPACK_SITES: int

def lax_spectrum(a: FloatArray, b: FloatArray, /) -> tuple[FloatArray, FloatArray]: ...
