"""Chooses the ring, the step and the bins from sampled rings. Nothing comes from the theory."""

import math

import numpy as np

from todaghd import _core
from todaghd._base.checks import FloatArray
from todaghd._runs.records import Record, ensemble_from
from todaghd._simulation.dynamics.light_cone import light_cone, short_rings
from todaghd._simulation.quasiparticles.result import WIDTHS_NEEDED
from todaghd._simulation.quasiparticles.tracker import look_at
from todaghd._simulation.sampler import make_tuning, two_digits, uses_mcmc

MAX_SITES = _core.spectrum.MAX_LAPACK_SITES
#: A chosen ring is a multiple of this, and longer by this factor than it has to be.
_SITES_UNIT, _SPARE = 1024, 1.25
#: In safe steps. Eigenvalues then keep about seven digits, which tells nearly all of them apart.
_SHORT_STEP = 0.5
_MOST_STEPS = 1e10
#: The share of the eigenvalues that default bins leave out on each side.
_LEFT_OUT = 0.002
#: Across the default bins, the velocity curve is made of at least so many cubics.
_PIECES = 16


def _spectral_range(eigenvalues: FloatArray) -> tuple[float, float]:
    """The middle and the half width, rounded so that all machines plan the same bins."""
    low, high = np.quantile(eigenvalues, [_LEFT_OUT, 1 - _LEFT_OUT])
    half = two_digits((high - low) / 2)
    return half / 8 * round((low + high) / 2 / (half / 8)), half


def _chosen_sites(travel: float, width: float) -> int:
    needed = max(2 * travel, WIDTHS_NEEDED * width)
    if needed <= MAX_SITES:
        return min(_SITES_UNIT * math.ceil(_SPARE * needed / _SITES_UNIT), MAX_SITES)
    reason, mend = (
        (f"signals travel {travel:,.0f} sites", "a shorter time")
        if 2 * travel > MAX_SITES
        else (f"eigenvectors are {width:,.0f} sites wide or more", "a lower pressure")
    )
    raise ValueError(
        f"sites cannot be chosen: {reason}, too much for the longest ring of {MAX_SITES:,}; take "
        f"{mend}, or give sites and accept a warning"
    )


def make_plan(request: Record, threads: int) -> Record:
    gge, time = ensemble_from(request["gge"]), float(np.max(request["time"]))
    cone = light_cone(gge, gge, time, threads)
    # One long ring, which follows the ensemble except at its few joints.
    pilot = look_at(*short_rings(gge, threads).reshape(2, -1))
    sites = request["sites"] or _chosen_sites(cone.speed * time, two_digits(pilot.width))
    step = request["step"] or _SHORT_STEP * cone.step
    if time / step > _MOST_STEPS:
        raise ValueError("time would take more than 10^10 steps; shorten it or lengthen the step")
    middle, half = _spectral_range(pilot.eigenvalues)
    edges = request["edges"]
    if edges.size == 0:
        edges = middle + half * np.linspace(-1, 1, request["bins"] + 1)
    # Twice as far out, since bins that the user gives may reach into the tails.
    pieces = middle + half * np.linspace(-2, 2, 2 * _PIECES + 1)
    is_clear = np.abs(pieces[:, None] - edges).min(axis=1) > half / _PIECES / 2
    return {
        "sites": sites,
        "step": step,
        "speed": cone.speed,
        "edges": edges,
        "cuts": np.union1d(edges, pieces[is_clear & (pieces > edges[0]) & (pieces < edges[-1])]),
        "tuning": make_tuning(gge, sites, uses_mcmc(gge), threads),
    }
