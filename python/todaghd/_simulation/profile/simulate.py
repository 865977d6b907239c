"""Molecular dynamics from the local Gibbs state of a profile."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.any_chain.hamiltonian import Hamiltonian, checked_hamiltonian, masses_of
from todaghd._base.checks import (
    MAX_SAMPLES,
    FloatArray,
    Seed,
    checked_times,
    count_and_edges,
    given_or_zero,
    whole_number,
)
from todaghd._base.field_names import DEFAULT_FIELDS, field_names
from todaghd._base.functions import FunctionLike
from todaghd._base.profiles.profile import Profile, checked_profile, profile_from, profile_record
from todaghd._runs.files.atomic import PathLike
from todaghd._runs.job import State
from todaghd._runs.records import Record
from todaghd._runs.runner import run
from todaghd._simulation.dynamics.lattice_fields import Fields
from todaghd._simulation.dynamics.trajectories import TrajectoryJob
from todaghd._simulation.profile.local_gibbs import local_state
from todaghd._simulation.profile.measured_flow import (
    MeasuredFlow,
    charges_among,
    fields_record,
    hamiltonian_entry,
    has_densities,
    stored_fields,
    stored_hamiltonian,
)
from todaghd._simulation.profile.pilot import make_plan
from todaghd._simulation.profile.snapshot import SPECTRAL, LocalMeter

MIN_SITES, MAX_SITES = 8, 2**20
MAX_BINS = 1024
#: Times by bins by bins of x. Each such cell keeps 2 kB of sums.
MAX_CELLS = 2**18
DEFAULT_BINS = 48
#: The square of a density over a narrower bin could overflow.
_NARROWEST_X_BIN = 1e-140


class ProfileJob(TrajectoryJob[MeasuredFlow]):
    """Each group is one chain of the local Gibbs state."""

    kind = "profile"

    def __init__(self, request: Record, plan: Record) -> None:
        super().__init__(request, plan)
        self._profile = profile_from(request["profile"])
        self.hamiltonian = stored_hamiltonian(request)
        self.initial = local_state(self._profile, self.hamiltonian, plan["tunings"])
        self._meter = LocalMeter(
            request["edges"], plan["x_edges"], plan["interval"], plan["moments"]
        )
        charges = charges_among(stored_fields(request))
        self._charges = Fields(charges) if charges else None
        self.totals = ("fields", *SPECTRAL * bool(plan["moments"]), *["charges"] * bool(charges))

    @classmethod
    def make_plan(cls, request: Record, samples: int, threads: int) -> Record:
        return make_plan(profile_from(request["profile"]), request, threads)

    def observe(
        self, time: float, r: FloatArray, p: FloatArray, flag: _core.StopFlag | None
    ) -> State:
        more = {"charges": self._meter.charges(self._charges, r, p)} if self._charges else {}
        weights = self._meter.weights(r, p, flag) if self._meter.moments else {}
        return {"fields": self._meter.fields(r, p, self.hamiltonian)} | weights | more

    def finish(self, draws: list[int], states: list[State]) -> MeasuredFlow:
        return MeasuredFlow(
            profile=self._profile,
            edges=self._meter.edges.copy(),
            x_edges=self._meter.x_edges.copy(),
            moments=self._meter.moments,
            fields=stored_fields(self.request),
            hamiltonian=self.hamiltonian,
            **self.attributes(draws, states),
        )


def _require_samplable(profile: Profile, fields: tuple[str, ...]) -> Profile:
    fewest = max(MIN_SITES, 2 * checked_profile(profile).degree, 2 * Fields(fields).degree + 2)
    if not fewest <= profile.sites <= MAX_SITES:
        raise ValueError(
            f"profile must have from {fewest} to {MAX_SITES:,} sites to be simulated, got "
            f"{profile.sites:,}; use profile.with_sites, and scale the time alike"
        )
    return profile


def _require_movable(h: Hamiltonian, profile: Profile, fields: tuple[str, ...]) -> None:
    masses_of(checked_hamiltonian(h), profile.sites)
    if h.onsite:
        raise ValueError(
            "an on-site potential has no meaning on the rings of a profile, whose stretches do not "
            "add up to 0; leave out onsite, or give simulate_evolution chains with open or fixed "
            "ends"
        )
    if not has_densities(h) and (charges_among(fields) or profile.degree > 2):
        raise ValueError(
            f"Toda's charges and their ensembles need the bond exp(-r) plus powers of r, and unit "
            f"masses, not {h}; use Profile.thermal and the default fields"
        )


def _site_edges(bins: ArrayLike | None, sites: int) -> FloatArray:
    count, edges = count_and_edges(min(DEFAULT_BINS, sites) if bins is None else bins, MAX_BINS)
    if edges.size == 0:
        edges = np.linspace(0, sites, count + 1)
    if edges[0] < -sites or edges[-1] > 2 * sites or np.ptp(edges) > sites * (1 + 1e-12):
        raise ValueError(
            f"bins must span at most the ring's {sites:,} sites, between {-sites:,} and "
            f"{2 * sites:,}; got {edges[0]:g} to {edges[-1]:g}"
        )
    if (narrowest := np.diff(edges).min()) < 1 - 1e-9:
        raise ValueError(f"bins must be at least one site wide, got {narrowest:.3g}; take fewer")
    return edges


def _x_bins(x_bins: ArrayLike) -> tuple[int, FloatArray]:
    count, edges = count_and_edges(x_bins, MAX_BINS, "x_bins")
    if (np.diff(edges) < _NARROWEST_X_BIN).any():
        raise ValueError(f"x_bins must be at least {_NARROWEST_X_BIN:g} wide; widen them")
    return count, edges


def simulate_profile(
    profile: Profile,
    time: ArrayLike,
    *,
    samples: int = 1000,
    bins: ArrayLike | None = None,
    x_bins: ArrayLike = 32,
    fields: Iterable[FunctionLike] = DEFAULT_FIELDS,
    hamiltonian: Hamiltonian | None = None,
    seed: Seed = 0,
    step: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> MeasuredFlow:
    """Evolve rings from a profile by molecular dynamics, and measure local averages.

    It measures the conserved fields, the local density of states
    ``rho_Q = sum_l psi_l(j)^2 delta(x - lambda_l)``, and the local current density
    ``rho_J = sum_l a_j psi_l(j) psi_l(j + 1) delta(x - lambda_l)``. All are averaged over bins of
    the site j, and the densities also over bins of the eigenvalue x.

    The rings start in the local Gibbs state of the profile, which is drawn exactly if it is
    thermal, and otherwise by Markov chain Monte Carlo. At time zero, local averages differ from
    those of the GGE at the same place by terms of order 1 / N or less.

    Parameters
    ----------
    profile
        The ensembles at time zero.
    time
        The time at which to measure, or an ascending list of up to 64 times. It may be zero.
    samples
        The number of rings.
    bins
        The number of equal bins from 0 to N, by default 48, or their ascending edges in sites. Site
        j lies at j and its bond at j + 1/2. A site on an edge counts half in each bin.
    x_bins
        The number of equal bins across the spectrum of a typical ring, or their edges.
    fields
        The conserved fields: ``"stretch"``, ``"momentum"``, ``"energy"``, or a polynomial f such
        as ``"x^3"``, for the charge with the local density ``f(L)[j, j]``.
    hamiltonian
        A chain other than Toda's. A thermal profile is then drawn with that chain's Gibbs weights,
        and "energy" is that chain's energy. The densities, polynomial fields and profiles that are
        not thermal need a perturbed Toda chain: a bond ``exp(-r)`` plus powers of r, and unit
        masses.
    step
        The longest time step of the integrator. By default it is chosen from sampled rings.
    seed, threads, progress, executor, checkpoint
        As for `simulate`. Of these, only the seed changes the result.

    Examples
    --------
    >>> import todaghd as tg
    >>> profile = tg.Profile.thermal(sites=512, pressure=[1, 3])
    >>> measured = tg.simulate_profile(profile, time=[0, 100], samples=200, bins=4)
    >>> measured.energy[0].round(1)
    array([1.9, 3.1, 3.1, 1.9])
    >>> measured.rho_q.shape
    (2, 4, 32)
    """
    names = field_names(fields)
    sites = _require_samplable(profile, names).sites
    if hamiltonian is not None:
        _require_movable(hamiltonian, profile, names)
    times, edges = checked_times(time, from_zero=True), _site_edges(bins, sites)
    x_count, x_edges = _x_bins(x_bins)
    if (cells := np.size(times) * (edges.size - 1) * (x_count + 2)) > MAX_CELLS:
        raise ValueError(
            f"time, bins and x_bins ask for {cells:,} cells, but a run keeps at most "
            f"{MAX_CELLS:,}; take fewer times, bins or x_bins"
        )
    request: Record = {
        "profile": profile_record(profile),
        "time": times,
        "edges": edges,
        "x_bins": x_count,
        "x_edges": x_edges,
        "seed": seed,
        "step": given_or_zero("step", step),
    }
    request |= fields_record(names) | hamiltonian_entry(hamiltonian)
    samples = whole_number("samples", samples, 2, MAX_SAMPLES)
    return run(ProfileJob, request, samples, threads, progress, executor, checkpoint)
