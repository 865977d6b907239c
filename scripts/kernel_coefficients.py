"""Make the fitted coefficients and the constants of cpp/src/kernels, and print them as C++.

Run it with Python and mpmath. The errors are those of the coefficients as doubles, in otherwise
exact arithmetic. The kernels' other series are Taylor's, and are written there as fractions.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from mpmath import MPContext

mp = MPContext()
mp.dps = 50


class Table(NamedTuple):
    file: str
    about: str
    code: str
    largest_relative_error: float


def error_of_power(approximation: Callable[[float], float], reach: float) -> float:
    """The largest relative distance from 2^x for |x| <= reach."""
    return float(max(abs(approximation(x) / 2**x - 1) for x in mp.linspace(-reach, reach, 1001)))


def listed(numbers: list[float]) -> str:
    return ", ".join(map(repr, numbers))


def polynomial_power() -> Table:
    """The quintic that meets 2^x at six Chebyshev nodes, for half a sixteenth on either side."""
    reach = 1 / 32
    descending = [float(c) for c in mp.chebyfit(lambda x: 2**x, [-reach, reach], 6)]
    return Table(
        "quick_power.hpp",
        "2^fraction with AVX-512",
        f"return horner(fraction, {listed(descending[::-1])});",
        error_of_power(lambda x: mp.polyval(descending, x), reach),
    )


def rational_power() -> Table:
    """The ratio (even + odd) / (even - odd) that meets 2^x at nine Chebyshev nodes.

    That is odd = even tanh(x log(2) / 2), with even = x^4 + e2 x^2 + e0 and odd = o3 x^3 + o1 x.
    It is linear in the coefficients, and by symmetry the four positive nodes settle it.
    """
    reach = 1 / 2
    nodes = [reach * mp.cospi(mp.mpf(2 * k + 1) / 18) for k in range(4)]
    points = [(x, mp.tanh(x * mp.ln2 / 2)) for x in nodes]
    rows = [[-t, -t * x**2, x, x**3] for x, t in points]
    e0, e2, o1, o3 = map(float, mp.lu_solve(rows, [t * x**4 for x, t in points]))

    def ratio(x: float) -> float:
        even, odd = x**4 + e2 * x**2 + e0, o3 * x**3 + o1 * x
        return (even + odd) / (even - odd)

    return Table(
        "quick_power.hpp",
        "2^fraction without AVX-512",
        f"const Real even = (square + {e2!r}) * square + {e0!r};\n"
        f"const Real odd = fraction * (square * {o3!r} + {o1!r});",
        error_of_power(ratio, reach),
    )


def sixteenths() -> Table:
    exact = [2 ** (mp.mpf(k) / 16) for k in range(16)]
    powers = [float(power) for power in exact]
    return Table(
        "quick_power.hpp",
        "2^(k / 16)",
        f"constexpr Vec kLow = {{{listed(powers[:8])}}};\n"
        f"constexpr Vec kHigh = {{{listed(powers[8:])}}};",
        float(max(abs(float(power) / power - 1) for power in exact)),
    )


def hexadecimal(number: float) -> str:
    return float(number).hex().replace("p+", "p")


def split_logarithm() -> Table:
    """The high part keeps 32 bits, so that its product with a whole exponent is exact."""
    high = mp.floor(mp.ln2 * 2**32) / 2**32
    low = float(mp.ln2 - high)
    return Table(
        "simd.hpp",
        "log(2) as the sum of two doubles",
        f"inline constexpr double kLog2High = {hexadecimal(high)};\n"
        f"inline constexpr double kLog2Low = {hexadecimal(low)};",
        float(abs((high + low) / mp.ln2 - 1)),
    )


def tables() -> Iterator[Table]:
    yield from (polynomial_power(), rational_power(), sixteenths(), split_logarithm())
    for file, about, exact in [
        ("quick_power.hpp", "1 / log(2)", 1 / mp.ln2),
        ("simd.hpp", "1 / log(2)", 1 / mp.ln2),
        ("generator.hpp", "pi / 2", mp.pi / 2),
    ]:
        yield Table(file, about, hexadecimal(exact), float(abs(float(exact) / exact - 1)))


if __name__ == "__main__":
    for file, about, code, error in tables():
        print(f"// {file}: {about}. The largest relative error is {error:.1e}.\n{code}\n")
