"""An inferred state against a measurement, with the noise of both."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.estimate import mean_and_error, one_eigenvalue
from todaghd._base.quantities import Quantities
from todaghd._comparison.densities import Report, tested_cells
from todaghd._comparison.hotelling import Verdict, hotelling, two_sample_hotelling
from todaghd._comparison.inference.fit import Fit
from todaghd._comparison.inference.inferred import InferredState
from todaghd._comparison.inference.noisy_state import bin_masses, joined
from todaghd._comparison.same_rings import charge_drift, relation
from todaghd._comparison.verdicts import (
    LEAST_ERROR,
    Cell,
    cells_between,
    require_groups,
)
from todaghd._plots.panels import Panels, Series
from todaghd._plots.picture import GREY
from todaghd._runs.result import group_sums
from todaghd._simulation.spectral.densities import Measurement

#: A sum is conserved if it changed by less than this share of its scatter between groups.
_CONSERVED = 0.1
_REGROUPED = (
    "these seem to be the rings of the inference, grouped otherwise. They were tested as if they "
    "were independent rings, which makes the p-value too large; give both measurements the same "
    "groups"
)


@dataclass(frozen=True, eq=False, repr=False)
class InferenceReport(Report):
    """The `Report` for an `InferredState`. The verdict and residuals allow for the state's noise.

    Attributes
    ----------
    same_rings
        Whether the measurement is of the rings from which the state was inferred, at the same or
        another time. If so, rho_Q and the stretch agree by construction, and only rho_J is tested.
    """

    state: InferredState  # type: ignore[assignment]
    _cells: tuple[Cell, ...] = ()  # Named again, for typing to find Cell from this module.
    same_rings: bool = False
    #: Of measured less predicted, for the bins of rho_Q and of rho_J.
    _errors: tuple[FloatArray, ...] = ()
    _notes: tuple[str, ...] = ()

    _powers = range(1, 4)

    def _own_caveats(self) -> Iterator[str]:
        yield from (*self._notes, *super()._own_caveats())

    def _gap_errors(self, column: str) -> FloatArray:
        return self._errors[column == "rho_j"] if self._errors else super()._gap_errors(column)

    def _quantities(self) -> Quantities:
        """The state at the middle of each bin, but the densities as averages over the bin."""
        own, binned = self.state._quantities(self.measurement.centres), super()._quantities()
        table = {name: q for name, q in own.items() if name not in binned}
        for name in ("rho_j", "rho_q"):
            table[name] = own[name].like(binned[name].values, binned[name].errors)
            table[f"{name}_predicted"] = own[name].like(binned[f"{name}_predicted"].values)
            table[f"{name}_residual"] = own[name].like(self._residuals(name))
        return table

    def _heading(self) -> str:
        m, rings = self.measurement, "the same" if self.same_rings else "other"
        return (
            f"Inferred state and measurement {self._verdict()}\nP = {self.state.pressure}, from "
            f"{rings} rings; {m.samples:,} rings of {m.sites:,} sites, {m.method} method"
        )

    def _state_title(self) -> str:
        return self.state._title()


def inference_picture(report: InferenceReport, found: Fit | None) -> Panels:
    """That of the state, with the later measurement, the verdict and any fit."""
    picture = report.state._picture()
    v, n, current = picture.panels
    if found is not None:
        fitted = found._curves(v.series[0].quantity.axes[0].values)
        v, n = (replace(p, series=[*p.series, fit]) for p, fit in zip((v, n), fitted, strict=True))
    curve, dots = current.series
    series = [curve, dots]
    if report.measurement is not report.state.measurement:
        later = replace(dots, quantity=report._measured()["rho_j"], label="measured later")
        series = [curve, Series(dots.quantity, "open", "measured first", GREY), later]
    panels = [v, n, replace(current, series=series, title=report._short_verdict())]
    return replace(picture, panels=panels, caveats=report.caveats)


class _Sides:
    """The groups behind the inference, and those of the measurement.

    If their sizes match they are taken in pairs, which is right whether they are related or not.
    """

    def __init__(self, first: Measurement, later: Measurement) -> None:
        self._runs = first, later
        self._counts = [joined(group_sums(run)["samples"]) for run in self._runs]
        self._paired = np.array_equal(group_sums(first)["samples"], group_sums(later)["samples"])

    def totals(self, name: str) -> list[FloatArray]:
        return [
            joined(group_sums(run)[name].reshape(group_sums(run)["samples"].size, -1))
            for run in self._runs
        ]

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

    def test(self, sums: Sequence[FloatArray]) -> Verdict:
        if self._paired:
            return hotelling(sums[1] - sums[0], self._counts[0], np.zeros(sums[0].shape[1]))
        return two_sample_hotelling(sums, self._counts)


def _bin_errors(first: Measurement, m: Measurement, errors: list[FloatArray]) -> list[FloatArray]:
    """From those of the masses. One eigenvalue more or less is always possible."""
    total = min(run.samples * run.sites for run in (first, m))
    least = one_eigenvalue(total), one_eigenvalue(total, m.edges, first.momentum.value)
    return [np.hypot(e[1:-1], one) / np.diff(m.edges) for e, one in zip(errors, least, strict=True)]


def compare_inferred(state: InferredState, m: Measurement, alpha: float) -> InferenceReport:
    require_groups("measurement", m)
    first, sides = state.measurement, _Sides(state.measurement, m)
    masses = state._noisy.sums(partial(bin_masses, m.edges))
    predicted = dict(zip("qj", masses.sum(axis=0) / first.samples, strict=True))
    sums = {name: [masses[:, k], joined(group_sums(m)[name])] for k, name in enumerate("qj")}
    related = relation(first, m)
    same_rings = related == "same"
    notes = [_REGROUPED] * (related == "regrouped")
    if related == "altered":
        notes.append(
            "these are the rings of the inference, but their conserved charges have changed by "
            f"{charge_drift(first, m):.1e}, so rho_Q is tested too; if they were evolved with the "
            "Toda Hamiltonian, shorten the integrator's step"
        )

    starts = tested_cells(predicted["q"], state.pressure.value, m, first)
    centre, reach = state._noisy.blind_spot
    is_clear = np.append(True, np.abs(m.edges - centre) >= reach)
    starts = {name: begins[is_clear[begins]] for name, begins in starts.items()}
    if same_rings:
        del starts["q"]
    if not starts:
        raise ValueError(
            "measurement has too few bonds that carry current to test rho_J, and its rho_Q and "
            "stretch agree with the inferred state by construction; take more rings"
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
        _notes=tuple(notes),
    )
