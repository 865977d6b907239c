"""Setting a prediction against a measurement, of whichever kind."""

from ._checks import real_number
from ._measurement import Measurement
from ._report import Report, compare_densities
from ._state import TBAState


def compare(prediction: TBAState, measurement: Measurement, *, alpha: float = 1e-3) -> Report:
    """Test ``T^2 = d' C^-1 d``, with d the measured less the predicted rho_Q, rho_J and stretch.

    Bins are merged into well-filled cells. The covariance C comes from independent groups of
    samples, the directions that sum rules fix are set aside, and T^2 is referred to the F law
    that allows for C being estimated.

    Parameters
    ----------
    prediction
        From `solve_tba`.
    measurement
        From `simulate`, `measure` or `load`.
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
        return compare_densities(prediction, measurement, alpha)
    raise TypeError(
        f"measurement must come from simulate, measure or load, not be a "
        f"{type(measurement).__name__}; the prediction goes first"
    )
