"""The comparison of predicted and measured densities."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from todaghd._base.checks import FloatArray
from todaghd._base.errors import warn_accuracy
from todaghd._base.estimate import Estimate, mean_and_error
from todaghd._base.naming import ensemble_name
from todaghd._base.quantities import Axis, Quantities, Quantity, even_points
from todaghd._comparison.cells import cell_starts, predicted_weights
from todaghd._comparison.hotelling import hotelling
from todaghd._comparison.ranges import sites_needed
from todaghd._comparison.report import Comparison, state_caveats
from todaghd._comparison.verdicts import (
    LEAST_ERROR,
    NO_CURRENT,
    Cell,
    Tested,
    cells_between,
    current_caveats,
    require_groups,
    worst_cell_lines,
)
from todaghd._labelled.labelled import Labelled, quantities_of, summary_of
from todaghd._labelled.tables import Rows
from todaghd._plots.densities import Densities, Layer
from todaghd._plots.picture import ensemble_title
from todaghd._runs.result import group_sums
from todaghd._simulation.spectral.densities import Measurement, size_title
from todaghd._theory.tba.state import TBAState

#: The stretch has no ripple, so beyond this many error bars a short ring is not the only fault.
_STRETCH_OFF = 6
#: The worst of the cells may be off by so many error bars.
_BY_CHANCE = 4
_CURVE_POINTS = 500


@runtime_checkable
class DensityPrediction(Protocol):
    """A `TBAState`, or a user's stand-in for one."""

    gge: Any
    stretch: Any
    rho_q: Any
    rho_j: Any


class DensityReport(Tested, Comparison):
    """The reports that test rho_Q and rho_J in ``_cells``."""

    _predictions_last = True
    _cells: tuple[Cell, ...]
    #: The headings of the two sides, and the powers of the currents that are listed.
    _sides, _powers = ("predicted", "measured"), range(1, 3)

    def _residuals(self, name: str) -> FloatArray:
        gap = self._measured()[name].values - self._predicted()[name].values
        return np.asarray(gap / self._gap_errors(name))

    def _averages(self, side: Any) -> dict[str, Any]:
        charges = {f"charge({power})": side.charge(power) for power in (1, 2)}
        currents = {f"current({power})": side.current(power) for power in self._powers}
        return {"stretch": side.stretch} | charges | currents

    def _rows(self) -> Rows:
        predicted, rows = self._averages(self.prediction), []
        for name, measured in self._averages(self.measurement).items():
            if not isinstance(own := predicted[name], Estimate):
                # Rounding noise, where symmetry gives zero, would only distract.
                own = f"{0.0 if abs(own) < 1e-6 * measured.error < math.inf else own:.7g}"
            rows.append((name, str(own), str(measured)))
        return [("", *self._sides), *rows]

    def _summary(self) -> Quantities:
        measured = summary_of(self.measurement)
        own = summary_of(self.prediction) if isinstance(self.prediction, Labelled) else {}
        predicted = {f"{name}_predicted": own[name] for name in measured if name in own}
        return measured | predicted | super()._summary() | {"p_value": Quantity(self.p_value)}

    def _remarks(self) -> Iterator[str]:
        if not self.agrees:
            yield from worst_cell_lines(self._cells, " less ".join(self._sides[::-1]))
        yield from super()._remarks()

    def _densities(self, title: str, *layers: Layer) -> Densities:
        residuals = {n: q.like(self._residuals(n)) for n, q in self._predicted().items()}
        dots = Layer(quantities_of(self.measurement), "dots", self._sides[1])
        return Densities(title, self.caveats, [dots, *layers], residuals)


@dataclass(frozen=True, eq=False, repr=False)
class Report(DensityReport):
    """Whether measured densities agree with a prediction, as `compare` returns it.

    Print the report to read the verdict. Its truth value is `agrees`.

    Attributes
    ----------
    state, measurement
        The predicted state, and the measurement that it was compared with.
    p_value
        The p-value of one joint test of rho_Q, rho_J and the mean stretch. If the prediction is
        right, it is uniformly distributed between 0 and 1.
    alpha
        The p-value below which `agrees` is false.
    statistic, degrees_of_freedom
        Hotelling's T^2, and the number of independent averages in it.
    predicted_rho_q, predicted_rho_j
        The prediction, averaged over the measurement's bins.
    sites_needed
        On a short ring the densities oscillate about those of the infinite chain. If that can
        explain a disagreement in rho_Q, this is about the number of sites that would be needed for
        this many samples. Otherwise it is ``None``.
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
    def prediction(self) -> Any:
        """The same as ``state``."""
        return self.state

    @property
    def rho_q_residuals(self) -> FloatArray:
        """Measured minus predicted rho_Q, in error bars. Neighbouring bins are correlated."""
        return self._residuals("rho_q")

    @property
    def rho_j_residuals(self) -> FloatArray:
        """Measured minus predicted rho_J, in error bars. Neighbouring bins are correlated."""
        return self._residuals("rho_j")

    def _predicted(self) -> Quantities:
        return self._like_measured({"rho_q": self.predicted_rho_q, "rho_j": self.predicted_rho_j})

    def _own_caveats(self) -> Iterator[str]:
        m = self.measurement
        if self.sites_needed:
            yield (
                f"a ring of {m.sites:,} sites is too short for this test: its eigenvectors reach "
                "round it, so its densities ripple about those of the infinite chain. Take about "
                f"{self.sites_needed:,} sites."
            )
        yield from state_caveats([self.state], [m.gge])
        yield from current_caveats(self._cells)

    def _heading(self) -> str:
        m, (stretch, error) = self.measurement, self.measurement.stretch
        is_short = self.sites_needed and abs(stretch - self.state.stretch) < _STRETCH_OFF * error
        verdict = self._verdict(because=", as the ring is too short" if is_short else "")
        return (
            f"Prediction and measurement {verdict}\n{ensemble_name(self.state.gge)}; "
            f"{m.samples:,} rings of {m.sites:,} sites, {m.method} method"
        )

    def _state_title(self) -> str:
        return ensemble_title(self.state.gge)

    def _picture(self) -> Densities:
        m = self.measurement
        x = Axis("x", even_points(m.edges, _CURVE_POINTS))
        curves = {n: Quantity(getattr(self.state, n)(x.values), axes=(x,)) for n in self._names()}
        title = f"{self._state_title()}\n{size_title(m)}: {self._short_verdict()}"
        return self._densities(title, Layer(curves, "line", "predicted"))


def tested_cells(
    weights: FloatArray, pressure: float, m: Measurement, *others: Measurement
) -> dict[str, NDArray[np.intp]]:
    """The cells of rho_Q and, if it can be tested, of rho_J. ``others`` add their noise."""
    if cell_starts(weights, m, *others).size == 1:
        # A prediction that misses the measured spectrum altogether still deserves its verdict.
        weights = group_sums(m)["q"].sum(axis=0) / m.samples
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
    totals, counts, edges = group_sums(m), group_sums(m)["samples"], m.edges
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
