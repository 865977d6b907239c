"""The comparison of predicted and measured densities."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from todaghd._base.checks import FloatArray
from todaghd._base.detached import Detached
from todaghd._base.errors import caveat_lines, warn_accuracy
from todaghd._base.estimate import mean_and_error
from todaghd._base.tables import html_table
from todaghd._comparison.cells import cell_starts, predicted_weights
from todaghd._comparison.hotelling import hotelling
from todaghd._comparison.short_rings import sites_needed
from todaghd._comparison.verdicts import (
    LEAST_ERROR,
    NO_CURRENT,
    Cell,
    cells_between,
    current_caveats,
    listed_averages,
    p_value_text,
    require_groups,
    verdict_word,
    worst_cell_lines,
)
from todaghd._runs.records import same_ensemble
from todaghd._simulation.spectral.densities import Measurement
from todaghd._theory.tba.state import TBAState

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The stretch has no ripple, so beyond this many error bars a short ring is not the only fault.
_STRETCH_OFF = 6
#: The worst of the cells may be off by so many error bars.
_BY_CHANCE = 4
#: In characters, of the predicted values.
_COLUMN = 13


@dataclass(frozen=True, eq=False, repr=False)
class Report(Detached):
    """Whether a measurement agrees with a prediction. Its truth value is `agrees`.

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
    sites_needed
        If they disagree and the ring is so short that its ripples can account for the cells of
        rho_Q, about how many sites these samples would need; otherwise ``None``.
    """

    state: TBAState
    measurement: Measurement
    p_value: float
    alpha: float
    statistic: float
    degrees_of_freedom: int
    predicted_rho_q: FloatArray
    predicted_rho_j: FloatArray
    sites_needed: int | None = None
    _cells: tuple[Cell, ...] = ()

    @property
    def agrees(self) -> bool:
        """``p_value >= alpha``."""
        return self.p_value >= self.alpha

    @property
    def caveats(self) -> tuple[str, ...]:
        """What the reader of this comparison should know; empty if all is well."""
        m, own = self.measurement, []
        if self.sites_needed:
            own.append(
                f"a ring of {m.sites:,} sites is too short for this test: its eigenvectors reach "
                "round it, so its densities ripple about those of the infinite chain. Take about "
                f"{self.sites_needed:,} sites."
            )
        if m.gge and not same_ensemble(m.gge, self.state.gge):
            own.append(f"the prediction is of another ensemble: {self.state.gge!r}, not {m.gge!r}")
        return (*own, *current_caveats(self._cells), *m.caveats)

    def __bool__(self) -> bool:
        return self.agrees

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
        from todaghd._plots.densities import plot_report

        return plot_report(self, ax)

    def __repr__(self) -> str:
        m = self.measurement
        rows = [("", "predicted", "measured"), *self._rows()]
        width = max(_COLUMN, *(len(exact) for _, exact, _ in rows))
        lines = [self._headline(), self._setting()]
        lines += [f"{name:<11}{exact:>{width}}   {measured}" for name, exact, measured in rows]
        if not self.agrees:
            lines += worst_cell_lines(self._cells, "measured less predicted")
        lines += [str(m.diagnostics)] if m.diagnostics else []
        return "\n".join(lines + caveat_lines(self.caveats))

    def _repr_html_(self) -> str:
        title = f"{self._headline()}. {self._setting()}"
        return html_table(title, ("", "predicted", "measured"), self._rows(), self.caveats)

    def _headline(self) -> str:
        verdict, (stretch, error) = verdict_word(self.agrees), self.measurement.stretch
        if self.sites_needed and abs(stretch - self.state.stretch) < _STRETCH_OFF * error:
            verdict += ", as the ring is too short"
        return f"Prediction and measurement {verdict}: {p_value_text(self.p_value, self.alpha)}"

    def _setting(self) -> str:
        gge, m = self.state.gge, self.measurement
        return (
            f"V = {gge.formula}, P = {gge.pressure:.6g}; "
            f"{m.samples:,} rings of {m.sites:,} sites, {m.method} method"
        )

    def _rows(self) -> list[tuple[str, str, str]]:
        predicted, rows = listed_averages(self.state), []
        for name, measured in listed_averages(self.measurement).items():
            # Rounding noise, where symmetry gives zero, would only distract.
            is_noise = abs(predicted[name]) < 1e-6 * measured.error < math.inf
            rows.append((name, f"{0.0 if is_noise else predicted[name]:.7g}", str(measured)))
        return rows


def tested_cells(
    weights: FloatArray, pressure: float, m: Measurement, *others: Measurement
) -> dict[str, NDArray[np.intp]]:
    """The cells of rho_Q and, if it can be tested, of rho_J. ``others`` add their noise."""
    if cell_starts(weights, m, *others).size == 1:
        # A prediction that misses the measured spectrum altogether still deserves its verdict.
        weights = m._totals["q"].sum(axis=0) / m.samples
    q_cells = cell_starts(weights, m, *others)
    if q_cells.size == 1:
        raise ValueError(
            "measurement has no bin edge with enough eigenvalues on both sides to be tested; "
            "take more samples, or bins that divide the spectrum"
        )
    # At low pressure nearly all bonds are broken, and the few others carry the whole current.
    j_cells = cell_starts(weights, m, *others, share=min(1, 2 * pressure))
    if j_cells.size == 1:
        warn_accuracy(NO_CURRENT)
        return {"q": q_cells}
    return {"q": q_cells, "j": j_cells}


def compare_densities(state: TBAState, m: Measurement, alpha: float) -> Report:
    """Merge bins into well-filled cells, and test them all at once with their covariance."""
    if not all(hasattr(state, name) for name in ("gge", "stretch")) or not all(
        callable(getattr(state, name, None)) for name in ("rho_q", "rho_j")
    ):
        raise TypeError(
            f"prediction must come from solve_tba or infer, not be a {type(state).__name__}"
        )
    totals, counts, edges = m._totals, m._totals["samples"], m.edges
    require_groups("measurement", m)
    predicted = {"q": predicted_weights(state.rho_q, m), "j": predicted_weights(state.rho_j, m)}
    starts = tested_cells(predicted["q"], state.gge.pressure, m)
    sums = {name: np.add.reduceat(totals[name], first, 1) for name, first in starts.items()}
    expected = {name: np.add.reduceat(predicted[name], first) for name, first in starts.items()}
    if math.isfinite(m.stretch.value):
        sums["stretch"], expected["stretch"] = totals["stretch"][:, None], np.array([state.stretch])
    verdict = hotelling(np.hstack([*sums.values()]), counts, np.concatenate([*expected.values()]))

    cells, needed = [], None
    for name, first in starts.items():
        mass, error = mean_and_error(sums[name], counts)
        error = np.maximum(error, LEAST_ERROR * np.abs(expected[name]).sum() + np.finfo(float).tiny)
        cuts = edges[first[1:] - 1]
        cells += cells_between(name, cuts, (mass - expected[name]) / error)
        if name == "q" and verdict.p_value < alpha and isinstance(state, TBAState):
            needed = sites_needed(
                state, m.sites, cuts, error, max(abs(cell.residual) for cell in cells) - _BY_CHANCE
            )
    return Report(
        state=state,
        measurement=m,
        p_value=verdict.p_value,
        alpha=alpha,
        statistic=verdict.statistic,
        degrees_of_freedom=verdict.rank,
        predicted_rho_q=predicted["q"][1:-1] / np.diff(edges),
        predicted_rho_j=predicted["j"][1:-1] / np.diff(edges),
        sites_needed=needed,
        _cells=tuple(cells),
    )
