"""Random rings of a GGE: exact draws for a quadratic potential, MCMC for any other."""

from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from todaghd import _core
from todaghd._base.centring import core_ensemble
from todaghd._base.checks import FloatArray, choice, whole_number
from todaghd._base.ensemble import GGE, exact_potential
from todaghd._base.matching.stand_in import stand_in
from todaghd._runs.diagnostics import Diagnostics, judge_mixing
from todaghd._runs.job import State
from todaghd._runs.records import Record

#: No run takes its samples from chains with such numbers.
FIRST_PILOT_CHAIN = 2**48
_PILOT_CHAINS, _PILOT_DRAWS = 4, 8


def site_count(sites: object) -> int:
    """Check the number of sites of a ring."""
    return whole_number("sites", sites, 2, _core.MAX_SITES)


def uses_mcmc(gge: GGE, sampler: object = "auto") -> bool:
    """Check the ``sampler`` argument, and that the ensemble can be sampled at all."""
    forced = choice("sampler", sampler, ("auto", "mcmc")) == "mcmc"
    return exact_potential(stand_in(gge)).degree > 2 or forced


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


class InitialState(Protocol):
    """Where trajectories start. A `Sampler` is one."""

    chains: int

    def draw(
        self, seed: int, chain: int, draw: int, state: State, flag: _core.StopFlag | None
    ) -> Drawn: ...

    def diagnostics(self, states: list[State], samples: int) -> Diagnostics | None: ...


def pilot_rings(initial: InitialState, batch: int = 0) -> FloatArray:
    """r and p, in shape (2, rings, sites). They depend on no seed, so runs share their plan."""
    rings, first = [], FIRST_PILOT_CHAIN + batch * _PILOT_CHAINS
    for chain in range(first, first + _PILOT_CHAINS):
        state: State = {}
        for draw in range(_PILOT_DRAWS):
            r, p, state = initial.draw(0, chain, draw, state, None)
            rings.append((r, p))
    return np.array(rings).swapaxes(0, 1)


def two_digits(value: float) -> float:
    """Rounded, so that machines which differ in the last bits plan the same run."""
    return float(f"{value:.1e}")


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


def tuned_sampler(gge: GGE, sites: int, threads: int) -> Sampler:
    return Sampler(gge, sites, make_tuning(gge, sites, uses_mcmc(gge), threads))
