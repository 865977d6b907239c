"""What a measurement must be like, if an ensemble is to be read off it."""

import math
from collections.abc import Iterator

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.estimate import mean_and_error
from todaghd._comparison.hotelling import FEWEST_GROUPS
from todaghd._comparison.inference.smoothing import MOST_BINS
from todaghd._comparison.ranges import short_caveats
from todaghd._runs.result import group_sums
from todaghd._simulation.spectral.densities import Measurement

#: With fewer eigenvalues in all, errors are no longer linear in the noise.
_FEWEST_EIGENVALUES = 4000
#: Groups that differ by less than this share of the spectrum's width are copies, up to rounding.
_NO_SCATTER = 1e-9
#: Beyond the edges: the share of the eigenvalues that is refused, and the number that may matter,
#: which is at least the second and grows with the noise, as the third times the root of all.
_MOST_OUTSIDE, _FEW_OUTSIDE, _OUTSIDE_PER_ROOT = 0.01, 10, 0.02
_BY_CHANCE = 3


def usable(measured: object) -> Measurement:
    if not isinstance(measured, Measurement):
        raise TypeError(
            f"measured must come from measure, simulate or load, not be a "
            f"{type(measured).__name__}; for chains, give measure(chains)"
        )
    sums = group_sums(measured)
    if (groups := sums["samples"].size) < FEWEST_GROUPS:
        raise ValueError(
            f"measured has {groups} independent groups of rings, too few for error bars; take at "
            f"least {FEWEST_GROUPS} rings that are not copies or frames of one, or cut one long "
            "ring into pieces of 1000 sites or more"
        )
    if not math.isfinite(measured.stretch.value):
        raise ValueError(
            "measured has an infinite stretch, since a bond has a = 0. If exp(-r/2) underflowed, "
            "measure Chains.from_stretches(r, p); if the chain is open, leave out that bond and "
            'give ends="open"'
        )
    width = measured.interval[1] - measured.interval[0]
    scatter = max(measured.stretch.error, measured.momentum.error / width if width else 0)
    masses = mean_and_error(sums["q"], sums["samples"])[1]
    if max(scatter, masses.max()) < _NO_SCATTER:
        raise ValueError(
            "measured has the same discrete spectrum in every group, which no GGE has; measure "
            "independent random rings, not copies or snapshots of one"
        )
    return measured


def size_caveats(m: Measurement, localisation_length: float) -> Iterator[str]:
    if (total := m.samples * m.sites) < _FEWEST_EIGENVALUES:
        yield (
            f"the rings have only {total:,} sites in all, so the error bars are rough; take more "
            f"rings, with at least {_FEWEST_EIGENVALUES:,} sites in all"
        )
    yield from short_caveats(m.sites, localisation_length)


def coverage_caveats(m: Measurement) -> Iterator[str]:
    share, error = m.outside
    total, advice = m.samples * m.sites, "measure again with wider edges, or with a count of bins"
    if share > _MOST_OUTSIDE:
        raise ValueError(f"measured has {share:.1%} of its spectrum beyond its bins; {advice}")
    if (share - _BY_CHANCE * error) * total > max(_FEW_OUTSIDE, _OUTSIDE_PER_ROOT * total**0.5):
        yield (
            f"a share of {share:.1g} of the spectrum lies beyond the bins, which biases the state "
            f"and most of all its higher currents; {advice}"
        )


#: Roughness is how far joining the bins in pairs moves the density, over its peak. On thermal,
#: double-well and sextic states, the error with the bins as they are is up to about twice its
#: square; above this one, that no longer holds and the currents are off too.
_MOST_ROUGHNESS = 0.15


def resolution_caveats(bins: int, roughness: float, noise: FloatArray) -> Iterator[str]:
    """So many ``bins`` hold the spectrum. ``noise`` is that of the density, also over its peak."""
    is_finest = bins > 0.8 * MOST_BINS
    cause = "the spectrum is discrete or has sharp edges, as for cold or nearly periodic rings"
    if roughness > _MOST_ROUGHNESS and is_finest:
        raise ValueError(
            f"measured has detail finer than the {MOST_BINS} bins that infer uses at most: "
            f"{cause}, and fixes no GGE that can be resolved. More bins will not help"
        )
    if roughness > _MOST_ROUGHNESS:
        raise ValueError(
            "measured has bins that do not resolve its density; measure again with "
            f"{np.clip(4 * bins, 64, MOST_BINS)} bins across the spectrum. If that does not help, "
            f"{cause}"
        )
    if (bias := 2 * roughness**2 / float(np.max(noise))) > 1:
        mend = f"measure again with {np.clip(2 * bins, 64, MOST_BINS)} bins across the spectrum"
        mend = "infer uses no finer ones" if is_finest else mend
        yield (
            "the bins are too coarse for so many samples: rho_Q, the occupation and V may be off "
            f"by {bias:.1g} error bars, and their integrals by less; {mend}"
        )
