"""The polynomial that is sampled for a callable potential, and how far it can be trusted."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from todaghd import _core
from todaghd._base.centring import core_ensemble
from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE, Original, standing_for
from todaghd._base.matching.envelope import Envelope, round_ends, values
from todaghd._base.matching.projection import Projection, projection, require_useful
from todaghd._base.polynomials.rounding import UNSEEN_BY_SAMPLING

#: An error in V that moves the eigenvalues too little to matter for finding them.
_ROUGH = 1e-2
_PILOT_SITES, _PILOT_RINGS = 64, 128
_PROBES = 65
#: In error bars.
_HARMLESS_BIAS = 0.1


@lru_cache(maxsize=64)
def _pilot_eigenvalues(gge: GGE) -> FloatArray:
    """Of a polynomial ensemble. They depend on no seed of the user's, so runs share their match."""
    ensemble, j = core_ensemble(gge), np.arange(_PILOT_SITES)
    tuning = _core.sampling.tune(ensemble=ensemble, sites=_PILOT_SITES, threads=1)
    sampler = _core.sampling.Sampler(ensemble=ensemble, sites=_PILOT_SITES, tuning=tuning)
    rings = sampler.sample(samples=_PILOT_RINGS, seed=0, threads=1)
    lax = np.zeros((_PILOT_RINGS, _PILOT_SITES, _PILOT_SITES))
    lax[:, j, j] = rings.b
    lax[:, j, j - 1] = lax[:, j - 1, j] = rings.a[:, j - 1]
    return np.asarray(np.linalg.eigvalsh(lax), np.float64).ravel()


def _rounded_up(error: float) -> float:
    return float(f"{1.05 * error:.1e}")


def matched(guesses: Sequence[Envelope], name: str) -> tuple[Projection, Original]:
    """Sample a rough match of each ensemble, and match them all where those eigenvalues lie."""
    gges = [guess.gge for guess in guesses]
    rough = [GGE(projection([e], _ROUGH)(e.gge), e.gge.pressure) for e in guesses]
    spectra = [_pilot_eigenvalues(gge) for gge in rough]
    envelopes = [guess.fitted(x) for guess, x in zip(guesses, spectra, strict=True)]
    project = projection(envelopes, UNSEEN_BY_SAMPLING)
    errors = [project(gge)(x) - values(gge, x) for gge, x in zip(gges, spectra, strict=True)]
    largest = max(np.abs(error).max() for error in errors)
    # The envelope reaches into tails that the pilot does not.
    spread = float(np.max([project.error, *map(np.std, errors)])) if largest < np.inf else np.inf
    return project, Original(
        name,
        *round_ends(np.min(spectra), np.max(spectra)),
        largest_error=_rounded_up(largest),
        rms_error=_rounded_up(require_useful(gges[0], spread)),
    )


def stand_in(gge: GGE) -> GGE:
    """The ensemble itself if V is a polynomial, and otherwise one whose polynomial matches V.

    It is not cached, since a callable may read variables that have changed.
    """
    if gge.coefficients is not None:
        return gge
    guess = Envelope.guess(gge)
    project, original = matched([guess], gge.formula)
    x = np.linspace(*guess.ends(), _PROBES)
    original = original._replace(x=tuple(x.tolist()), values=tuple(values(gge, x).tolist()))
    return standing_for(GGE(project(gge), gge.pressure), original)


def stands_for(gge: GGE, other: GGE) -> bool:
    """Whether ``gge`` was matched to the potential of ``other``, or both to the same one."""
    own, theirs = gge.stands_for, other.stands_for
    if not (own and own.x) or gge.pressure != other.pressure or (theirs and theirs.x != own.x):
        return False
    v = np.array(theirs.values) if theirs else values(other, np.array(own.x))
    lowest = np.argmin(own.values)  # A constant changes no sample.
    if not np.isfinite(v[lowest]):
        return False
    return np.allclose(v - v[lowest] + own.values[lowest], own.values, rtol=1e-12, atol=1e-9)


def bias_caveats(gge: GGE, sites: float) -> Iterator[str]:
    """What to warn of after so many sites in all.

    An error e(x) in V shifts a mean by its covariance with ``tr e(L)``. By Cauchy and Schwarz that
    is at most ``sqrt(sites var e)`` error bars, as repulsion only lessens the variance of a trace.
    """
    if (original := gge.stands_for) is None:
        return
    if (bias := original.rms_error * math.sqrt(sites)) > _HARMLESS_BIAS:
        yield (
            f"the polynomial that was sampled in place of {original.name} misses it by "
            f"{original.rms_error:g} (root mean square), so with this many samples an average may "
            f"be off by up to {bias:.2g} error bars; a smoother V is matched more closely"
        )
