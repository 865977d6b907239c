"""A pilot run that chooses the step, the bins of x and the series. The theory has no part in it."""

import math
from dataclasses import replace

import numpy as np

from todaghd import _core
from todaghd._base.checks import FloatArray
from todaghd._base.estimate import mean_and_error
from todaghd._base.profiles.profile import Profile
from todaghd._runs.records import Record
from todaghd._simulation.dynamics.lattice_fields import Fields
from todaghd._simulation.dynamics.motion import STEP_FOR_AVERAGES, Motion
from todaghd._simulation.profile.local_gibbs import local_state, make_tunings
from todaghd._simulation.profile.measured_flow import (
    has_densities,
    stored_fields,
    stored_hamiltonian,
)
from todaghd._simulation.profile.snapshot import LocalMeter
from todaghd._simulation.sampler import pilot_rings, two_digits

#: The width of a spectrum grows so slowly with the ring that a longer one teaches no more.
_MOST_SITES = 4096
#: The interval reaches this part of its width beyond every pilot ring, so few rings stick out.
_MARGIN = 0.05
#: The later half of the series then has 2 to 4 half-waves in a bin at the interval's centre.
_MOMENTS_PER_BIN = 6
_FEWEST_MOMENTS = 96
#: The series is judged on so many bins of sites, and doubled while the mean square of its later
#: half is so many times that of its noise.
_JUDGED_BINS, _SIGNAL = 8, 2.0


def rounded_outwards(low: float, high: float) -> FloatArray:
    """So that machines which differ in the last bits plan the same run."""
    digits = 1 - math.floor(math.log10((high - low) / 2))
    scale = 10.0**digits
    return np.array([math.floor(low * scale) / scale, math.ceil(high * scale) / scale])


def _has_converged(meter: LocalMeter, r: FloatArray, p: FloatArray) -> bool:
    weights = [meter.weights(*ring, None) for ring in zip(r, p, strict=True)]
    tails = (
        mean_and_error([ring[name] for ring in weights], np.ones(len(weights)))
        for name in ("tail_q", "tail_j")
    )
    return all(np.sum(mean**2) <= _SIGNAL * np.sum(error**2) for mean, error in tails)


def make_plan(profile: Profile, request: Record, threads: int) -> Record:
    """The flow conserves the spectrum, so an interval chosen at time zero holds for ever.

    A perturbation may carry a ring's spectrum beyond it, which costs that ring some time.
    """
    tunings = make_tunings(profile, threads)
    h = stored_hamiltonian(request)
    period = h.masses.size if h else 1
    short = profile.with_sites(min(profile.sites, period * math.ceil(_MOST_SITES / period)))
    r, p = pilot_rings(local_state(short, h, tunings))
    step = request["step"] or STEP_FOR_AVERAGES * two_digits(Motion(hamiltonian=h).safe_step(r, p))
    plan = {"sites": profile.sites, "step": step, "tunings": tunings}
    if not has_densities(h):
        return plan | {"x_edges": np.empty(0), "interval": np.empty(0), "moments": 0}
    spectra = [_core.measuring.enclose(a=a, b=b) for a, b in zip(np.exp(-r / 2), p, strict=True)]
    lows, highs = np.array([(spectrum.low, spectrum.high) for spectrum in spectra]).T
    margin = _MARGIN * (highs.max() - lows.min())
    interval = rounded_outwards(lows.min() - margin, highs.max() + margin)

    x_edges = request["x_edges"]
    if x_edges.size == 0:
        low, high = rounded_outwards(float(np.median(lows)), float(np.median(highs)))
        x_edges = np.linspace(low, high, request["x_bins"] + 1)
    most = _core.measuring.MAX_MOMENTS
    wanted = _MOMENTS_PER_BIN * float(np.ptp(interval)) / float(np.diff(x_edges).min())
    moments = math.ceil(min(max(wanted, _FEWEST_MOMENTS), most))
    meter = LocalMeter(np.linspace(0, short.sites, _JUDGED_BINS + 1), x_edges, interval, moments)
    while meter.moments < most and not _has_converged(meter, r, p):
        meter = replace(meter, moments=min(2 * meter.moments, most))
    return plan | {
        "x_edges": x_edges,
        "interval": interval,
        "moments": meter.moments,
        "notes": "\n".join(Fields(stored_fields(request)).caveats(r[0], p[0])),
    }
