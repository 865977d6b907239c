"""From the ensembles along a ring to the columns of a profile's table, for any potentials."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE, Original, potential_of
from todaghd._base.matching.envelope import Envelope
from todaghd._base.matching.stand_in import matched
from todaghd._base.profiles.periodic import even_places, interpolate
from todaghd._base.profiles.table import origin_of, stacked, table_of

#: Fractions of the ring at which a family is looked at, to learn where its eigenvalues lie.
PROBED_PLACES = even_places(32)


class Columns(NamedTuple):
    origin: float
    #: For each ensemble, P and the coefficients of V about the origin.
    table: Callable[[Sequence[GGE]], FloatArray]
    original: Original | None = None


def blended(gges: Sequence[GGE]) -> Sequence[GGE]:
    """What `columns_for` must see of a list, whose blends can lie where no member does."""
    if all(gge.coefficients is not None for gge in gges):
        return gges
    if len(gges) >= PROBED_PLACES.size:
        probes = [gges[int(place * len(gges))] for place in PROBED_PLACES]
        return [*probes, next(gge for gge in gges if gge.coefficients is None)]

    def blend(shares: FloatArray) -> GGE:
        parts = [(share, gge) for share, gge in zip(shares, gges, strict=True) if share]
        pressure = max(sum(s * gge.pressure for s, gge in parts), min(g.pressure for g in gges))
        return GGE(
            lambda x: sum(s * potential_of(gge)(np.asarray(x)) for s, gge in parts), pressure
        )

    return [*map(blend, interpolate(np.eye(len(gges)), PROBED_PLACES).T.round(12))]


def columns_for(probes: Sequence[GGE]) -> Columns:
    """Exact for polynomials. Otherwise one linear map serves all places, so the table is smooth."""
    if all(gge.coefficients is not None for gge in probes):
        origin = origin_of(probes[0])

        def exact(gges: Sequence[GGE]) -> FloatArray:
            for gge in gges:
                gge.require_polynomial("a profile that is polynomial nearly everywhere")
            return table_of(gges, origin)

        return Columns(origin, exact)

    guesses = [Envelope.guess(gge) for gge in probes]
    low, high = np.transpose([guess.ends() for guess in guesses])
    # Each costs a pilot run, so take the extreme ones and a few others.
    chosen = {low.argmin(), high.argmax(), (high - low).argmin()}
    chosen |= {k * len(probes) // 8 for k in range(8)}
    project, original = matched([guesses[k] for k in sorted(chosen)], "f(x; j)")
    origin = original.middle
    ends = np.subtract(project.ends, origin)
    basis = [Chebyshev.basis(k, ends).convert(kind=Polynomial) for k in range(project.lift.size)]
    to_powers = stacked([np.asarray(series.coef, np.float64) for series in basis])

    def fitted(gges: Sequence[GGE]) -> FloatArray:
        terms = np.array([project(gge).coef for gge in gges], np.float64)
        return np.vstack([[gge.pressure for gge in gges], to_powers @ terms.T])

    return Columns(origin, fitted, original)
