"""The velocity and the spreading of followed eigenvectors, set against the theory."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.detached import Detached
from todaghd._base.errors import caveat_lines
from todaghd._base.estimate import Estimate
from todaghd._base.tables import html_table
from todaghd._comparison.hotelling import hotelling
from todaghd._comparison.verdicts import p_value_text, require_groups, verdict_word
from todaghd._runs.records import same_ensemble
from todaghd._simulation.quasiparticles.result import Quasiparticles
from todaghd._theory.dressing.legendre_panels import nodes_and_weights
from todaghd._theory.tba.state import TBAState

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes

#: Bins are tested together until they hold so many quasiparticles, whose mean is then Gaussian.
_FEWEST_IN_CELL = 100
#: The covariance has at least so many groups for each cell.
_GROUPS_PER_CELL = 4
_MOST_ROWS = 32
_COMPARED = "velocity", "spreading"
_HEADER = "x", "velocity", "predicted", "spreading", "predicted"


@dataclass(frozen=True, eq=False, repr=False)
class QuasiparticleReport(Detached):
    """A verdict on the velocities, and distances for them and for the spreading.

    The mean velocity is ``u`` at any time, so it is tested, at the last one. The variance grows at
    ``s`` only in the long run, so it gets no verdict. The report is true if the velocities agree.

    Attributes
    ----------
    prediction, measurement
        As they were given.
    predicted_velocity, predicted_spreading
        ``u`` and ``s``, averaged over each bin with the weight rho_Q.
    p_value, alpha
        Of Hotelling's test, and the threshold for it.
    """

    prediction: TBAState
    measurement: Quasiparticles
    predicted_velocity: FloatArray
    predicted_spreading: FloatArray
    p_value: float
    alpha: float

    @property
    def agrees(self) -> bool:
        """Whether ``p_value >= alpha``."""
        return self.p_value >= self.alpha

    def __bool__(self) -> bool:
        return self.agrees

    @property
    def distances(self) -> dict[str, Any]:
        """Relative L1 distances of "velocity" and "spreading", with each quasiparticle alike.

        For a list of times, each is an array.
        """
        values = {name: self.measurement._averages[name][0] for name in _COMPARED}
        return {n: self._relative(n, np.abs(values[n] - self._predicted(n))) for n in _COMPARED}

    @property
    def noise(self) -> dict[str, Any]:
        """The distances that sampling alone would give on average, were the prediction exact."""
        errors = {name: self.measurement._averages[name][1] for name in _COMPARED}
        return {name: self._relative(name, np.sqrt(2 / np.pi) * errors[name]) for name in _COMPARED}

    @property
    def caveats(self) -> tuple[str, ...]:
        """What the reader of this comparison should know; empty if all is well."""
        m, gge = self.measurement, self.prediction.gge
        if same_ensemble(gge, m.gge):
            return m.caveats
        return (f"the prediction is of another ensemble: {gge!r}, not {m.gge!r}", *m.caveats)

    def plot(self, ax: "Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw world lines, and the measured over the predicted velocity and spreading."""
        from todaghd._plots.quasiparticles import plot_quasiparticles

        return plot_quasiparticles(self, ax)

    def _predicted(self, name: str) -> FloatArray:
        return self.predicted_velocity if name == "velocity" else self.predicted_spreading

    def _relative(self, name: str, gaps: FloatArray) -> Any:
        weights, size = self.measurement.counts, np.abs(self._predicted(name))
        known = np.isfinite(gaps + size)
        gap, total = (np.where(known, weights * part, 0).sum(axis=-1) for part in (gaps, size))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = gap / total
        return ratio if ratio.ndim else float(ratio)

    def _verdict(self) -> str:
        return f"Velocities {verdict_word(self.agrees)}: {p_value_text(self.p_value, self.alpha)}"

    def _growth(self) -> str:
        """Of the last stretch of time."""
        start, end = np.append(0, self.measurement.time)[-2:]
        distance, noise = (
            np.ravel(found["spreading"])[-1] for found in (self.distances, self.noise)
        )
        return (
            f"From t = {start:g} to {end:g}, the variance grows within {distance:.1%} of the "
            f"predicted spreading; noise alone would give {noise:.1%}"
        )

    def _rows(self) -> Iterator[list[str]]:
        m = self.measurement
        for k in range(0, m.x.size, -(-m.x.size // _MOST_ROWS)):
            row = [f"{m.x[k]:.4g}"]
            for name in _COMPARED:
                value, error = m._last(name)
                row += [str(Estimate(value[k], error[k])), f"{self._predicted(name)[k]:.5g}"]
            yield row

    def __str__(self) -> str:
        m, rows = self.measurement, [list(_HEADER), *self._rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [self._verdict(), repr(m)[1:-1]]
        lines += ["  ".join(map(str.rjust, row, widths)) for row in rows]
        lines += [
            self._growth(),
            f"step {m.step:.3g}, drift of the conserved charges {m.drift:.1e}",
        ]
        lines += [str(m.diagnostics)] if m.diagnostics else []
        return "\n".join(lines + caveat_lines(self.caveats))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        title = f"{self._verdict()}. {self._growth()}"
        return html_table(title, _HEADER, self._rows(), self.caveats)


def _bin_averages(state: TBAState, edges: FloatArray) -> FloatArray:
    """Of u and of s, weighted by rho_Q; NaN in a bin that the state leaves empty."""
    grid = state._solution.grid.x[::2]
    cuts = np.union1d(edges, grid[(grid > edges[0]) & (grid < edges[-1])])
    x, weights = nodes_and_weights(cuts)
    weights = weights * state.rho_q(x)
    x = np.where(weights > 0, x, state.momentum)
    curves = np.stack([np.ones_like(x), state.lattice_velocity(x), state.spreading(x)])
    sums = np.add.reduceat((curves * weights).sum(axis=-1), np.searchsorted(cuts, edges[:-1]), 1)
    return np.asarray(sums[1:] / np.where(sums[0] > 0, sums[0], np.nan))


def _p_value(m: Quasiparticles, velocity: FloatArray) -> float:
    counts = m.counts
    if np.isnan(velocity[counts > 0]).any():
        return 0.0
    # Under the prediction these have mean zero, however many quasiparticles a group has in a bin.
    excess = m._velocity_sums[:, -1] - np.nan_to_num(velocity) * m._followed
    most_cells = m._counts.size // _GROUPS_PER_CELL
    least = max(_FEWEST_IN_CELL, counts.sum() / most_cells if counts.size > most_cells else 0)
    starts, held, rest = [0], 0.0, counts.sum()
    if rest < least:
        raise ValueError(
            f"measurement has {rest:.0f} quasiparticles in its bins, too few to test; take more "
            "samples, or bins that lie within the spectrum"
        )
    for k, count in enumerate(counts):
        if held >= least and rest >= least / 2:
            starts, held = [*starts, k], 0.0
        held, rest = held + count, rest - count
    cells = np.add.reduceat(excess, starts, axis=1)
    return hotelling(cells, m._counts, np.zeros(len(starts))).p_value


def compare_quasiparticles(state: object, m: Quasiparticles, alpha: float) -> QuasiparticleReport:
    if not isinstance(state, TBAState):
        raise TypeError(
            f"prediction must come from solve_tba for quasiparticles, not be a "
            f"{type(state).__name__}"
        )
    require_groups("measurement", m)
    velocity, spreading = _bin_averages(state, m.edges)
    return QuasiparticleReport(state, m, velocity, spreading, _p_value(m, velocity), alpha)
