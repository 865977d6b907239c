"""Setting a prediction against a measurement, by a table of the pairs that go together."""

from __future__ import annotations

from collections.abc import Callable
from types import UnionType
from typing import Any, NamedTuple, overload

from todaghd._base.any_chain.hamiltonian import Hamiltonian
from todaghd._base.ensemble import GGE
from todaghd._base.errors import warn_accuracy
from todaghd._base.profiles.profile import Profile
from todaghd._comparison.any_chain.gas import GasReport, compare_gas
from todaghd._comparison.any_chain.histories import HistoryReport, compare_history
from todaghd._comparison.densities import DensityPrediction, Report, compare_densities
from todaghd._comparison.fluctuations import FluctuationReport, compare_fluctuations
from todaghd._comparison.inference.inferred import InferredState
from todaghd._comparison.inference.report import InferenceReport, compare_inferred
from todaghd._comparison.profiles import FlowReport, compare_flows
from todaghd._comparison.quasiparticles import QuasiparticleReport, compare_quasiparticles
from todaghd._comparison.rays import DynamicsReport, compare_correlations, compare_walls
from todaghd._comparison.two_samples import TwoSampleReport, compare_measurements
from todaghd._comparison.verdicts import checked_alpha
from todaghd._runs.result import Result
from todaghd._simulation.any_chain.history import History
from todaghd._simulation.dynamics.correlations import Correlations
from todaghd._simulation.dynamics.wall_profile import WallProfile
from todaghd._simulation.dyson.gas import draw_gases_over
from todaghd._simulation.fluctuations.result import Fluctuations
from todaghd._simulation.profile.measured_flow import MeasuredFlow
from todaghd._simulation.quasiparticles.result import Quasiparticles
from todaghd._simulation.spectral.densities import Measurement
from todaghd._theory.gas.gas_flow import GasFlow
from todaghd._theory.hydro.domain_wall import DomainWall, domain_wall
from todaghd._theory.hydro.euler import Flow
from todaghd._theory.tba.linear_response import State
from todaghd._theory.tba.solve import solve_tba
from todaghd._theory.tba.state import TBAState

#: An alpha that is this very object was not given by the user.
ALPHA = 1e-3


class Pair(NamedTuple):
    prediction: type | UnionType
    measurement: type[Result]
    #: It takes the two, and then the ``options`` of `compare` that it names.
    report: Callable[..., Any]
    options: tuple[str, ...] = ()
    #: How the prediction is made, for an error message.
    source: str = "solve_tba or infer, or be a GGE"


def _solved(prediction: Any, m: Result) -> Any:
    if isinstance(m, WallProfile) and isinstance(prediction, tuple | list) and len(prediction) == 2:
        return domain_wall(prediction[0], prediction[1], m.rays)
    return solve_tba(prediction) if isinstance(prediction, GGE) else prediction


PAIRS = [
    Pair(InferredState, Measurement, compare_inferred, ("alpha",)),
    Pair(Measurement, Measurement, compare_measurements, ("alpha",)),
    Pair(DensityPrediction, Measurement, compare_densities, ("alpha",)),
    Pair(State, Correlations, compare_correlations, ("diffusion",)),
    Pair(State, Quasiparticles, compare_quasiparticles, ("alpha", "diffusion")),
    Pair(State, Fluctuations, compare_fluctuations),
    Pair(DomainWall, WallProfile, compare_walls, source="domain_wall, or be a pair of ensembles"),
    Pair(Hamiltonian, History, compare_history, source="the history, as its hamiltonian"),
    Pair(GasFlow | Profile, MeasuredFlow, compare_gas),
    Pair(Flow | Profile, MeasuredFlow, compare_flows, source="euler, or be a Profile"),
]
draw_gases_over(lambda gge, x: solve_tba(gge).occupation(x) / gge.pressure)


