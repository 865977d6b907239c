"""Hydrodynamics set against molecular dynamics."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.detached import Detached
from todaghd._base.ensemble import GGE
from todaghd._base.errors import caveat_lines, warn_accuracy
from todaghd._base.field_names import charge_text
from todaghd._base.tables import html_table
from todaghd._comparison.diffusive import Diffusive
from todaghd._runs.records import same_ensemble
from todaghd._simulation.dynamics.correlations import Correlations
from todaghd._simulation.dynamics.wall_profile import WallProfile
from todaghd._theory.hydro.domain_wall import DomainWall, domain_wall
from todaghd._theory.tba.state import TBAState

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes

_CURVE_POINTS = 1000
_NODES_PER_BIN = 32
#: A prediction this small beside the gap is zero, up to rounding.
_ROUNDING = 1e-6
_HEADER = "field", "relative L1 distance", "from noise alone"


@dataclass(frozen=True, eq=False, repr=False)
class DynamicsReport(Detached):
    """Relative L1 distances, ``int |measured - predicted| / int |predicted|`` over the bins.

    There is no verdict: hydrodynamics holds as t -> infinity, so enough samples will always show a
    gap. Of a correlator, the diagonal entries are compared. For a list of times, each distance
    is an array. For correlators, `diffusive` and `diffusive_distances` add the broadening at the
    measured time, with no fitted number.

    Attributes
    ----------
    measurement
        As it was given.
    predicted
        Bin averages of the prediction, shaped like ``measurement.values``. Bins where they are NaN,
        because the formula does not apply or the time is zero, are left out of the distances.
    """

    measurement: Correlations | WallProfile
    predicted: FloatArray
    # Rays, and the prediction on them for each field.
    _curve: tuple[FloatArray, FloatArray]
    # Those of the prediction.
    _ensembles: tuple[GGE, ...] = ()
    _diffusion: Diffusive | None = None

    @property
    def distances(self) -> dict[str, Any]:
        """The distance from the ballistic prediction, for each field."""
        return self._relative(np.abs(self.measurement.values - self.predicted), self.predicted)

    @property
    def diffusive(self) -> FloatArray | None:
        """As `predicted`, with diffusion up to the measured time; ``None`` for a wall.

        It is NaN at time zero, and where it could not be resolved, of which a caveat tells.
        """
        if self._diffusion is None:
            return None
        rows = [self._diffusion.binned(t) for t in np.ravel(self.measurement.time).tolist()]
        return np.reshape(rows, self.predicted.shape)

    @property
    def diffusive_distances(self) -> dict[str, Any]:
        """The distance from `diffusive`, for each field; empty for a wall."""
        if (diffusive := self.diffusive) is None:
            return {}
        return self._relative(np.abs(self.measurement.values - diffusive), diffusive)

    @property
    def noise(self) -> dict[str, Any]:
        """The distances that sampling alone would give on average, were the prediction exact."""
        return self._relative(np.sqrt(2 / np.pi) * self.measurement.errors, self.predicted)

    @property
    def distance(self) -> float:
        """The largest of `distances`, at any time but zero."""
        return float(np.max([[*frame.distances.values()] for frame in self._frames()]))

    @property
    def caveats(self) -> tuple[str, ...]:
        """What the reader of this comparison should know; empty if all is well."""
        m = self.measurement
        measured, caveats = m._ensembles(), m.caveats
        if self._diffusion and self.diffusive is not None and self._diffusion.failure:
            caveats = (*caveats, f"diffusion is left out: {self._diffusion.failure}")
        if all(map(same_ensemble, self._ensembles, measured)):
            return caveats
        predicted, sampled = (" | ".join(map(repr, gges)) for gges in (self._ensembles, measured))
        return (f"the prediction is of another ensemble: {predicted}, not {sampled}", *caveats)

    def plot(self, ax: "Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw the measurement over the prediction. ``ax`` holds one axes for each field."""
        from todaghd._plots.rays import plot_rays

        return plot_rays(self, ax)

    def _frames(self) -> list["DynamicsReport"]:
        """One report for each time but zero."""
        if np.ndim(self.measurement.time) == 0:
            return [self]
        frames: Iterator[tuple[Any, FloatArray]] = zip(
            self.measurement._frames(), self.predicted, strict=True
        )
        return [replace(self, measurement=m, predicted=row) for m, row in frames if m.time]

    def _header(self) -> tuple[str, ...]:
        return (*_HEADER, "with diffusion") if self._diffusion else _HEADER

    def _rows(self) -> Iterator[tuple[str, ...]]:
        for frame in self._frames():
            when = "" if frame is self else f" at t = {frame.measurement.time:g}"
            columns = frame.distances, frame.noise, frame.diffusive_distances
            for name in frame.measurement.fields:
                yield name + when, *(f"{column[name]:.2%}" for column in columns if column)

    def __str__(self) -> str:
        m, rows = self.measurement, [self._header(), *self._rows()]
        width = max(len(name) for name, *_ in rows)
        lines = [repr(m)[1:-1]]
        for name, *cells in rows:
            padded = map(str.rjust, cells, map(len, rows[0][1:]))
            lines.append("  ".join([name.ljust(width), *padded]))
        if skipped := int(np.isnan(m._per_field(self._frames()[0].predicted)).any(axis=1).sum()):
            lines.append(f"bins left out, where the prediction does not apply: {skipped}")
        lines.append(f"step {m.step:.3g}, drift of the conserved charges {m.drift:.1e}")
        lines += [str(m.diagnostics)] if m.diagnostics else []
        return "\n".join(lines + caveat_lines(self.caveats))

    def _repr_html_(self) -> str:
        return html_table(repr(self.measurement)[1:-1], self._header(), self._rows(), self.caveats)

    def __bool__(self) -> bool:
        warn_accuracy(
            "a DynamicsReport has no verdict, and is always true; test its distance instead"
        )
        return True

    __repr__ = __str__

    def _relative(self, gaps: FloatArray, predicted: FloatArray) -> dict[str, Any]:
        m = self.measurement
        size, widths = np.abs(m._per_field(predicted)), np.diff(m.edges)[:, None]
        gap, total = (
            (x * widths).sum(axis=-2, where=size >= 0) for x in (m._per_field(gaps), size)
        )
        total[total < _ROUNDING * gap] = 0
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = (gap / total).T
        return dict(zip(m.fields, ratios if ratios.ndim > 1 else ratios.tolist(), strict=True))


