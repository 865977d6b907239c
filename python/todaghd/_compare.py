"""Setting a prediction against a measurement, of whichever kind."""

from typing import Any, overload

from todaghd._comparison.densities import Report
from todaghd._comparison.inference.inferred import InferredState
from todaghd._comparison.inference.report import InferenceReport, compare_inferred
from todaghd._comparison.quasiparticles import QuasiparticleReport
from todaghd._comparison.rays import DynamicsReport
from todaghd._comparison.two_samples import TwoSampleReport, compare_measurements
from todaghd._comparison.verdicts import checked_alpha
from todaghd._kinds import kind_of
from todaghd._runs.result import Result
from todaghd._simulation.dynamics.correlations import Correlations
from todaghd._simulation.dynamics.wall_profile import WallProfile
from todaghd._simulation.quasiparticles.result import Quasiparticles
from todaghd._simulation.spectral.densities import Measurement
from todaghd._theory.hydro.domain_wall import DomainWall
from todaghd._theory.tba.state import TBAState


@overload
def compare(prediction: TBAState, measurement: Measurement, *, alpha: float = 1e-3) -> Report: ...
@overload
def compare(
    prediction: Measurement, measurement: Measurement, *, alpha: float = 1e-3
) -> TwoSampleReport: ...
@overload
def compare(
    prediction: InferredState, measurement: Measurement, *, alpha: float = 1e-3
) -> InferenceReport: ...
@overload
def compare(prediction: TBAState, measurement: Correlations) -> DynamicsReport: ...
@overload
def compare(prediction: DomainWall, measurement: WallProfile) -> DynamicsReport: ...
@overload
def compare(
    prediction: TBAState, measurement: Quasiparticles, *, alpha: float = 1e-3
) -> QuasiparticleReport: ...
@overload
def compare(prediction: object, measurement: Result, *, alpha: float = 1e-3) -> Any: ...
def compare(prediction: object, measurement: Result, *, alpha: float = 1e-3) -> Any:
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

    Correlators and walls give a `DynamicsReport` of relative L1 distances instead, and a profile a
    `FlowReport`. Followed eigenvectors give a `QuasiparticleReport`.

    Parameters
    ----------
    prediction
        From `solve_tba`, `infer`, `domain_wall` or `euler`; or a first `Measurement`.
    measurement
        From `simulate`, `measure`, `load` or any of the other ``simulate_`` functions.
    alpha
        The chance with which a right prediction is said to disagree.

    Examples
    --------
    >>> import todaghd as tg
    >>> gge = tg.GGE.thermal(pressure=2.0)
    >>> measured = tg.simulate(gge, samples=5000)
    >>> tg.compare(tg.solve_tba(gge), measured).agrees
    True
    >>> tg.compare(tg.solve_tba(tg.GGE.thermal(pressure=2.02)), measured).agrees
    False
    >>> again = tg.simulate(gge, samples=5000, seed=1, bins=measured.edges)
    >>> tg.compare(measured, again).agrees
    True
    """
    alpha = checked_alpha(alpha)
    if not isinstance(measurement, Result):
        raise TypeError(
            f"measurement must come from simulate, measure or load, not be a "
            f"{type(measurement).__name__}; the prediction goes first"
        )
    if isinstance(prediction, Measurement) and isinstance(measurement, Measurement):
        return compare_measurements(prediction, measurement, alpha)
    if isinstance(prediction, InferredState) and isinstance(measurement, Measurement):
        return compare_inferred(prediction, measurement, alpha)
    if (comparison := kind_of(measurement).compare) is None:
        raise TypeError(f"measurement is a {type(measurement).__name__}, which has no comparison")
    return comparison(prediction, measurement, alpha)
