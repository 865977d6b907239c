"""Random rings of a GGE: exact draws for a quadratic potential, MCMC for any other polynomial."""

from functools import lru_cache
from typing import NamedTuple

from todaghd import _core
from todaghd._base.centring import core_ensemble
from todaghd._base.checks import FloatArray, choice, whole_number
from todaghd._base.ensemble import GGE
from todaghd._runs.diagnostics import Diagnostics, judge_mixing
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
    ensemble = core_ensemble(gge)
    return _core.sampling.tune(ensemble=ensemble, sites=sites, threads=threads) if mcmc else {}


class Drawn(NamedTuple):
    """A ring, and what its chain needs for the next; that is empty for exact draws."""

    r: FloatArray
    p: FloatArray
    state: State


class Sampler:
    """Draws rings by seed, chain and draw, for jobs whose groups are its chains."""

    def __init__(self, gge: GGE, sites: int, tuning: Record) -> None:
        self.core = _core.sampling.Sampler(ensemble=core_ensemble(gge), sites=sites, tuning=tuning)
        self.chains = self.core.chains
        self._tuning = tuning

    def draw(
        self, seed: int, chain: int, draw: int, state: State, flag: _core.StopFlag | None
    ) -> Drawn:
        """Any chain number is allowed, and other entries of ``state`` are ignored."""
        return Drawn(
            **vars(self.core.draw(seed=seed, chain=chain, draw=draw, state=state, flag=flag))
        )

    def diagnostics(self, states: list[State], samples: int) -> Diagnostics | None:
        """Judge the chains from their last states."""
        return judge_mixing(self.core.diagnose(states=states, samples=samples), self._tuning)