def _at_all_times(predicted: FloatArray, m: Correlations | WallProfile) -> FloatArray:
    """On rays, the prediction is the same at every time but zero."""
    if not np.any(m.time):
        raise ValueError(
            "measurement is at time 0 alone, where hydrodynamics says nothing; the sum of its "
            "bins tests state.susceptibility()"
        )
    return np.multiply.outer(np.where(np.asarray(m.time) > 0, 1, np.nan), predicted)


def compare_correlations(state: object, m: Correlations) -> DynamicsReport:
    if not isinstance(state, TBAState):
        raise TypeError(
            f"prediction must come from solve_tba for correlations, not be a {type(state).__name__}"
        )
    # Narrow bins and not points, as a correlator diverges where the velocity turns.
    fine = np.linspace(m.edges[0], m.edges[-1], _CURVE_POINTS)
    curve = (fine[1:] + fine[:-1]) / 2, m._per_field(state.binned_correlator(fine, m.fields))
    predicted = _at_all_times(state.binned_correlator(m.edges, m.fields), m)
    diffusion = Diffusive(state, m.fields, m.edges, fine)
    return DynamicsReport(m, predicted, curve, (state.gge,), diffusion)


def compare_walls(wall: object, m: WallProfile) -> DynamicsReport:
    if not isinstance(wall, DomainWall):
        raise TypeError(
            f"prediction must come from domain_wall for a profile, not be a {type(wall).__name__}"
        )
    nodes, weights = np.polynomial.legendre.leggauss(_NODES_PER_BIN)
    rays = m.rays[:, None] + np.diff(m.edges)[:, None] * nodes / 2
    wall = domain_wall(wall.left, wall.right, np.append(rays, m.edges))
    columns = [wall.stretch if f == "stretch" else wall.average(charge_text(f)) for f in m.fields]
    values = np.stack(columns, axis=-1)[: rays.size]
    predicted = weights @ values.reshape(*rays.shape, -1) / 2
    if "stretch" in m.fields:
        # Between states that fly apart it peaks too sharply for any nodes, but dr/dt = dp/dj gives
        # its integral.
        integral = (wall.rays * wall.stretch + wall.momentum)[rays.size :]
        predicted[:, m.index("stretch")] = np.diff(integral) / np.diff(m.edges)
    return DynamicsReport(
        m, _at_all_times(predicted, m), (rays.ravel(), values), (wall.left, wall.right)
    )
