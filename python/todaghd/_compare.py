"""Setting a prediction against a measurement, of whichever kind."""

from typing import cast, overload

from todaghd._base.checks import real_number
from todaghd._comparison.densities import Report, compare_densities
from todaghd._comparison.rays import DynamicsReport, compare_correlations, compare_walls
from todaghd._simulation.dynamics.correlations import Correlations
from todaghd._simulation.dynamics.wall_profile import WallProfile
from todaghd._simulation.spectral.densities import Measurement
from todaghd._theory.hydro.domain_wall import DomainWall
from todaghd._theory.tba.state import TBAState


@overload
def compare(prediction: TBAState, measurement: Measurement, *, alpha: float = 1e-3) -> Report: ...
@overload
def compare(prediction: TBAState, measurement: Correlations) -> DynamicsReport: ...
@overload
def compare(prediction: DomainWall, measurement: WallProfile) -> DynamicsReport: ...
def compare(
    prediction: TBAState | DomainWall,
    measurement: Measurement | Correlations | WallProfile,
    *,
    alpha: float = 1e-3,
) -> Report | DynamicsReport:
    """Test ``T^2 = d' C^-1 d``, with d the measured less the predicted rho_Q, rho_J and stretch.

    Bins are merged into well-filled cells. The covariance C comes from independent groups of
    samples, the directions that sum rules fix are set aside, and T^2 is referred to the F law
    that allows for C being estimated.

    The report is true if they agree. If they do not, it lists the worst cells, and says whether
    the ring is too short for the theory of the infinite chain.

    For molecular dynamics it returns a `DynamicsReport` of relative L1 distances instead.

    Parameters
    ----------
    prediction
        From `solve_tba`, or from `domain_wall` for the profile of a wall.
    measurement
        From `simulate`, `measure`, `simulate_correlations`, `simulate_domain_wall` or `load`.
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
    """
    if not 0 < (alpha := real_number("alpha", alpha)) < 1:
        raise ValueError(f"alpha must lie between 0 and 1, got {alpha:g}")
    if isinstance(measurement, Measurement):
        return compare_densities(cast(TBAState, prediction), measurement, alpha)
    if isinstance(measurement, Correlations):
        return compare_correlations(prediction, measurement)
    if isinstance(measurement, WallProfile):
        return compare_walls(prediction, measurement)
    raise TypeError(
        f"measurement must come from simulate, measure or load, not be a "
        f"{type(measurement).__name__}; the prediction goes first"
    )
