"""Where the theory of the infinite chain ends: rings too short for it. See also `early_caveats`.

By Thouless's formula an eigenvector at x decays as ``exp(-sigma |j| / 2)``, with sigma the
ratio ``rho_Q / n``. What is left of it after one turn round the ring makes the density ripple: the
number of eigenvalues below x is off by up to ``(2 / pi) exp(-sigma N / 2)``.
"""

import math
from collections.abc import Iterator

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._theory.tba.linear_response import solution_of
from todaghd._theory.tba.state import TBAState

#: A ripple of fewer error bars, over all cells together, hardly raises the rate of false alarms.
_HARMLESS = 0.3
#: The formula leaves out factors of order one, and the cells are correlated.
_LEEWAY = 4
#: So many localisation lengths pass for the infinite chain.
_LENGTHS_NEEDED = 8


def short_caveats(sites: int, localisation_length: float, waves: int = 1) -> Iterator[str]:
    """For a ring, or for a profile that has so many ``waves`` on it."""
    if sites < (needed := _LENGTHS_NEEDED * localisation_length * waves):
        what = "across the waves of this profile on" if waves > 1 else "round"
        yield (
            f"eigenvectors reach {what} a ring of {sites:,} sites, so its spectrum is not that of "
            f"the infinite chain; take rings of {needed + 1:,.0f} sites or more"
        )


def sites_needed(
    state: TBAState, sites: int, cuts: FloatArray, errors: FloatArray, excess: float
) -> int | None:
    """A length of ring at which the ripple is lost in the noise, if it can explain the ``excess``.

    ``cuts`` divide the cells of rho_Q, whose masses have these ``errors``. ``excess`` is the
    largest residual of a cell, less what chance allows.
    """
    decay = solution_of(state).states_per_occupation(cuts) / 2
    count_errors = sites * np.minimum(errors[1:], errors[:-1])

    def ripple(length: float) -> float:
        # Each cut borders on two cells.
        return math.hypot(*(4 / np.pi * np.exp(-decay * length) / count_errors))

    if ripple(sites) < _HARMLESS or excess > _LEEWAY * ripple(sites):
        return None
    length = 2.0 * sites
    while ripple(length) > _HARMLESS:
        length *= 1.1
    return int(float(f"{length:.1e}"))
