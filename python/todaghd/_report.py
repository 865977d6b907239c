"""The comparison of predicted and measured densities."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ._cells import cell_starts, predicted_weights
from ._checks import FloatArray
from ._errors import warn_accuracy
from ._hotelling import hotelling
from ._measurement import Measurement
from ._state import TBAState

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEWEST_GROUPS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """Whether a measurement agrees with a prediction.

    Attributes
    ----------
    state, measurement
        What was compared.
    p_value
        Of one joint test on rho_Q, rho_J and the stretch; uniform if the prediction is right.
    alpha
        The p-value below which `agrees` is false.
    statistic, degrees_of_freedom
        Hotelling's T^2, and the number of independent averages in it.
    predicted_rho_q, predicted_rho_j
        The prediction, averaged over the measurement's bins.
    """

    state: TBAState
    measurement: Measurement
    p_value: float
    alpha: float
    statistic: float
    degrees_of_freedom: int
    predicted_rho_q: FloatArray
    predicted_rho_j: FloatArray

    @property
    def agrees(self) -> bool:
        """``p_value >= alpha``."""
        return self.p_value >= self.alpha

    @property
    def caveats(self) -> tuple[str, ...]:
        """What the reader of this comparison should know; empty if all is well."""
        return self.measurement.caveats

    @property
    def rho_q_residuals(self) -> FloatArray:
        """Measured less predicted, in error bars. Neighbouring bins are correlated."""
        return (self.measurement.rho_q - self.predicted_rho_q) / self.measurement.rho_q_error

    @property
    def rho_j_residuals(self) -> FloatArray:
        """Measured less predicted, in error bars. Neighbouring bins are correlated."""
        return (self.measurement.rho_j - self.predicted_rho_j) / self.measurement.rho_j_error

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw rho_J, with rho_Q as an inset and the residuals below, and return the axes."""
        from ._plots import plot_report

        return plot_report(self, ax)

    def __repr__(self) -> str:
        state, m = self.state, self.measurement
        rows = [
            ("stretch", state.stretch, m.stretch),
            ("charge(1)", state.charge(1), m.charge(1)),
            ("charge(2)", state.charge(2), m.charge(2)),
            ("current(1)", state.current(1), m.current(1)),
            ("current(2)", state.current(2), m.current(2)),
        ]
        source = f" of {m.gge!r}" if m.gge and m.gge != state.gge else ""
        lines = [
            f"Prediction and measurement {'agree' if self.agrees else 'DISAGREE'}: "
            f"p = {self.p_value:.3g} (T^2 = {self.statistic:.1f} on "
            f"{self.degrees_of_freedom} degrees of freedom)",
            f"V = {state.gge.formula}, P = {state.gge.pressure:.6g}; "
            f"{m.samples:,} rings of {m.sites:,} sites{source}, {m.method} method",
            f"{'':<11}{'predicted':>13}   measured",
        ]
        for name, predicted, measured in rows:
            # Rounding noise, where symmetry gives zero, would only distract.
            shown = 0.0 if abs(predicted) < 1e-6 * measured.error < math.inf else predicted
            lines.append(f"{name:<11}{shown:>13.7g}   {measured}")
        return "\n".join([*lines, str(m.diagnostics)] if m.diagnostics else lines)


def _cells(
    weights: FloatArray, m: Measurement, pressure: float
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The cells of rho_Q and of rho_J."""
    groups = len(m._totals["samples"])
    if cell_starts(weights, m, groups).size == 1:
        # A prediction that misses the measured spectrum altogether still deserves its verdict.
        weights = m._totals["q"].sum(axis=0) / m.samples
    q_cells = cell_starts(weights, m, groups)
    if q_cells.size == 1:
        raise ValueError(
            "measurement has no bin edge with enough eigenvalues on both sides to be tested; "
            "take more samples, or bins that divide the spectrum"
        )
    # At low pressure nearly all bonds are broken, and the few others carry the whole current.
    j_cells = cell_starts(weights, m, groups, share=min(1, 2 * pressure))
    if j_cells.size == 1:
        warn_accuracy(
            "too few bonds carry current at this low pressure for rho_J to be tested, so the "
            "verdict rests on rho_Q and the stretch; take more samples"
        )
    return q_cells, j_cells


def compare_densities(state: TBAState, m: Measurement, alpha: float) -> Report:
    """Merge bins into well-filled cells, and test them all at once with their covariance."""
    if not all(hasattr(state, name) for name in ("gge", "rho_q", "rho_j", "stretch")):
        raise TypeError(f"prediction must come from solve_tba, not be a {type(state).__name__}")
    totals = m._totals
    groups = len(totals["samples"])
    if groups < FEWEST_GROUPS:
        raise ValueError(
            f"measurement has {groups} independent groups of samples, too few for a covariance; "
            f"take at least {FEWEST_GROUPS}"
        )
    q, j = predicted_weights(state.rho_q, m), predicted_weights(state.rho_j, m)
    q_cells, j_cells = _cells(q, m, state.gge.pressure)
    sums = [np.add.reduceat(totals["q"], q_cells, 1), np.add.reduceat(totals["j"], j_cells, 1)]
    expected = [np.add.reduceat(q, q_cells), np.add.reduceat(j, j_cells)]
    if math.isfinite(m.stretch.value):
        sums.append(totals["stretch"][:, None])
        expected.append(np.array([state.stretch]))
    verdict = hotelling(np.hstack(sums), totals["samples"], np.concatenate(expected))
    widths = np.diff(m.edges)
    return Report(
        state=state,
        measurement=m,
        p_value=verdict.p_value,
        alpha=alpha,
        statistic=verdict.statistic,
        degrees_of_freedom=verdict.rank,
        predicted_rho_q=q[1:-1] / widths,
        predicted_rho_j=j[1:-1] / widths,
    )