@overload
def compare(
    prediction: GGE | TBAState, measurement: Measurement, *, alpha: float = ...
) -> Report: ...
@overload
def compare(
    prediction: Measurement, measurement: Measurement, *, alpha: float = ...
) -> TwoSampleReport: ...
@overload
def compare(
    prediction: InferredState, measurement: Measurement, *, alpha: float = ...
) -> InferenceReport: ...
@overload
def compare(
    prediction: object, measurement: Correlations | WallProfile, *, diffusion: bool = ...
) -> DynamicsReport: ...
@overload
def compare(prediction: Hamiltonian, measurement: History) -> HistoryReport: ...
@overload
def compare(prediction: GasFlow, measurement: MeasuredFlow) -> GasReport: ...
@overload
def compare(prediction: object, measurement: Fluctuations) -> FluctuationReport: ...
@overload
def compare(prediction: Flow | Profile, measurement: MeasuredFlow) -> FlowReport: ...
@overload
def compare(
    prediction: object, measurement: Quasiparticles, *, alpha: float = ..., diffusion: bool = ...
) -> QuasiparticleReport: ...
@overload
def compare(
    prediction: object, measurement: Result, *, alpha: float = ..., diffusion: bool = ...
) -> Any: ...
def compare(
    prediction: object, measurement: Result, *, alpha: float = ALPHA, diffusion: bool = True
) -> Any:
    """Test ``T^2 = d' C^-1 d``, with d the measured less the predicted rho_Q, rho_J and stretch.

    Bins are merged into well-filled cells. The covariance C comes from independent groups of
    samples, the directions that sum rules fix are set aside, and T^2 is referred to the F law
    that allows for C being estimated.

    The report is true if they agree. If they do not, it lists the worst cells, and says whether
    the ring is too short for the theory of the infinite chain.

    Two measurements give a `TwoSampleReport`, whose test allows for the noise of both. They need
    independent samples and the same bins: give the second its own ``seed``, and
    ``bins=first.edges``. A state from `infer` brings its noise too; the measurement may then be of
    the same rings at any time, or of independent ones.

    Correlators and walls give a `DynamicsReport` with no verdict, and a profile a `FlowReport`.
    Followed eigenvectors give a `QuasiparticleReport`. Every report has the ``prediction``, the
    ``measurement``, relative L1 ``distances``, their ``noise``, and ``caveats``.

    For another chain than Toda's, a thermal profile or its `gas_dynamics` gives a `GasReport`, and
    ``compare(hamiltonian, history)`` a `HistoryReport`.

    Parameters
    ----------
    prediction
        A `GGE`, a `Profile` or a pair (left, right) of ensembles, which is then solved; what
        `solve_tba`, `infer`, `domain_wall` or `euler` gave; or a first `Measurement`.
    measurement
        From `simulate`, `measure`, `load` or any of the other ``simulate_`` functions.
    alpha
        The chance with which a right prediction is said to disagree, where there is a verdict.
    diffusion
        Whether to predict it too, for correlators and quasiparticles. That can take half a minute,
        and is done when it is first asked for or shown.

    Examples
    --------
    >>> import todaghd as tg
    >>> gge = tg.GGE.thermal(pressure=2.0)
    >>> measured = tg.simulate(gge, samples=5000)
    >>> tg.compare(gge, measured).agrees
    True
    >>> tg.compare(tg.GGE.thermal(pressure=2.02), measured).agrees
    False
    >>> again = tg.simulate(gge, samples=5000, seed=1, bins=measured.edges)
    >>> tg.compare(measured, again).agrees
    True
    """
    if diffusion not in (True, False):
        raise TypeError(f"diffusion must be True or False, got {diffusion!r}")
    options = {"alpha": checked_alpha(alpha), "diffusion": bool(diffusion)}
    if not isinstance(measurement, Result):
        raise TypeError(
            f"measurement must come from simulate, measure or load, not be a "
            f"{type(measurement).__name__}; the prediction goes first"
        )
    kind = type(measurement).__name__
    if not (pairs := [pair for pair in PAIRS if isinstance(measurement, pair.measurement)]):
        raise TypeError(f"measurement is a {kind}, which has no comparison")
    solved = _solved(prediction, measurement)
    for pair in pairs:
        if isinstance(solved, pair.prediction):
            if alpha is not ALPHA and "alpha" not in pair.options:
                warn_accuracy(f"alpha has no effect, as a {kind} gets distances and no verdict")
            report = pair.report(solved, measurement, *(options[name] for name in pair.options))
            warn_accuracy(*report._limits())
            return report
    raise TypeError(
        f"prediction must come from {pairs[-1].source}, to go with a {kind}; got a "
        f"{type(prediction).__name__}"
    )
