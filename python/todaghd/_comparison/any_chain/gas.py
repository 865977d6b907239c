"""The three Euler equations set against molecular dynamics."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from todaghd._base.any_chain.hamiltonian import TODA
from todaghd._base.checks import FloatArray
from todaghd._base.field_names import DEFAULT_FIELDS
from todaghd._base.profiles.profile import Profile
from todaghd._comparison.profiles import TOL, FlowReport, compare_flows, profile_caveats
from todaghd._comparison.report import Distances
from todaghd._simulation.profile.measured_flow import MeasuredFlow
from todaghd._theory.gas.gas_flow import GasFlow, gas_dynamics


@dataclass(frozen=True, eq=False, repr=False)
class GasReport(Distances):
    """How far the measured stretch, momentum and energy lie from those of `gas_dynamics`.

    `compare` returns it; see its `distances`. It gives no verdict, because the Euler equations hold
    only as N -> infinity, and a finite chain approaches them slowly.

    Attributes
    ----------
    measurement, prediction
        The `MeasuredFlow`, and the `GasFlow` that was solved for the same bins and times.
    predicted
        A dictionary of the predicted bin averages of each field, shaped like the measured ones.

    Examples
    --------
    >>> import todaghd as tg
    >>> profile, h = tg.Profile.thermal(sites=512, pressure=[1, 3]), tg.Hamiltonian.fput(-1, 1)
    >>> measured = tg.simulate_profile(profile, 50, samples=200, bins=8, hamiltonian=h)
    >>> tg.compare(profile, measured).distances["energy"] < 0.05
    True
    """

    measurement: MeasuredFlow
    predicted: dict[str, FloatArray]
    prediction: GasFlow

    def _own_caveats(self) -> Iterator[str]:
        m, flow = self.measurement, self.prediction
        yield from profile_caveats(flow.profile, m.profile)
        if flow.hamiltonian != (moved := m.hamiltonian or TODA):
            yield f"the prediction is of another chain: {flow.hamiltonian}, not {moved}"
        elif moved == TODA:
            yield (
                "Toda's chain conserves more than three fields, so gas_dynamics does not describe "
                "it; use euler instead"
            )
        yield from flow.caveats

    def _remarks(self) -> Iterator[str]:
        if self.prediction.shock_time < np.inf:
            yield f"the first shock forms at t = {self.prediction.shock_time:.3g}"
        yield from super()._remarks()


def compare_gas(given: GasFlow | Profile, m: MeasuredFlow) -> GasReport | FlowReport:
    """A bare profile gets the theory that the run's own chain and start call for."""
    if isinstance(given, Profile) and (m.hamiltonian in (None, TODA) or given.degree > 2):
        return compare_flows(given, m)
    if not (names := [name for name in m.fields if name in DEFAULT_FIELDS]):
        raise ValueError("gas_dynamics predicts stretch, momentum and energy; put one in fields")
    profile, h = (
        (given, m.hamiltonian) if isinstance(given, Profile) else (given.profile, given.hamiltonian)
    )
    flow = gas_dynamics(profile.with_sites(m.sites), m.time, h or TODA, bins=m.edges, tol=TOL)
    return GasReport(m, {name: getattr(flow, name) for name in names}, flow)
