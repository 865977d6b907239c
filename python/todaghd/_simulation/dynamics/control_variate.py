"""Less noise in a correlator, from what is known of it at equal times.

A ring that happens to hold a strong long wave shows it as noise c(i) in its equal-time correlator,
and again in S(j, t) as ``sum_i G(j - i) c(i)``, with ``G = S / C`` the response. As c has mean
zero, subtracting that sum leaves the mean of S alone, whatever is taken for G. In a thermal state
distant sites are independent, so there all of the equal-time correlator is noise. In any other
state c is its difference from that of further rings.
"""

import numpy as np

from todaghd._base.checks import FloatArray

CELLS = 96


def cell_edges(cuts: FloatArray, sites: int) -> FloatArray:
    """The cells, in sites, in which c(i) is kept for bins with the edges ``cuts``."""
    return min(cuts[-1] - cuts[0], sites // 2 - 1) * np.linspace(-1, 1, CELLS + 1)


def _response(correlator: FloatArray, susceptibility: FloatArray) -> FloatArray:
    """``S / C``. The fields may differ in size by any factor, or depend on each other."""
    size = np.sqrt(np.abs(np.diag(susceptibility)))
    scale = np.outer(size, size)
    return np.asarray(correlator @ (np.linalg.pinv(susceptibility / scale, 1e-6) / scale))


def echoes(
    correlator: FloatArray,
    susceptibility: FloatArray,
    distant: FloatArray,
    cuts: FloatArray,
    cells: FloatArray,
) -> FloatArray:
    """What the noise ``distant`` adds to ``correlator``. All three are sums, a row a group."""
    widths = np.diff(cuts)[:, None, None]
    sources = cuts[:, None] - (cells[1:] + cells[:-1]) / 2
    result = np.zeros_like(correlator)
    if len(correlator) < 2:
        return result
    # G comes from the other half of the groups, so that it is independent of the noise.
    even, odd = slice(0, None, 2), slice(1, None, 2)
    for own, other in ((even, odd), (odd, even)):
        response = _response(correlator[other].sum(axis=0), susceptibility[other].sum(axis=0))
        running = np.concatenate([0 * response[:1], np.cumsum(response * widths, axis=0)])
        for a, c in np.ndindex(response.shape[1:]):
            spread = np.diff(np.interp(sources, cuts, running[:, a, c]), axis=0) / widths[:, 0]
            result[own, :, a] += np.einsum("ji,gib->gjb", spread, distant[own, :, c])
    return np.asarray(result + result.swapaxes(2, 3)) / 2
