"""An inferred state against a measurement, with the noise of both."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.estimate import mean_and_error
from todaghd._comparison.densities import Report, tested_cells
from todaghd._comparison.hotelling import Verdict, hotelling, two_sample_hotelling
from todaghd._comparison.inference.inferred import InferredState
from todaghd._comparison.inference.noisy_state import joined
from todaghd._comparison.verdicts import (
    LEAST_ERROR,
    cells_between,
    current_caveats,
    listed_averages,
    p_value_text,
    require_groups,
    verdict_word,
)
from todaghd._simulation.spectral.densities import Measurement
from todaghd._theory.hydro.conserved_state import ConservedState

#: A sum is conserved if it changed by less than this share of its scatter between groups.
_CONSERVED = 0.1
#: The powers of L by which rings are recognised. Users often fix the lower ones.
_CHARGES = slice(3, 7)
_NODES_PER_STEP = 3
_REGROUPED = (
    "these seem to be the rings of the inference, grouped otherwise. They were tested as "
    "independent ones, which is too lenient; give both measurements the same groups"
)


@dataclass(frozen=True, eq=False, repr=False)
class InferenceReport(Report):
    """The `Report` on an `InferredState`, whose own noise enters the verdict and the residuals.

    Attributes
    ----------
    same_rings
        Whether the measurement is of the rings of the inference, at any time. Their rho_Q and
        stretch are then shared, and the verdict rests on rho_J alone.
    """

    state: InferredState  # type: ignore[assignment]
    same_rings: bool = False
    #: Of measured less predicted, for the bins of rho_Q and of rho_J.
    _errors: tuple[FloatArray, ...] = ()
    _notes: tuple[str, ...] = ()

    @property
    def caveats(self) -> tuple[str, ...]:
        """What the reader of this comparison should know; empty if all is well."""
        own = (*self._notes, *current_caveats(self._cells))
        return tuple(dict.fromkeys((*own, *self.state.caveats, *self.measurement.caveats)))

    @property
    def rho_q_residuals(self) -> FloatArray:
        """Measured less predicted, in error bars of that difference."""
        return (self.measurement.rho_q - self.predicted_rho_q) / self._errors[0]

    @property
    def rho_j_residuals(self) -> FloatArray:
        """Measured less predicted, in error bars of that difference."""
        return (self.measurement.rho_j - self.predicted_rho_j) / self._errors[1]

    def _headline(self) -> str:
        verdict = f"{verdict_word(self.agrees)}: {p_value_text(self.p_value, self.alpha)}"
        return f"Inferred state and measurement {verdict}"

    def _setting(self) -> str:
        m = self.measurement
        rings = "the same" if self.same_rings else "other"
        return (
            f"P = {self.state.pressure}, from {rings} rings; {m.samples:,} rings of {m.sites:,} "
            f"sites, {m.method} method"
        )

    def _rows(self) -> list[tuple[str, str, str]]:
        predicted, measured = (
            listed_averages(source) | {"current(3)": source.current(3)}
            for source in (self.state, self.measurement)
        )
        return [(name, str(predicted[name]), str(measured[name])) for name in measured]


def _bin_masses(edges: FloatArray, state: ConservedState) -> FloatArray:
    """Of rho_Q and rho_J: below the first edge, in each bin, and above the last edge."""
    grid = state.grid.x
    cuts = np.union1d(grid, edges[(edges > grid[0]) & (edges < grid[-1])])
    nodes, weights = np.polynomial.legendre.leggauss(_NODES_PER_STEP)
    half = np.diff(cuts)[:, None] / 2
    x = cuts[:-1, None] + half * (nodes + 1)
    bins, masses = np.searchsorted(edges, cuts[:-1], side="right"), state.rho_q(x) * half * weights
    pieces = masses.sum(axis=1), (masses * state.lattice_velocity(x)).sum(axis=1)
    return np.array([np.bincount(bins, piece, edges.size + 1) for piece in pieces])


class _Sides:
    """The groups behind the inference, and those of the measurement.

    If their sizes match they are taken in pairs, which is right whether they are related or not.
    """

    def __init__(self, first: Measurement, later: Measurement) -> None:
        self._runs = first, later
        self._counts = [joined(run._counts) for run in self._runs]
        self._paired = np.array_equal(first._counts, later._counts)

    def totals(self, name: str) -> list[FloatArray]:
        return [joined(run._totals[name].reshape(run._counts.size, -1)) for run in self._runs]

    def difference(self, sums: Sequence[FloatArray]) -> tuple[FloatArray, FloatArray]:
        """Of the means, the later less the first, and its error."""
        if self._paired:
            return mean_and_error(sums[1] - sums[0], self._counts[0])
        (one, one_error), (other, other_error) = map(mean_and_error, sums, self._counts)
        return other - one, np.hypot(one_error, other_error)

    def share(self, sums: Sequence[FloatArray]) -> bool:
        """Whether each pair of groups has the same sums, up to an error of integration."""
        scatter = mean_and_error(sums[0], self._counts[0])[1]
        rounding = LEAST_ERROR * np.abs(sums[0]).max(axis=0)
        change = np.hypot(*self.difference(sums))
        return self._paired and bool(np.all(change <= _CONSERVED * scatter + rounding))

    def seem_related(self, sums: Sequence[FloatArray]) -> bool:
        """Whether the means agree far better than independent ones would."""
        (one, error), (other, _) = map(mean_and_error, sums, self._counts)
        return bool(np.all(np.abs(other - one) <= _CONSERVED**2 * error))

    def test(self, sums: Sequence[FloatArray]) -> Verdict:
        if self._paired:
            return hotelling(sums[1] - sums[0], self._counts[0], np.zeros(sums[0].shape[1]))
        return two_sample_hotelling(sums, self._counts)


def _bin_errors(first: Measurement, m: Measurement, errors: list[FloatArray]) -> list[FloatArray]:
    """From those of the masses. One eigenvalue more or less is always possible."""
    widths, one = np.diff(m.edges), 1 / min(run.samples * run.sites for run in (first, m))
    weights = np.ones(widths.size), np.abs(m.centres - first.momentum.value) / 2 + widths / 4
    return [np.hypot(e[1:-1], one * w) / widths for e, w in zip(errors, weights, strict=True)]


def compare_inferred(state: InferredState, m: Measurement, alpha: float) -> InferenceReport:
    require_groups("measurement", m)
    first, sides = state.measurement, _Sides(state.measurement, m)
    masses = state._noisy.sums(partial(_bin_masses, m.edges))
    predicted = dict(zip("qj", masses.sum(axis=0) / first.samples, strict=True))
    sums = {name: [masses[:, k], joined(m._totals[name])] for k, name in enumerate("qj")}
    charges = [part[:, _CHARGES] for part in sides.totals("charges")]
    same_rings = sides.share(charges)

    starts = tested_cells(predicted["q"], state.pressure.value, m, first)
    if same_rings:
        del starts["q"]
    if not starts:
        raise ValueError(
            "measurement has too few bonds that carry current to test rho_J, and shares all else "
            "with the inferred state; take more rings"
        )
    cells, features = [], []
    for name, begins in starts.items():
        in_cells = [np.add.reduceat(part, begins, axis=1) for part in sums[name]]
        gap, error = sides.difference(in_cells)
        error = np.maximum(error, LEAST_ERROR * np.abs(predicted[name]).sum())
        cells += cells_between(name, m.edges[begins[1:] - 1], gap / error)
        features.append([part[:, :-1] for part in in_cells])  # A sum rule fixes the last cell.
    stretches = sides.totals("stretch")
    if not same_rings and np.isfinite(stretches[1]).all() and not sides.share(stretches):
        features.append(stretches)
    verdict = sides.test([np.hstack(side) for side in zip(*features, strict=True)])

    return InferenceReport(
        state=state,
        measurement=m,
        p_value=verdict.p_value,
        alpha=alpha,
        statistic=verdict.statistic,
        degrees_of_freedom=verdict.rank,
        predicted_rho_q=predicted["q"][1:-1] / np.diff(m.edges),
        predicted_rho_j=predicted["j"][1:-1] / np.diff(m.edges),
        _cells=tuple(cells),
        same_rings=same_rings,
        _errors=tuple(_bin_errors(first, m, [sides.difference(sums[name])[1] for name in "qj"])),
        _notes=(_REGROUPED,) if not same_rings and sides.seem_related(charges) else (),
    )
