"""Correlators and domain walls: hydrodynamics set against molecular dynamics."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._base.field_names import by_field, charge_text, column_name
from todaghd._base.quantities import Axis, Quantities, Quantity, even_points, middles
from todaghd._comparison.bins import bin_integrals
from todaghd._comparison.report import Distances, state_caveats
from todaghd._labelled.detached import Deferred
from todaghd._labelled.labelled import table_of
from todaghd._plots.panels import Series
from todaghd._simulation.dynamics.correlations import Correlations
from todaghd._simulation.dynamics.wall_profile import WallProfile
from todaghd._theory.hydro.domain_wall import DomainWall, sides_of, wall_error, wall_on
from todaghd._theory.tba.linear_response import State, diffusive_bins, early_caveats, error_of

_CURVE_POINTS = 1000
_NODES_PER_BIN = 32


@dataclass(frozen=True, eq=False, repr=False)
class DynamicsReport(Distances):
    """How far a measured correlator or domain wall lies from its ballistic prediction.

    `compare` returns it; see its `distances`. For a correlator, these are for the correlation of
    each field with itself. The report gives no verdict, because hydrodynamics holds only as t ->
    infinity, and enough samples would always detect the difference.

    For a correlator, `diffusive` and `diffusive_distances` include the diffusive broadening at the
    measured time, with no fitted parameter. It is computed when it is first used or shown.

    Attributes
    ----------
    measurement, prediction
        The `Correlations` or `WallProfile`, and the state or `DomainWall` that it was compared
        with.
    predicted
        The bin averages of the prediction, shaped like ``measurement.values``. They are NaN at time
        zero, and in bins where the solution for the domain wall does not apply.
    """

    measurement: Correlations | WallProfile
    predicted: FloatArray
    prediction: State | DomainWall
    #: Of a prediction that rests on samples.
    _errors: FloatArray | None
    #: `Deferred`: the averages over the bins, and over the narrow ones of a curve.
    _diffusion: Any = None

    @property
    def diffusive(self) -> FloatArray | None:
        """The predicted bin averages with diffusive broadening, shaped like `predicted`.

        It is ``None`` for a domain wall, or with ``diffusion=False``. Its entries are NaN at time
        zero, and at times when the peaks were too sharp to resolve, which a caveat then reports.
        """
        found = self._diffusion
        return np.reshape(found[0], self.predicted.shape).copy() if found else None

    @property
    def diffusive_distances(self) -> dict[str, Any]:
        """The `distances` from `diffusive` for each field; empty if `diffusive` is ``None``."""
        return self._distances(self._by_name(self.diffusive)) if self._diffusion else {}

    @property
    def _order(self) -> int:
        return 2 if isinstance(self.measurement, Correlations) else 1

    def _by_name(self, values: Any, errors: FloatArray | None = None) -> Quantities:
        split = partial(by_field, self.measurement.fields, order=self._order)
        return self._like_measured(split(values), None if errors is None else split(errors))

    def _predicted(self) -> Quantities:
        return self._by_name(self.predicted, self._errors)

    def _names(self) -> Iterable[str]:
        return self.measurement.fields

    def _column(self, name: str) -> str:
        return column_name(*[name] * self._order)

    def _scores(self) -> dict[str, dict[str, Any]]:
        more = {"with diffusion": self.diffusive_distances} if self._diffusion else {}
        return super()._scores() | more

    def _quantities(self) -> Quantities:
        more = self._by_name(self.diffusive) if self._diffusion else {}
        return super()._quantities() | {f"{name}_diffusive": own for name, own in more.items()}

    def _columns(self) -> dict[str, FloatArray]:
        is_timed = "time" in table_of(self.measurement)
        return {
            name: rows for name, rows in super()._columns().items() if is_timed or name != "time"
        }

    @property
    def _states(self) -> Sequence[State]:
        solved = self.prediction
        return sides_of(solved) if isinstance(solved, DomainWall) else (solved,)

    def _limits(self) -> Iterator[str]:
        sides = ("on the left, ", "on the right, ") if len(self._states) > 1 else ("",)
        for side, state in zip(sides, self._states, strict=True):
            yield from (side + text for text in early_caveats(state, self.measurement.time))
        last = next(iter(self._predicted().values())).at(-1).values
        if gaps := int(np.isnan(last).sum()):
            yield (
                f"the formula of the wall does not apply in {gaps} bins, which are left out of the "
                "distances"
            )

    def _own_caveats(self) -> Iterator[str]:
        m = self.measurement
        sampled = [m.gge] if isinstance(m, Correlations) else [m.left, m.right]
        yield from state_caveats(self._states, sampled)
        found = getattr(vars(self)["_diffusion"], "value", None)
        if found and np.isnan(found[0][-1]).any():
            yield "diffusion is left out where the correlator has peaks too sharp to resolve"

    def _curves(self, name: str) -> list[Series]:
        m, k = self.measurement, self.measurement.index(name)
        fine, binned = _curve_edges(m), self._predicted()

        def curve(values: FloatArray, style: Any, label: str) -> Series:
            return Series(Quantity(values, axes=(Axis.bins("ray", fine),)), style, label)

        if isinstance(self.prediction, DomainWall):
            curves = [
                curve(_field(wall_on(self.prediction, middles(fine)), name), "line", "predicted")
            ]
        else:
            # Narrow bins and not points, as a correlator diverges where the velocity turns.
            ballistic = self.prediction.binned_correlator(fine, [name]).ravel()
            curves = [curve(ballistic, "line", "predicted")]
            if self._diffusion and not np.isnan(broad := self._diffusion[1][-1, :, k, k]).any():
                curves = [
                    curve(ballistic, "dashed", "ballistic"),
                    curve(broad, "line", "with diffusion"),
                ]
                binned = self._by_name(self.diffusive)
        return [*curves, Series(binned[self._column(name)].at(-1), "steps", "its bin average")]


def _curve_edges(m: Correlations | WallProfile) -> FloatArray:
    return even_points(m.edges, _CURVE_POINTS)


def _with_diffusion(state: State, m: Correlations) -> list[FloatArray]:
    """For each time, over the measured bins and over those of a curve."""
    cuts = np.union1d(m.edges, _curve_edges(m))
    masses = np.full((np.size(m.time), cuts.size - 1, len(m.fields), len(m.fields)), np.nan)
    try:
        for k in np.flatnonzero(m.time):
            found = diffusive_bins(state, cuts, m.fields, np.ravel(m.time)[k])
            masses[k] = found * np.diff(cuts)[:, None, None]
    except ConvergenceError:  # That takes long, and later times would most likely fail too.
        pass
    return [
        np.add.reduceat(masses, np.searchsorted(cuts, edges[:-1]), 1)
        / np.diff(edges)[:, None, None]
        for edges in (m.edges, _curve_edges(m))
    ]


def _at_all_times(predicted: FloatArray, m: Correlations | WallProfile) -> FloatArray:
    """On rays, the prediction is the same at every time but zero."""
    if not np.any(m.time):
        raise ValueError(
            "measurement is at time 0 alone, where hydrodynamics says nothing; give a later time, "
            "or compare the sum over its bins with state.susceptibility()"
        )
    return np.multiply.outer(np.where(np.asarray(m.time) > 0, 1, np.nan), predicted)


def compare_correlations(state: State, m: Correlations, diffusion: bool) -> DynamicsReport:
    def binned(state: State) -> FloatArray:
        return state.binned_correlator(m.edges, m.fields)

    later = Deferred(partial(_with_diffusion, state, m)) if diffusion else None
    return DynamicsReport(m, _at_all_times(binned(state), m), state, error_of(state, binned), later)


def _field(wall: DomainWall, name: str) -> FloatArray:
    return wall.stretch if name == "stretch" else wall.average(charge_text(name))


def compare_walls(wall: DomainWall, m: WallProfile) -> DynamicsReport:
    def binned(wall: DomainWall) -> FloatArray:
        def fields(rays: FloatArray) -> FloatArray:
            return np.array([*map(partial(_field, wall_on(wall, rays)), m.fields)])

        integrals = bin_integrals(fields, m.edges, m.edges, _NODES_PER_BIN)[:, 1:-1]
        if "stretch" in m.fields:
            # Between states that fly apart it peaks too sharply for any nodes, but dr/dt = dp/dj
            # gives its integral.
            ends = wall_on(wall, m.edges)
            integrals[m.index("stretch")] = np.diff(ends.rays * ends.stretch + ends.momentum)
        return np.asarray((integrals / np.diff(m.edges)).T)

    return DynamicsReport(m, _at_all_times(binned(wall), m), wall, wall_error(wall, binned))
