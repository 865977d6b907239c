"""The comparison of two measurements, both of which are noisy."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.errors import warn_accuracy
from todaghd._base.estimate import mean_and_error
from todaghd._base.quantities import Quantities
from todaghd._comparison.cells import cell_starts
from todaghd._comparison.densities import DensityReport
from todaghd._comparison.hotelling import two_sample_hotelling
from todaghd._comparison.same_rings import relation
from todaghd._comparison.verdicts import (
    LEAST_ERROR,
    Cell,
    cells_between,
    current_caveats,
    require_groups,
)
from todaghd._labelled.labelled import description_of, quantities_of
from todaghd._plots.densities import Densities, Layer
from todaghd._plots.picture import ensemble_title
from todaghd._runs.records import same_ensemble
from todaghd._runs.result import group_sums
from todaghd._simulation.spectral.densities import Measurement, bond_pressure, rebinned, size_title

#: Edges that differ by less than this share of the narrowest bin differ by rounding.
_SAME_EDGE = 1e-9
#: Independent runs of one ensemble pass this p-value once in 10^4 times.
_TOO_CLOSE = 1 - 1e-4
_SAME_BINS = "measure the second with bins=first.edges"


@dataclass(frozen=True, eq=False, repr=False)
class TwoSampleReport(DensityReport):
    """Whether two measurements agree within the noise of both. Its truth value is `agrees`.

    Attributes
    ----------
    first, second
        The two measurements that were compared.
    p_value
        The p-value of one joint test of rho_Q, rho_J and the mean stretch. For independent runs of
        one ensemble, it is uniformly distributed between 0 and 1.
    alpha
        The p-value below which `agrees` is false.
    statistic, degrees_of_freedom
        Hotelling's T^2, and the number of independent averages in it.
    edges
        The bin edges that the two measurements have in common.
    rho_q_residuals, rho_j_residuals
        The second density minus the first in each of those bins, divided by the standard error of
        that difference.

    Examples
    --------
    >>> import todaghd as tg
    >>> first = tg.simulate(tg.GGE.thermal(2.0), sites=128, samples=2000)
    >>> second = tg.simulate(tg.GGE.thermal(2.1), 128, 2000, seed=1, bins=first.edges)
    >>> tg.compare(first, second).agrees
    False
    """

    first: Measurement
    second: Measurement
    p_value: float
    alpha: float
    statistic: float
    degrees_of_freedom: int
    edges: FloatArray
    rho_q_residuals: FloatArray
    rho_j_residuals: FloatArray
    _cells: tuple[Cell, ...] = ()

    _sides = "first", "second"

    @property
    def prediction(self) -> Measurement:
        """The same as ``first``."""
        return self.first

    @property
    def measurement(self) -> Measurement:
        """The same as ``second``."""
        return self.second

    @property
    def caveats(self) -> tuple[str, ...]:
        """The warnings that apply to this comparison or to either measurement, if any."""
        theirs = [f"{name}: {text}" for name in self._sides for text in getattr(self, name).caveats]
        return (*self._own_caveats(), *theirs)

    @cached_property
    def _on_shared_bins(self) -> list[Quantities]:
        return [*map(quantities_of, _on_shared_edges(self.first, self.second))]

    def _predicted(self) -> Quantities:
        return self._on_shared_bins[0]

    def _measured(self) -> Quantities:
        return self._on_shared_bins[1]

    def _heading(self) -> str:
        runs = [f"{name}: {description_of(getattr(self, name))}" for name in self._sides]
        return "\n".join([f"The two measurements {self._verdict()}", *runs])

    def _picture(self) -> Densities:
        lines = [
            f"{name}: {ensemble_title(m.gge) + ';  ' if m.gge else ''}{size_title(m)}"
            for name, m in zip(self._sides, (self.first, self.second), strict=True)
        ]
        title = "\n".join([*lines, self._short_verdict()])
        return self._densities(title, Layer(quantities_of(self.first), "line", "first"))

    def _own_caveats(self) -> list[str]:
        own = current_caveats(self._cells)
        # Fewer cells and shared noise both hide differences, so a disagreement stands.
        if not self.agrees:
            return own
        if self.edges.size < min(self.first.edges.size, self.second.edges.size):
            own.append(
                f"the bins differ, so only the {self.edges.size} edges that they share were "
                f"used; for a sharper test, {_SAME_BINS}"
            )
        if shared := set(self.first.seeds) & set(self.second.seeds):
            own.append(
                f"the runs share seed {min(shared)} and so part of their noise, which makes the "
                "p-value too large; give each its own seed"
            )
        elif self.p_value > _TOO_CLOSE:
            own.append(
                "the two are closer than independent samples would be; if they share rings, the "
                "p-value is too large"
            )
        return own


def _require_other_rings(first: Measurement, second: Measurement) -> None:
    if first.sites != second.sites:
        return
    shared = set(first.seeds) & set(second.seeds)
    same_sampler = (first.diagnostics is None) == (second.diagnostics is None)
    if shared and same_sampler and first.gge and second.gge:
        if same_ensemble(first.gge, second.gge):
            raise ValueError(
                f"the two measurements share samples, as they share seed {min(shared)}; give "
                "each its own seed"
            )
        return
    # The user's own chains have no seed, but their charges give them away.
    if first.samples == second.samples and relation(first, second) in ("same", "regrouped"):
        raise ValueError(
            "the two measurements share samples: they have the same spectra, as the same rings do "
            "even after evolve. Measure independent rings, such as the two halves of your samples"
        )


def _on_shared_edges(first: Measurement, second: Measurement) -> tuple[Measurement, Measurement]:
    one, other = first.edges, second.edges
    slack = _SAME_EDGE * min(np.diff(one).min(), np.diff(other).min())
    nearest = other[np.searchsorted(other, one - slack).clip(max=other.size - 1)]
    shared = np.abs(nearest - one) <= slack
    if shared.sum() < 2:
        spans = (f"{e.size - 1} from {e[0]:.6g} to {e[-1]:.6g}" for e in (one, other))
        raise ValueError(
            f"the two measurements have different bins ({' and '.join(spans)}); {_SAME_BINS}"
        )
    return rebinned(first, one[shared]), rebinned(second, nearest[shared])


def compare_measurements(first: Measurement, second: Measurement, alpha: float) -> TwoSampleReport:
    """Test the difference on cells that are well filled in both."""
    require_groups("the first measurement", first)
    require_groups("the second measurement", second)
    _require_other_rings(first, second)
    one, other = runs = _on_shared_edges(first, second)

    # Of like runs, the pooled counts are uncorrelated with the difference, so they bias no cell.
    pooled = sum(m.sites * group_sums(m)["q"].sum(axis=0) for m in runs)
    weights = np.asarray(pooled) / sum(m.sites * m.samples for m in runs)
    # At low pressure a share 2P of the eigenvalues carries the current.
    shares = {"q": 1.0, "j": min(1, *(2 * bond_pressure(m) for m in runs))}
    starts = {name: cell_starts(weights, *runs, share=share) for name, share in shares.items()}
    if starts["q"].size == 1:
        raise ValueError(
            "the two measurements share no bin edge with enough eigenvalues on both sides to be "
            f"tested; take more samples, or bins that divide the spectrum, and {_SAME_BINS}"
        )
    if starts["j"].size == 1:
        del starts["j"]

    sums = [
        {name: np.add.reduceat(group_sums(m)[name], at, 1) for name, at in starts.items()}
        for m in runs
    ]
    cells = []
    for name, at in starts.items():
        (before, error), (after, other_error) = (
            mean_and_error(own[name], group_sums(m)["samples"])
            for m, own in zip(runs, sums, strict=True)
        )
        least = LEAST_ERROR * np.abs([before, after]).sum() + np.finfo(float).tiny
        residuals = (after - before) / np.maximum(np.hypot(error, other_error), least)
        cells += cells_between(name, one.edges[at[1:] - 1], residuals)
    if all(math.isfinite(m.stretch.value) for m in runs):
        for m, own in zip(runs, sums, strict=True):
            own["stretch"] = group_sums(m)["stretch"][:, None]
    verdict = two_sample_hotelling(
        [np.hstack([*own.values()]) for own in sums], [group_sums(m)["samples"] for m in runs]
    )
    report = TwoSampleReport(
        first=first,
        second=second,
        p_value=verdict.p_value,
        alpha=alpha,
        statistic=verdict.statistic,
        degrees_of_freedom=verdict.rank,
        edges=one.edges,
        rho_q_residuals=(other.rho_q - one.rho_q) / np.hypot(one.rho_q_error, other.rho_q_error),
        rho_j_residuals=(other.rho_j - one.rho_j) / np.hypot(one.rho_j_error, other.rho_j_error),
        _cells=tuple(cells),
    )
    warn_accuracy(*report._own_caveats())
    return report
