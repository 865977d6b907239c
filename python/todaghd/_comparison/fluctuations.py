"""The growth of measured cumulants, and a histogram, set against ballistic fluctuation theory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.naming import short_numbers
from todaghd._base.quantities import Axis, Quantities, Quantity, even_points
from todaghd._comparison.report import Comparison, state_caveats
from todaghd._labelled.labelled import picture_of
from todaghd._labelled.tables import Rows, cell
from todaghd._plots.panels import Panel, Series
from todaghd._plots.picture import GREY
from todaghd._simulation.fluctuations.result import (
    Fluctuations,
    by_order,
    by_pair,
    histograms_of,
)
from todaghd._theory.tba.linear_response import State, current_of, early_caveats, error_of

#: The rate function is solved at about so many currents, and drawn at so many.
_SOLVED_POINTS, _CURVE_POINTS = 10, 200
#: A prediction this small beside its error bar is printed as zero, which symmetry makes it.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class FluctuationReport(Comparison):
    """How far the measured growth rates of the cumulants lie from their predictions.

    `compare` returns it; see its `distances` and their `noise`. It gives no verdict, because the
    theory holds only as t -> infinity, and enough samples would always detect the difference.

    The rates at the first time are measured from time zero, so they include the constant that each
    cumulant gains at early times. The printed table is for the last time.

    Attributes
    ----------
    measurement, prediction
        The measured `Fluctuations`, and the state that they were compared with.
    predicted
        The predicted rates c_1 to c_4 of each field, in the shape (fields, 4).
    """

    measurement: Fluctuations
    predicted: FloatArray
    prediction: State
    _self_weight: FloatArray
    #: Those of the two, for a prediction that rests on samples.
    _errors: tuple[Any, Any]

    def _by_name(self, cumulants: FloatArray, self_weight: FloatArray) -> dict[str, FloatArray]:
        fields = self.measurement.fields
        return by_order("rate", fields, cumulants) | by_pair("covariance_rate", fields, self_weight)

    def _predicted(self) -> Quantities:
        errors = None if self._errors[0] is None else self._by_name(*self._errors)
        return self._like_measured(self._by_name(self.predicted, self._self_weight), errors)

    def _column(self, name: str) -> str:
        return name

    def _dataset(self, quantities: Quantities) -> Any:
        return super()._dataset(quantities | histograms_of(self.measurement))

    def _limits(self) -> Iterator[str]:
        return early_caveats(self.prediction, self.measurement.time)

    def _own_caveats(self) -> Iterable[str]:
        return state_caveats([self.prediction], [self.measurement.gge])

    def _rows(self) -> Rows:
        measured, scores = self._measured(), (self.distances, self.noise)
        time = np.ravel(self.measurement.time)[-1]
        rows: Rows = [(f"at t = {time:g}", "measured", "predicted", "distance", "from noise alone")]
        for name, own in self._predicted().items():
            found, own = measured[name].at(-1), own.at(-1)
            if abs(own.values) < _ROUNDING * found.errors < np.inf:
                own = own.like(0.0, own.errors)
            shares = (np.ravel(score[name])[-1] for score in scores)
            texts = (f"{share:.2%}" if np.isfinite(share) else "-" for share in shares)
            rows.append((short_numbers(name), cell(found), cell(own), *texts))
        return rows

    def _picture(self) -> Any:
        picture: Any = picture_of(self.measurement)
        # Each field has a panel for each cumulant but the first, and then its histogram.
        panels = []
        for k, panel in enumerate(picture.panels):
            f, place = divmod(k, 4)
            lines = self._densities(panel, f) if panel.log else [self._slope(panel, f, place + 1)]
            panels.append(replace(panel, series=[*panel.series, *lines]))
        return replace(picture, panels=panels, caveats=self.caveats)

    def _slope(self, panel: Panel, f: int, k: int) -> Series:
        """A line of the predicted slope through the first of several times, or else from zero."""
        times, values = np.ravel(self.measurement.time), panel.series[0].quantity.values
        start, height = (times[0], values[0]) if times.size > 1 else (0, 0)
        t = np.linspace(start, times[-1], _CURVE_POINTS)
        line = Quantity(height + self.predicted[f, k] * (t - start), axes=(Axis("time", t),))
        return Series(line, "line", "predicted slope")

    def _densities(self, panel: Panel, f: int) -> list[Series]:
        """``sqrt(t / 2 pi G'') exp(-t I)``, and the same for the Gaussian of c_1 and c_2."""
        from scipy.interpolate import CubicHermiteSpline

        m, (mean, variance) = self.measurement, self.predicted[f, :2]
        time, edges = np.ravel(m.time)[-1], panel.series[0].quantity.axes[-1].edges
        assert edges is not None
        j = even_points(edges, _CURVE_POINTS)

        def density(rate: FloatArray, variance: Any, *look: Any) -> Series:
            values = np.sqrt(time / (2 * np.pi * variance)) * np.exp(-time * rate.clip(min=0))
            return Series(Quantity(values, axes=(Axis("current", j),)), *look)

        curves = [density((j - mean) ** 2 / (2 * variance), variance, "dashed", "Gaussian", GREY)]
        solved = current_of(self.prediction, m.fields[f], m.ray).sketch(j[0], j[-1], _SOLVED_POINTS)
        if solved.shape[1] > 1:
            rate = CubicHermiteSpline(solved[0], solved[1], solved[2], extrapolate=False)(j)
            curves.append(
                density(rate, np.interp(j, solved[0], solved[3]), "line", "rate function")
            )
        return curves


def _cumulants(m: Fluctuations, state: State) -> FloatArray:
    return np.array([state.cumulants(field, m.ray) for field in m.fields])


def _self_weight(m: Fluctuations, state: State) -> FloatArray:
    return state.drude_self_weight(m.fields, m.ray)


def compare_fluctuations(state: State, m: Fluctuations) -> FluctuationReport:
    errors = error_of(state, partial(_cumulants, m)), error_of(state, partial(_self_weight, m))
    return FluctuationReport(m, _cumulants(m, state), state, _self_weight(m, state), errors)
