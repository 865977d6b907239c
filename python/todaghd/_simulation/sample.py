"""Random rings, kept in memory."""

import numpy as np

from todaghd import _core
from todaghd._base.centring import cancellation_caveats
from todaghd._base.checks import Seed, seed_number, thread_count, whole_number
from todaghd._base.ensemble import GGE, ensemble
from todaghd._base.errors import warn_accuracy
from todaghd._base.progress import waiting
from todaghd._runs.diagnostics import judge_mixing, mixing_caveats
from todaghd._simulation.chains import Chains
from todaghd._simulation.sampler import Sampler, make_tuning, site_count, uses_mcmc


def sample(
    gge: GGE,
    sites: int = 1024,
    samples: int = 100,
    seed: Seed = 0,
    *,
    sampler: str = "auto",
    threads: int | None = None,
) -> Chains:
    """Draw rings with weight ``exp(-tr V(L)) prod_j exp(-P r_j) dr_j dp_j``.

    Row i depends on the seed and on i alone, and is the matrix that `simulate` measures as its
    sample i.

    Parameters
    ----------
    gge
        An ensemble with a polynomial potential.
    sites, samples
        The length and the number of the rings. All are kept in memory.
    seed
        A whole number of up to 128 bits, a NumPy ``Generator`` or ``SeedSequence``, or ``None`` for
        a fresh one. The result's ``seeds[0]`` repeats the run.
    sampler
        ``"auto"`` draws a quadratic V exactly and any other by MCMC; ``"mcmc"`` always uses MCMC.
    threads
        By default, every core that the process may use.

    Examples
    --------
    >>> import todaghd as tg
    >>> chains = tg.sample(tg.GGE.thermal(pressure=2.0), sites=1000, samples=200)
    >>> chains.a.shape, round(float((chains.a**2).mean()), 1)
    ((200, 1000), 2.0)
    """
    mcmc = uses_mcmc(ensemble("gge", gge), sampler)
    sites, seed, threads = site_count(sites), seed_number(seed), thread_count(threads)
    most = _core.sampling.MAX_SAMPLED_SITES
    samples = whole_number("samples", samples, 1, most)
    too_many = "ask for fewer, or use simulate(), which keeps none"
    if samples * sites > most:
        raise ValueError(f"samples times sites must be at most {most:,}; {too_many}")
    with waiting(None, "Tuning"):
        tuning = make_tuning(gge, sites, mcmc, threads)
    source = Sampler(gge, sites, tuning)
    try:
        rings = source.core.sample(samples=samples, seed=seed, threads=threads)
    except MemoryError:
        gigabytes = 24e-9 * samples * sites
        raise MemoryError(f"these samples need {gigabytes:.1f} GB; {too_many}") from None
    groups = np.arange(samples, dtype=np.int64) % source.chains
    diagnostics = judge_mixing(rings.diagnostics, tuning)
    for caveat in (*cancellation_caveats(gge), *mixing_caveats(diagnostics)):
        warn_accuracy(caveat)
    return Chains(gge, rings.a, rings.b, rings.r, groups, diagnostics, seeds=(seed,))
