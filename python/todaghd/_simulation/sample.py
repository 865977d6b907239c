"""Random rings, kept in memory."""

from __future__ import annotations

from concurrent.futures import wait
from dataclasses import replace

import numpy as np

from todaghd import _core
from todaghd._base.any_chain.gibbs import GibbsState
from todaghd._base.centring import cancellation_caveats
from todaghd._base.checks import Seed, choice, seed_number, thread_count, whole_number
from todaghd._base.ensemble import GGE, ensemble
from todaghd._base.errors import warn_accuracy
from todaghd._base.matching.stand_in import bias_caveats, stand_in
from todaghd._base.profiles.profile import Profile
from todaghd._base.progress import TICK_SECONDS, waiting
from todaghd._runs.diagnostics import judge_mixing, mixing_caveats
from todaghd._runs.job import State
from todaghd._runs.threads import Threads
from todaghd._simulation.any_chain.thermal_rings import ThermalRings
from todaghd._simulation.chains import Chains
from todaghd._simulation.profile.local_gibbs import LocalGibbs, make_tunings, tuned_ensembles
from todaghd._simulation.sampler import Sampler, make_tuning, site_count, uses_mcmc


class _Default(int):
    """A number that the caller did not give."""


_USUAL_SITES = _Default(1024)


def _of_ensemble(gge: GGE, sites: int, samples: int, seed: int, mcmc: bool, threads: int) -> Chains:
    with waiting(None, "Tuning"):
        tuning = make_tuning(gge, sites, mcmc, threads)
    source = Sampler(gge, sites, tuning)
    rings = source.core.sample(samples=samples, seed=seed, threads=threads)
    groups = np.arange(samples, dtype=np.int64) % source.chains
    diagnostics = judge_mixing(rings.diagnostics, tuning)
    return Chains(gge, rings.a, rings.b, rings.r, groups, diagnostics, seeds=(seed,))


def _of_profile(profile: Profile, samples: int, seed: int, mcmc: bool, threads: int) -> Chains:
    r, p = np.empty((samples, profile.sites)), np.empty((samples, profile.sites))
    with waiting(None, "Tuning"):
        tunings = make_tunings(profile, threads)
        if mcmc and not tunings:
            for k, gge in enumerate(tuned_ensembles(profile)):
                tunings[str(k)] = make_tuning(gge, profile.sites, True, threads)
    source = LocalGibbs(profile, tunings)
    flag, abandoned = _core.StopFlag(), False

    def fill(chain: int) -> State:
        state: State = {}
        for draw, row in enumerate(range(chain, samples, source.chains)):
            if abandoned:
                break
            r[row], p[row], state = source.draw(seed, chain, draw, state, flag)
        return state

    with Threads(threads) as pool:
        try:
            tasks = [pool.submit(fill, chain) for chain in range(min(samples, source.chains))]
            # The timeout lets Python see a Ctrl-C that the system gave to another thread.
            while wait(tasks, TICK_SECONDS).not_done:
                pass
        finally:
            abandoned = True
            flag.set()
    diagnostics = source.diagnostics([task.result() for task in tasks], samples)
    groups = np.arange(samples, dtype=np.int64) % source.chains
    return Chains(None, np.exp(-r / 2), p, r, groups, diagnostics, seeds=(seed,))


def sample(
    gge: GGE | Profile | GibbsState,
    sites: int = _USUAL_SITES,
    samples: int = 100,
    seed: Seed = 0,
    *,
    sampler: str = "auto",
    threads: int | None = None,
) -> Chains:
    """Draw random rings with the weight ``exp(-tr V(L)) prod_j exp(-P r_j) dr_j dp_j``.

    Ring i does not depend on the number of samples or of threads. With the same seed, it is the
    ring that `simulate` measures as its sample i. For a profile, it is the ring from which
    `simulate_profile` starts its sample i.

    Parameters
    ----------
    gge
        A `GGE`, a `Profile` for its local Gibbs state, or the `GibbsState` of another chain. A
        callable V is replaced by a fitted polynomial, as in `simulate`.
    sites, samples
        The length and the number of the rings, which are all kept in memory. Leave out ``sites``
        for a profile, which has its own.
    seed
        A whole number of up to 128 bits, a NumPy ``Generator`` or ``SeedSequence``, or ``None`` for
        a fresh seed. To repeat a run, pass the ``seeds[0]`` of its result.
    sampler
        With ``"auto"``, a quadratic V is sampled exactly, and any other by Markov chain Monte
        Carlo. With ``"mcmc"``, Monte Carlo is always used.
    threads
        The number of threads. By default there is one for each core that the process may use.

    Examples
    --------
    >>> import todaghd as tg
    >>> chains = tg.sample(tg.GGE.thermal(pressure=2.0), sites=1000, samples=200)
    >>> chains.a.shape, round(float((chains.a**2).mean()), 1)
    ((200, 1000), 2.0)
    """
    if isinstance(gge, Profile):
        if sites is not _USUAL_SITES and site_count(sites) != gge.sites:
            raise ValueError(
                f"sites is {sites:,}, but the profile has {gge.sites:,}; leave it out and give "
                "samples by keyword, or use profile.with_sites"
            )
        sites, ensembles = gge.sites, tuned_ensembles(gge)
    elif isinstance(gge, GibbsState):
        ensembles = []
        choice("sampler", sampler, ["auto"])
    else:
        ensembles = [stand_in(ensemble("gge", gge))]
    mcmc = bool(ensembles) and uses_mcmc(ensembles[0], sampler)
    sites, seed, threads = site_count(sites), seed_number(seed), thread_count(threads)
    most = _core.sampling.MAX_SAMPLED_SITES
    samples = whole_number("samples", samples, 1, most)
    too_many = "ask for fewer, or use simulate(), which keeps none"
    if samples * sites > most:
        raise ValueError(f"samples times sites must be at most {most:,}; {too_many}")
    try:
        if isinstance(gge, Profile):
            chains = _of_profile(gge, samples, seed, mcmc, threads)
        elif isinstance(gge, GibbsState):
            r, p = ThermalRings.of_state(gge, sites).rows(samples, seed)
            chains = replace(Chains._of(r, p, "ring"), seeds=(seed,))
        else:
            chains = _of_ensemble(ensembles[0], sites, samples, seed, mcmc, threads)
    except MemoryError:
        gigabytes = 24e-9 * samples * sites
        raise MemoryError(f"these samples need {gigabytes:.1f} GB; {too_many}") from None
    caveats = (
        caveat
        for each in ensembles
        for caveat in (*cancellation_caveats(each), *bias_caveats(each, samples * sites))
    )
    for caveat in dict.fromkeys((*caveats, *mixing_caveats(chains.diagnostics))):
        warn_accuracy(caveat)
    return chains
