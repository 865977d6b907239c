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
    """Compare a prediction with a measurement, and return a report.

    For a `Measurement` of the densities, the report gives a verdict. It rests on Hotelling's
    statistic ``T^2 = d' C^-1 d``, where d holds the measured minus the predicted rho_Q, rho_J and
    mean stretch. Neighbouring bins are first merged into cells that each hold enough eigenvalues.
    The covariance C is estimated from independent groups of samples, and the combinations that sum
    rules fix exactly are left out of it. The p-value comes from the F distribution, which allows
    for C being an estimate.

    A report with a verdict is true if prediction and measurement agree. If the densities disagree,
    the report lists the worst cells, and says whether the ring is too short for the theory of the
    infinite chain.

    Every report has the ``prediction``, the ``measurement``, the relative L1 ``distances`` between
    them, the distances expected from ``noise`` alone, and ``caveats``. Its type depends on what is
    compared:

    - A GGE and a `Measurement` give a `Report`.
    - Two measurements give a `TwoSampleReport`, whose test allows for the noise of both. They need
      independent samples and the same bins, so give the second its own ``seed`` and
      ``bins=first.edges``.
    - A state from `infer` and a `Measurement` give an `InferenceReport`, whose test allows for the
      noise of the state. The measurement may be of the same rings at any time, or of independent
      ones.
    - A GGE and `Quasiparticles` give a `QuasiparticleReport`, with a verdict on the velocities.

    The other reports give distances and no verdict:

    - A GGE and `Correlations`, or a domain wall and a `WallProfile`, give a `DynamicsReport`.
    - A GGE and `Fluctuations` give a `FluctuationReport`.
    - A profile and a `MeasuredFlow` give a `FlowReport`. They give a `GasReport` instead if the
      profile is thermal and the chain is not Toda's, or if the prediction is from `gas_dynamics`.
    - A `Hamiltonian` and a `History` give a `HistoryReport`.

    Parameters
    ----------
    prediction
        A `GGE`, a `Profile`, or a pair (left, right) of ensembles for a domain wall; the theory is
        then solved for you. It may also be the result of `solve_tba`, `infer`, `domain_wall`,
        `euler` or `gas_dynamics`, a `Hamiltonian`, or a first `Measurement`.
    measurement
        The result of `simulate`, `measure`, `load` or any of the ``simulate_`` functions.
    alpha
        The significance level of a verdict: the probability that a correct prediction is said to
        disagree.
    diffusion
        For correlators and quasiparticles, whether to predict the diffusive broadening too. That
        can take half a minute, so it is done only when it is first used or shown.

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
