"""Where `simulate_evolution` starts: an ensemble, a profile, a thermal state or given chains."""

from typing import Any

import numpy as np

from todaghd._base.any_chain.gibbs import GibbsState
from todaghd._base.any_chain.hamiltonian import (
    TODA,
    Hamiltonian,
    hamiltonian_from,
    hamiltonian_record,
)
from todaghd._base.ensemble import GGE
from todaghd._base.profiles.profile import Profile, profile_from, profile_record
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._simulation.any_chain.thermal_rings import ThermalRings
from todaghd._simulation.chains import Chains
from todaghd._simulation.profile.local_gibbs import local_state, make_tunings
from todaghd._simulation.sampler import InitialState, Sampler, make_tuning, uses_mcmc
from todaghd._simulation.spectral.dependence import (
    Labels,
    dependence_caveats,
    with_dependent_joined,
)
from todaghd._simulation.spectral.entries import rows_of

_MOST_GROUPS = 64


def _independent_groups(start: Chains, h: Hamiltonian) -> tuple[Labels, str]:
    """And what to say of them. Unless the chain is Toda's, near copies may part, and so count."""
    given = np.unique(start.groups.ravel(), return_inverse=True)[1]
    if h == TODA:
        a, b = map(rows_of, start._lax_entries())
        joined = with_dependent_joined(a, b, given)
    else:
        rows = np.hstack([rows_of(part) for part in (start.r, start.p, start.q[..., :1])])
        _, first, inverse = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        joined = given[first][inverse.ravel()]
    groups = np.unique(joined, return_inverse=True)[1]
    note = "\n".join(dependence_caveats(given, groups, "they were grouped so"))
    return groups % _MOST_GROUPS, note


def start_record(start: object, h: Hamiltonian) -> Record:
    """It has one entry, whose name says what kind of start it is."""
    if isinstance(start, GGE):
        return {"ensemble": ensemble_record(start)}
    if isinstance(start, Profile):
        return {"profile": profile_record(start)}
    if isinstance(start, GibbsState):
        numbers = {name: getattr(start, name) for name in ("pressure", "beta", "velocity")}
        return {"thermal": numbers | {"hamiltonian": hamiltonian_record(start.hamiltonian)}}
    if not isinstance(start, Chains):
        raise TypeError(
            "start must be a GGE, a Profile, a thermal state of a Hamiltonian or Chains, not "
            f"{type(start).__name__}"
        )
    start._require_alone("p", None, "ring")
    groups, notes = _independent_groups(start, h)
    arrays = {"r": rows_of(start.r), "p": rows_of(start.p), "first": start.q[..., 0].ravel()}
    return {"chains": arrays | {"ends": start.ends, "groups": groups, "notes": notes}}


def gibbs_from(record: Record) -> GibbsState:
    own: dict[str, Any] = record | {"hamiltonian": hamiltonian_from(record["hamiltonian"])}
    return GibbsState(**own)


def tuning_for(start: Record, sites: int, threads: int) -> Record:
    if "ensemble" in start:
        gge = ensemble_from(start["ensemble"])
        return make_tuning(gge, sites, uses_mcmc(gge), threads)
    return make_tunings(profile_from(start["profile"]), threads) if "profile" in start else {}


def initial_state(start: Record, h: Hamiltonian | None, sites: int, tuning: Record) -> InitialState:
    """Of any start but given chains."""
    if "ensemble" in start:
        return Sampler(ensemble_from(start["ensemble"]), sites, tuning)
    if "profile" in start:
        return local_state(profile_from(start["profile"]), h, tuning)
    return ThermalRings.of_state(gibbs_from(start["thermal"]), sites)
