"""The kinetic equation set against molecular dynamics."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from todaghd._base.any_chain.hamiltonian import TODA
from todaghd._base.checks import FloatArray
from todaghd._base.field_names import DEFAULT_FIELDS
from todaghd._base.profiles.profile import Profile, harmonic_strengths, profile_record
from todaghd._base.quantities import even_points
from todaghd._comparison.bins import bin_integrals
from todaghd._comparison.ranges import short_caveats
from todaghd._comparison.report import Distances
from todaghd._simulation.profile.measured_flow import DENSITIES, MeasuredFlow
from todaghd._theory.hydro.euler import Flow, euler, is_solved_for, longest_eigenvector

#: Far below the noise of any run that ends.
TOL = 1e-4
#: Gauss's rule in x starts from so many panels of this order.
_ORDER, _PANELS = 4, 32
#: No eigenvalues to speak of lie so many standard deviations from the mean momentum.
_REACH = 40
#: The most values that one call asks of a flow.
_VALUES_PER_CALL = 2**22


@dataclass(frozen=True, eq=False, repr=False)
class FlowReport(Distances):
    """How far an evolved profile lies from the solution of the kinetic equation, from `euler`.

    `compare` returns it. It has `distances` for each field, for "rho_q" and for "rho_j". It gives
    no verdict, because the equation holds only as N -> infinity, and enough samples would always
    detect the difference.

    Attributes
    ----------
    measurement, prediction
        The `MeasuredFlow`, and the `Flow` that was solved for the same bins and times.
    predicted
        A dictionary of the predicted bin averages of each quantity, shaped like the measured ones.

    Examples
    --------
    >>> import todaghd as tg
    >>> profile = tg.Profile.thermal(sites=512, pressure=[1, 3])
    >>> measured = tg.simulate_profile(profile, time=100, samples=200, bins=8)
    >>> report = tg.compare(profile, measured)
    >>> report.distances["rho_q"] < 1.5 * report.noise["rho_q"]
    True
    """

    measurement: MeasuredFlow
    predicted: dict[str, FloatArray]
    prediction: Flow

    def _limits(self) -> Iterator[str]:
        waves = max(int(harmonic_strengths(self.prediction.profile).argmax()), 1)
        return short_caveats(self.measurement.sites, longest_eigenvector(self.prediction), waves)

    def _own_caveats(self) -> Iterator[str]:
        yield from profile_caveats(self.prediction.profile, self.measurement.profile)
        if (h := self.measurement.hamiltonian) not in (None, TODA):
            yield f"euler is the theory of Toda's chain, but the run is of another: {h}"


def profile_caveats(solved: Profile, sampled: Profile) -> Iterator[str]:
    if not _alike(solved, sampled):
        yield f"the prediction is of another profile: {solved!r}, not {sampled!r}"


def _alike(one: Profile, other: Profile) -> bool:
    """Whether they differ by no more than rounding. A constant in V makes no difference."""
    if (one.sites, one.origin, one.degree) != (other.sites, other.origin, other.degree):
        return False
    count = max(len(profile_record(profile)["pressures"]) for profile in (one, other))
    j = np.linspace(0, one.sites, 2 * count, endpoint=False)
    first, second = (np.c_[p.pressure(j), p.coefficients(j)[:, 1:]] for p in (one, other))
    return bool(np.abs(first - second).max() <= 1e-9 * np.abs(first).max())


def _x_averages(flow: Flow, name: str, edges: FloatArray) -> FloatArray:
    """Of a density over the bins of x, however wide those are."""
    origin = flow.profile.origin
    centre = origin + float(flow.average(lambda x: x - origin).mean())
    reach = _REACH * math.sqrt(flow.average(lambda x: (x - centre) ** 2).max())
    knots = even_points(np.clip(edges[[0, -1]], centre - reach, centre + reach), _PANELS + 1)
    if knots[0] == knots[-1]:
        return np.zeros((*flow.stretch.shape, edges.size - 1))

    def density(x: FloatArray) -> FloatArray:
        calls = min(len(x), math.ceil(x.size * flow.stretch.size / _VALUES_PER_CALL))
        return np.concatenate([*map(getattr(flow, name), np.array_split(x, calls))], axis=-2)

    masses = bin_integrals(density, edges, knots, _ORDER, 10 * TOL / _PANELS)
    return masses[..., 1:-1] / np.diff(edges)


def compare_flows(given: Flow | Profile, m: MeasuredFlow) -> FlowReport:
    # The same shape on another ring is the same prediction, in j / N and t / N.
    profile = (given.profile if isinstance(given, Flow) else given).with_sites(m.sites)
    if isinstance(given, Flow) and is_solved_for(given, profile, m.time, m.edges, TOL):
        flow = given
    else:
        flow = euler(profile, m.time, bins=m.edges, tol=TOL)
    predicted = {
        name: getattr(flow, name) if name in DEFAULT_FIELDS else flow.average(name)
        for name in m.fields
    }
    predicted |= {name: _x_averages(flow, name, m.x_edges) for name in DENSITIES if m.moments}
    return FlowReport(m, predicted, flow)
