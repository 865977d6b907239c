"""The velocity and the spreading of followed eigenvectors, set against the theory."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._base.quantities import Axis, Quantities, Quantity, even_points
from todaghd._comparison.bins import bin_integrals
from todaghd._comparison.hotelling import hotelling, two_sample_hotelling
from todaghd._comparison.inference.inferred import InferredState
from todaghd._comparison.report import Comparison, state_caveats
from todaghd._comparison.verdicts import Tested, require_groups
from todaghd._labelled.detached import Deferred
from todaghd._labelled.tables import rows_of, text_table
from todaghd._plots.panels import Series
from todaghd._runs.guards import ENOUGH_EVENTS
from todaghd._runs.result import group_sums
from todaghd._simulation.quasiparticles.result import Quasiparticles, with_world_lines
from todaghd._theory.tba.linear_response import State, early_caveats, error_of, solution_of

#: The covariance has at least so many groups for each cell.
_GROUPS_PER_CELL = 4
_ORDER, _CURVE_POINTS = 12, 400
_METHODS = {"velocity": "lattice_velocity", "spreading": "spreading"}


@dataclass(frozen=True, eq=False, repr=False)
class QuasiparticleReport(Tested, Comparison):
    """How the measured velocity and spreading of quasiparticles compare with the theory.

    The mean velocity should equal the predicted velocity ``u(x)`` at any time, so it gets a
    verdict, from the last time. The report is true if the velocities agree. The variance of the
    displacement grows at the predicted rate ``s(x)`` only at long times, so the spreading gets a
    distance and no verdict. In the `distances`, each bin is weighted by its number of
    quasiparticles.

    Attributes
    ----------
    prediction, measurement
        The predicted state, and the measured `Quasiparticles`.
    predicted_velocity, predicted_spreading
        ``u`` and ``s``, averaged over each bin with the weight rho_Q. The spreading is computed
        when it is first used or shown, and is NaN with ``diffusion=False``.
    p_value, alpha
        The p-value of Hotelling's test of the velocities, and the value below which `agrees` is
        false.
    """

    prediction: State
    measurement: Quasiparticles
    predicted_velocity: FloatArray
    predicted_spreading: FloatArray
    p_value: float
    alpha: float
    #: Of a prediction that rests on samples.
    _errors: Any = field(default=None, kw_only=True)
    _is_tested: bool = field(default=True, kw_only=True)

    _predictions_last = True

    def plot(self, ax: Any = None, *, world_lines: bool = False) -> Any:
        """Draw the figure of `Quasiparticles.plot`, with the prediction added."""
        return with_world_lines(self._picture(), self.measurement, world_lines).plot(ax)

    def _predicted(self) -> Quantities:
        predicted = {"velocity": self.predicted_velocity, "spreading": self.predicted_spreading}
        return self._like_measured(predicted, self._errors)

    def _summary(self) -> Quantities:
        return super()._summary() | {"p_value": Quantity(self.p_value)}

    def _limits(self) -> Iterator[str]:
        if not self._is_tested:
            yield (
                "too few collisions are expected at this low pressure to test the velocities, so "
                "the p-value is 1; take more samples or a longer time"
            )
        if isinstance(vars(self)["predicted_spreading"], Deferred):
            last = self.measurement.at(np.max(self.measurement.time))
            early = [*early_caveats(self.prediction, last.time)] or _unspread_caveats(last)
            yield from (f"for the spreading: {text}" for text in early)

    def _own_caveats(self) -> Iterator[str]:
        yield from state_caveats([self.prediction], [self.measurement.gge])
        found = getattr(vars(self)["predicted_spreading"], "value", None)
        if found is not None and np.isnan(found).all():
            yield "diffusion is left out, as this state has features too fine to resolve"

    def _heading(self) -> str:
        verdict = self._verdict("" if self._is_tested else "NOT TESTED")
        return f"Velocities {verdict}\n{self._description()}"

    def _remarks(self) -> Iterator[str]:
        shown = {n: q for n, q in self._quantities().items() if n not in ("count", "variance")}
        yield from text_table(rows_of(dict(sorted(shown.items(), key=lambda n: n[0][0] != "v"))))
        yield from super()._remarks()

    def _curves(self, name: str) -> list[Series]:
        m, state, binned = self.measurement, self.prediction, self._predicted()[name].at(-1)
        if np.isnan(binned.values).all():
            return []
        filled, grid = np.flatnonzero(m.counts), solution_of(state).grid.x
        ends = np.clip(m.edges[[filled[0], filled[-1] + 1]], grid[0], grid[-1])
        x = even_points(ends, _CURVE_POINTS)
        curve = Quantity(getattr(state, _METHODS[name])(x), axes=(Axis("x", x),))
        return [Series(curve, "line", "predicted"), Series(binned, "steps", "its bin average")]

    def _picture(self) -> Any:
        picture = super()._picture()
        verdict = self._short_verdict() if self._is_tested else "not tested"
        return replace(picture, title=f"{picture.title}: velocities {verdict}")


def _unspread_caveats(m: Quasiparticles) -> Iterator[str]:
    """The spreading is a fifth short of its limit when they have diffused by their own width."""
    rate = np.nansum(m.spreading * m.counts) / m.counts.sum()
    if (distance := math.sqrt(max(rate * m.time, 0))) < m.width.value:
        yield (
            f"by time {m.time:g} eigenvectors {m.width.value:.2g} sites wide have diffused only "
            f"{distance:.2g} sites, too few for hydrodynamics, which needs them to diffuse farther "
            "than their width; take a longer time"
        )


def _bin_averages(name: str, edges: FloatArray, state: State) -> FloatArray:
    """Weighted by rho_Q; NaN in a bin that the state leaves empty, or if it cannot be resolved."""
    solution = solution_of(state)

    def weighted(x: FloatArray) -> FloatArray:
        rho_q = solution.density_of_states(x)
        inside = np.where(rho_q > 0, x, solution.velocity.mean)
        return np.stack([rho_q, rho_q * getattr(state, _METHODS[name])(inside)])

    grid = solution.grid.x[::2]
    knots = np.union1d(edges, grid.clip(edges[0], edges[-1]))
    try:
        mass, total = bin_integrals(weighted, edges, knots, _ORDER)[:, 1:-1]
    except ConvergenceError:
        return np.full(edges.size - 1, np.nan)
    return np.asarray(total / np.where(mass > 0, mass, np.nan))


def _p_value(state: State, m: Quasiparticles, velocity: FloatArray) -> float | None:
    """Bins are tested together until so many have moved that their mean is Gaussian."""
    counts, sums = m.counts, group_sums(m)
    if np.isnan(velocity[counts > 0]).any():
        return 0.0
    # Under the prediction these have mean zero, however many quasiparticles a group has in a bin.
    excess = sums["velocity"] - np.nan_to_num(velocity) * sums["followed"]
    most_cells = sums["samples"].size // _GROUPS_PER_CELL
    least = max(ENOUGH_EVENTS, counts.sum() / most_cells if counts.size > most_cells else 0)
    starts, held, rest = [0], 0.0, counts.sum()
    if rest < least:
        raise ValueError(
            f"measurement has {rest:.0f} quasiparticles in its bins, too few to test; take more "
            "samples, or bins that lie within the spectrum"
        )
    # At low pressure, only those that have collided have moved.
    moved = (
        2 * solution_of(state).pressure
        + np.nansum(np.abs(velocity) * counts) * np.max(m.time) / rest
    )
    least = max(least, ENOUGH_EVENTS / min(moved, 1))
    for k, count in enumerate(counts):
        if held >= least and rest >= least / 2:
            starts, held = [*starts, k], 0.0
        held, rest = held + count, rest - count
    if moved < 1 and len(starts) == 1 and (counts.size > 1 or held < least):
        return None
    cells = np.add.reduceat(excess, starts, axis=1)
    if not isinstance(state, InferredState):
        return hotelling(cells, sums["samples"], np.zeros(len(starts))).p_value
    # The prediction is noisy too, and each of its groups would leave this excess.
    own, own_counts = state._velocity_noise(m.edges)
    noise = np.add.reduceat(own * counts / m.samples, starts, axis=1)
    return two_sample_hotelling([cells, noise], [sums["samples"], own_counts]).p_value


def _errors(state: State, edges: FloatArray, diffusion: bool) -> dict[str, Any]:
    wanted = ["velocity", "spreading"][: 1 + diffusion]
    return dict.fromkeys(_METHODS) | {
        name: error_of(state, partial(_bin_averages, name, edges)) for name in wanted
    }


def compare_quasiparticles(
    state: State, m: Quasiparticles, alpha: float, diffusion: bool
) -> QuasiparticleReport:
    require_groups("measurement", m)
    velocity = _bin_averages("velocity", m.edges, state)
    spreading: Any = Deferred(partial(_bin_averages, "spreading", m.edges, state))
    p_value = _p_value(state, m, velocity)
    return QuasiparticleReport(
        state,
        m,
        velocity,
        spreading if diffusion else np.full(velocity.size, np.nan),
        1.0 if p_value is None else p_value,
        alpha,
        _errors=Deferred(partial(_errors, state, m.edges, diffusion)),
        _is_tested=p_value is not None,
    )
