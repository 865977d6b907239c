"""Exact random rings in thermal equilibrium, or in a thermal profile, of any bond."""

import numpy as np

from todaghd import _core
from todaghd._base.any_chain.gibbs import GibbsState, local_parameters, require_thermal
from todaghd._base.any_chain.gibbs_weights import BondWeights
from todaghd._base.any_chain.hamiltonian import Hamiltonian, masses_of
from todaghd._base.checks import FloatArray
from todaghd._base.profiles.profile import Profile
from todaghd._runs.job import State
from todaghd._simulation.sampler import Drawn

#: Each site of a profile has a table of its own, of some kilobytes.
MAX_PROFILE_SITES = 2**17


class ThermalRings:
    """An initial state: bond j is in `states[j]` of the weights, and the momenta are normal."""

    chains = 64

    def __init__(
        self, bonds: BondWeights, states: np.ndarray, means: FloatArray, variances: FloatArray
    ) -> None:
        self._bonds, self._states = bonds, states
        self._means, self._deviations = means, np.sqrt(variances)

    @classmethod
    def of_state(cls, gibbs: GibbsState, sites: int) -> "ThermalRings":
        h = gibbs.hamiltonian
        bonds = BondWeights(h.bond, np.array([gibbs.pressure]), np.array([gibbs.beta]))
        masses = masses_of(h, sites)
        return cls(bonds, np.zeros(sites, int), masses * gibbs.velocity, masses / gibbs.beta)

    @classmethod
    def of_profile(cls, h: Hamiltonian, profile: Profile) -> "ThermalRings":
        require_thermal(h)
        if profile.sites > MAX_PROFILE_SITES:
            raise ValueError(
                f"profile must have at most {MAX_PROFILE_SITES:,} sites with a hamiltonian, got "
                f"{profile.sites:,}; use profile.with_sites, and scale the time alike"
            )
        places, masses = np.arange(profile.sites, dtype=np.float64), masses_of(h, profile.sites)
        bonds = BondWeights(h.bond, *local_parameters(profile, places + 0.5)[:2])
        _, beta, velocity = local_parameters(profile, places)
        return cls(bonds, places.astype(int), masses * velocity, masses / beta)

    def draw(
        self, seed: int, chain: int, draw: int, state: State, flag: _core.StopFlag | None
    ) -> Drawn:
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(chain, draw)))
        p = random.normal(self._means, self._deviations)
        return Drawn(self._bonds.draw(self._states, random), p, {})

    def diagnostics(self, states: list[State], samples: int) -> None:
        """Exact draws need none."""

    def rows(self, samples: int, seed: int) -> FloatArray:
        """r and p of the first samples of a run, in shape (2, samples, sites)."""
        rings = np.empty((2, samples, self._states.size))
        for i in range(samples):
            rings[:, i] = self.draw(seed, i % self.chains, i // self.chains, {}, None)[:2]
        return rings
