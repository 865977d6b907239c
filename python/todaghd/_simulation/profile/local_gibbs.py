"""Random rings of a profile's local Gibbs state."""

import numpy as np

from todaghd import _core
from todaghd._base.any_chain.hamiltonian import TODA, Hamiltonian
from todaghd._base.ensemble import GGE
from todaghd._base.profiles.profile import Profile
from todaghd._runs.diagnostics import Diagnostics, judge_mixing
from todaghd._runs.job import State
from todaghd._runs.records import Record
from todaghd._simulation.any_chain.thermal_rings import ThermalRings
from todaghd._simulation.sampler import Drawn, InitialState, make_tuning

#: Error bars from so many groups are good to 9%, and each group keeps a whole table of sums.
CHAINS = 64
#: Proposals are tuned at so many places. Poor ones in between would cost time, but no accuracy.
_TUNED_PLACES = 8


def tuned_ensembles(profile: Profile) -> list[GGE]:
    return [profile(k * profile.sites / _TUNED_PLACES) for k in range(_TUNED_PLACES)]


def make_tunings(profile: Profile, threads: int) -> Record:
    """What a `LocalGibbs` needs to know beforehand; empty for exact draws."""
    if profile.degree == 2:
        return {}
    return {
        str(k): make_tuning(gge, profile.sites, True, threads)
        for k, gge in enumerate(tuned_ensembles(profile))
    }


class LocalGibbs:
    """The initial state: each momentum and each stretch follows the ensemble of its own place."""

    chains = CHAINS

    def __init__(self, profile: Profile, tunings: Record) -> None:
        places = np.arange(2 * profile.sites) / 2
        self._core = _core.sampling.LocalSampler(
            origin=profile.origin,
            potentials=profile.coefficients(places),
            pressures=profile.pressure(places[1::2]),
            tunings=[tunings[str(k)] for k in range(len(tunings))],
        )

    def draw(
        self, seed: int, chain: int, draw: int, state: State, flag: _core.StopFlag | None
    ) -> Drawn:
        ring = self._core.draw(seed=seed, chain=chain, draw=draw, state=state, flag=flag)
        return Drawn(ring.r, ring.p, ring.state)

    def diagnostics(self, states: list[State], samples: int) -> Diagnostics | None:
        """Of the averages over the whole ring, and of the trial chains at each tuned place."""
        return judge_mixing(self._core.diagnose(states=states, samples=samples), self._core.tuning)


def local_state(profile: Profile, h: Hamiltonian | None, tunings: Record) -> InitialState:
    """A thermal profile has the chain's own Gibbs weights. Any other is one of Toda's GGEs."""
    if h is None or h == TODA or profile.degree > 2:
        return LocalGibbs(profile, tunings)
    return ThermalRings.of_profile(h, profile)
