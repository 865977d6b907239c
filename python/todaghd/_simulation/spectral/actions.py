"""The action variables of the Toda ring."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import FloatArray
from todaghd._simulation.chains import Chains
from todaghd._simulation.dynamics.evolution import Evolution, chains_or
from todaghd._simulation.spectral.entries import lax_entries, rows_of

#: The work grows as the square of the ring, and this takes about a minute.
MAX_ACTION_SITES = 16384
#: The tanh-sinh rule on (0, 1). Beside a narrow band the integrand has a logarithm at its end.
_T = np.arange(-28, 29) / 10
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_T)))
_WEIGHTS = np.pi / 10 * np.cosh(_T) * _NODES * _NODES[::-1]
#: So many distances are multiplied before a logarithm is taken. Each is 1e-30 or more.
_FACTORS = 8
_VALUES_AT_ONCE = 2**15


def _ring_actions(a: FloatArray, b: FloatArray) -> FloatArray:
    """The integrand is ``arcsinh(y)``, with ``4 y^2 = Delta^2 - 4 = prod (x - E_i) / prod a^2``."""
    b, turned = b - b.mean(), np.append(a[:-1], -a[-1])
    spectra = [_core.spectrum.lax_spectrum(a=bonds, b=b).eigenvalues for bonds in (a, turned)]
    edges = np.sort(np.concatenate(spectra))
    width = edges[-1] - edges[0]
    edges = edges / width
    offset = (np.log(width) - np.log(np.abs(a))).sum() - np.log(2)
    starts, gaps = edges[1:-1:2], edges[2::2] - edges[1:-1:2]
    actions = np.zeros(gaps.size)
    count = max(_VALUES_AT_ONCE * _FACTORS // (edges.size * _NODES.size), 1)
    opened = np.flatnonzero(gaps > 1e-18)
    for k in np.split(opened, range(count, opened.size, count)):
        along = gaps[k, None, None] * _NODES[:, None]
        products = np.ones((k.size, _NODES.size, -(-edges.size // _FACTORS)))
        for part in range(_FACTORS):
            own = edges[part::_FACTORS]
            products[..., : own.size] *= (starts[k, None, None] - own) + along
        logarithm = np.log(np.abs(products)).sum(axis=-1) / 2 + offset
        # Far up, arcsinh(y) is log(2 y), and y itself may overflow.
        heights = np.arcsinh(np.exp(np.minimum(logarithm, 30))) + np.maximum(logarithm - 30, 0)
        actions[k] = width * gaps[k] * (heights @ _WEIGHTS) / np.pi
    return actions


def lax_actions(
    a: ArrayLike | Chains | Evolution, b: ArrayLike | None = None, *, ends: str = "ring"
) -> FloatArray:
    """The action variables ``I_k = (1 / pi) int arccosh|Delta(x) / 2| dx`` of a Toda ring.

    Delta is the trace of the ring's transfer matrix, and the integral runs over gap k of its
    spectrum, where ``|Delta| > 2``, for k = 1 to N - 1. The Toda motion conserves each action. For
    weak waves, I_k is the energy of the travelling wave k divided by its frequency.

    Parameters
    ----------
    a, b, ends
        As in `lax_spectrum`; for another chain than Toda's, give ``hamiltonian.to_toda(chains)``.
        Fixed ends give the 2N + 1 actions of the mirrored ring, which read the same backwards.

    Examples
    --------
    >>> import todaghd as tg
    >>> tg.lax_actions(tg.Chains.from_stretches([1, -3, 2, 0.5], [-1.5, 1, 0.5, 0.25])).round(6)
    array([2.000925, 2.064809, 7.136351])
    """
    bonds, momenta = lax_entries(chains_or(a), b, ends)
    if (sites := momenta.shape[-1]) > MAX_ACTION_SITES:
        raise ValueError(
            f"actions need a ring of at most {MAX_ACTION_SITES:,} sites, got {sites:,}"
        )
    if not bonds.all():
        raise ValueError(
            "an open chain, or one with a broken bond, flies apart and has no actions; use a ring "
            "or fixed ends"
        )
    rings = zip(rows_of(bonds), rows_of(momenta), strict=True)
    return np.reshape([_ring_actions(*ring) for ring in rings], (*momenta.shape[:-1], sites - 1))
