"""Random rings of a GGE: exact draws for a quadratic potential, MCMC for any other polynomial."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from todaghd import _core
from todaghd._base.centring import cancellation_caveats, centred, require_samplable
from todaghd._base.checks import FloatArray, choice, seed_number, thread_count, whole_number
from todaghd._base.ensemble import GGE, ensemble
from todaghd._base.errors import warn_accuracy
from todaghd._base.progress import waiting
from todaghd._runs.diagnostics import Diagnostics, judge_mixing, mixing_caveats
from todaghd._runs.job import State
from todaghd._runs.records import Record


def site_count(sites: object) -> int:
    """Check the number of sites of a ring."""
    return whole_number("sites", sites, 2, _core.MAX_SITES)


def uses_mcmc(gge: GGE, sampler: object = "auto") -> bool:
    """Check the ``sampler`` argument, and that the ensemble can be sampled at all."""
    forced = choice("sampler", sampler, ("auto", "mcmc")) == "mcmc"
    return gge.require_polynomial("sampling").size > 3 or forced


@lru_cache(maxsize=64)
def make_tuning(gge: GGE, sites: int, mcmc: bool, threads: int) -> Record:
    """What a `Sampler` needs to know beforehand; empty for exact draws."""
    origin, coefficients, _ = centred(gge)
    require_samplable(gge)
    return _core.sampling.tune(origin, coefficients, gge.pressure, sites, threads) if mcmc else {}


class Sampler:
    """Draws rings by seed, chain and draw, for jobs whose groups are its chains."""

    def __init__(self, gge: GGE, sites: int, tuning: Record) -> None:
        origin, coefficients, _ = centred(gge)
        self.core = _core.sampling.Sampler(origin, coefficients, gge.pressure, sites, tuning)
        self.chains = self.core.chains
        self._tuning = tuning

    def draw(
        self, seed: int, chain: int, draw: int, state: State, flag: _core.StopFlag | None
    ) -> tuple[FloatArray, FloatArray, State]:
        """r, p, and the state for the chain's next draw, which is empty for exact draws.

        Any chain number is allowed, and other entries of ``state`` are ignored.
        """
        return self.core.draw(seed, chain, draw, state, flag)

    def diagnostics(self, states: list[State], samples: int) -> Diagnostics | None:
        """Judge the chains from their last states."""
        return judge_mixing(self.core.diagnose(states, samples), self._tuning)


@dataclass(frozen=True, eq=False, repr=False)
class Chains:
    """Sampled rings: ``b = p``, ``r`` and ``a = exp(-r/2)``, each of shape (samples, sites).

    ``groups`` labels the rows: those with different labels are independent. ``diagnostics`` is
    ``None`` unless MCMC was used.
    """

    gge: GGE
    a: FloatArray
    b: FloatArray
    r: FloatArray
    groups: NDArray[np.int64]
    diagnostics: Diagnostics | None

    def __repr__(self) -> str:
        return f"<Chains: {self.a.shape[0]:,} rings of {self.a.shape[1]:,} sites, {self.gge!r}>"


def sample(
    gge: GGE,
    sites: int = 1024,
    samples: int = 100,
    seed: int = 0,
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
        A whole number from 0 to 2^64 - 1.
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
        a, b, r, measured = source.core.sample(samples, seed, threads)
    except MemoryError:
        gigabytes = 24e-9 * samples * sites
        raise MemoryError(f"these samples need {gigabytes:.1f} GB; {too_many}") from None
    groups = np.arange(samples, dtype=np.int64) % source.chains
    diagnostics = judge_mixing(measured, tuning)
    for caveat in (*cancellation_caveats(gge), *mixing_caveats(diagnostics)):
        warn_accuracy(caveat)
    return Chains(gge, a, b, r, groups, diagnostics)
