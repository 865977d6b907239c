"""The kinetic equation set against molecular dynamics."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.detached import Detached
from todaghd._base.errors import ConvergenceError, caveat_lines, warn_accuracy
from todaghd._base.profiles.profile import Profile
from todaghd._base.tables import html_table
from todaghd._simulation.profile.measured_flow import DENSITIES, QUANTITIES, MeasuredFlow
from todaghd._simulation.profile.snapshot import FIELDS
from todaghd._theory.hydro.euler import Flow, euler

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Far below the noise of any run that ends.
TOL = 1e-4
#: Gauss's rule in x has panels of this order. They are halved until the averages settle.
_ORDER, _FEWEST_PANELS, _MOST_NODES = 4, 32, 2**15
#: No eigenvalues to speak of lie so many standard deviations from the mean momentum.
_REACH = 40
#: The most values that one call asks of a flow.
_VALUES_PER_CALL = 2**22
#: A prediction this small beside the error bars is zero, up to its tolerance.
_NEGLIGIBLE = 1e-3
_HEADER = "field", "relative L1 distance", "from noise alone"


@dataclass(frozen=True, eq=False, repr=False)
class FlowReport(Detached):
    """Relative L1 distances, ``int |measured - predicted| / int |predicted|`` over the bins.

    They are given for "stretch", "momentum", "energy", "rho_q" and "rho_j", as arrays if the times
    are a list. One is infinite where the prediction vanishes everywhere. There is no verdict: the
    kinetic equation holds as N -> infinity, so enough samples will always show a gap.

    Attributes
    ----------
    measurement
        As it was given.
    predicted
        The bin averages of the prediction by name, shaped like those of the measurement.

    Examples
    --------
    >>> import todaghd as tg
    >>> profile = tg.Profile.thermal(sites=512, pressure=[1, 3])
    >>> measured = tg.simulate_profile(profile, time=100, samples=200, bins=8)
    >>> report = tg.compare(tg.euler(profile, time=100), measured)
    >>> report.distances["rho_q"] < 1.5 * report.noise["rho_q"]
    True
    """

    measurement: MeasuredFlow
    predicted: dict[str, FloatArray]
    #: That of the prediction.
    _profile: Profile

    @property
    def distances(self) -> dict[str, Any]:
        """The distance for each field and density."""
        averages = self.measurement._averages
        return self._relative(lambda name: np.abs(averages[name][0] - self.predicted[name]))

    @property
    def noise(self) -> dict[str, Any]:
        """The distances that sampling alone would give on average, were the prediction exact."""
        return self._relative(lambda name: np.sqrt(2 / np.pi) * self.measurement._averages[name][1])

    @property
    def distance(self) -> float:
        """The largest of `distances` at any time, but for those whose prediction vanishes."""
        distances = np.array([*self.distances.values()])
        return float(max(distances[np.isfinite(distances)], default=math.inf))

    @property
    def caveats(self) -> tuple[str, ...]:
        """What the reader of this comparison should know; empty if all is well."""
        m = self.measurement
        if _alike(self._profile, m.profile):
            return m.caveats
        other = f"the prediction is of another profile: {self._profile!r}, not {m.profile!r}"
        return (other, *m.caveats)

    def plot(self, ax: "Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw the fields over j, and the last rho_Q predicted and measured, on five axes."""
        from todaghd._plots.profiles import plot_profile

        return plot_profile(self, ax)

    def _frames(self) -> list["FlowReport"]:
        """One report for each time."""
        if np.ndim(self.measurement.time) == 0:
            return [self]
        return [
            replace(self, measurement=m, predicted={n: v[k] for n, v in self.predicted.items()})
            for k, m in enumerate(self.measurement._frames())
        ]

    def _rows(self) -> Iterator[tuple[str, str, str]]:
        for frame in self._frames():
            when = "" if frame is self else f" at t = {frame.measurement.time:g}"
            noise = frame.noise
            for name, distance in frame.distances.items():
                if math.isfinite(distance):
                    yield name + when, f"{distance:.2%}", f"{noise[name]:.2%}"
                else:
                    yield name + when, "predicted zero", "-"

    def __str__(self) -> str:
        m, rows = self.measurement, [_HEADER, *self._rows()]
        width = max(len(name) for name, *_ in rows)
        lines = [repr(m)[1:-1]]
        lines += [f"{name:<{width}}  {distance:>20}  {noise:>16}" for name, distance, noise in rows]
        lines.append(f"step {m.step:.3g}, drift of the conserved charges {m.drift:.1e}")
        lines += [str(m.diagnostics)] if m.diagnostics else []
        return "\n".join(lines + caveat_lines(self.caveats))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return html_table(repr(self.measurement)[1:-1], _HEADER, self._rows(), self.caveats)

    def __bool__(self) -> bool:
        warn_accuracy("a FlowReport has no verdict, and is always true; test its distance instead")
        return True

    def _relative(self, gaps: Callable[[str], FloatArray]) -> dict[str, Any]:
        m = self.measurement

        def ratio(name: str) -> Any:
            gap, size, bars = (
                (values @ np.diff(m.x_edges) if name in DENSITIES else values) @ np.diff(m.edges)
                for values in (gaps(name), np.abs(self.predicted[name]), m._averages[name][1])
            )
            ratios = np.full(np.shape(gap), np.inf)
            np.divide(gap, size, out=ratios, where=size > _NEGLIGIBLE * bars)
            return ratios if ratios.ndim else float(ratios)

        return {name: ratio(name) for name in QUANTITIES}


def _alike(one: Profile, other: Profile) -> bool:
    """Whether they differ by no more than rounding. A constant in V makes no difference."""
    if (one.sites, one.origin, one.degree) != (other.sites, other.origin, other.degree):
        return False
    count = max(len(profile._to_record()["pressures"]) for profile in (one, other))
    j = np.linspace(0, one.sites, 2 * count, endpoint=False)
    first, second = (np.c_[p.pressure(j), p.coefficients(j)[:, 1:]] for p in (one, other))
    return bool(np.abs(first - second).max() <= 1e-9 * np.abs(first).max())


def _gauss_means(
    density: Callable[[FloatArray], FloatArray], edges: FloatArray, widest: float, states: int
) -> FloatArray:
    counts = np.ceil(np.diff(edges) / widest).astype(int)
    cuts = np.interp(np.arange(counts.sum() + 1), np.concatenate([[0], np.cumsum(counts)]), edges)
    nodes, weights = np.polynomial.legendre.leggauss(_ORDER)
    x = cuts[:-1, None] + np.diff(cuts)[:, None] * (nodes + 1) / 2
    parts = np.array_split(x, min(len(x), math.ceil(x.size * states / _VALUES_PER_CALL)))
    panels = np.concatenate([density(part) @ weights / 2 for part in parts], axis=-1)
    return np.asarray(np.add.reduceat(panels, np.cumsum(counts) - counts, axis=-1) / counts)


def _x_averages(flow: Flow, name: str, edges: FloatArray) -> FloatArray:
    """Of a density over the bins of x, however wide those are."""
    origin = flow.profile.origin
    centre = origin + float(flow.average(lambda x: x - origin).mean())
    reach = _REACH * math.sqrt(flow.average(lambda x: (x - centre) ** 2).max())
    inner = np.clip(edges, centre - reach, centre + reach)
    filled, distinct = np.diff(inner) > 0, np.unique(inner)
    averages = np.zeros((*flow.stretch.shape, filled.size))
    if not filled.any():
        return averages
    widths = np.diff(distinct)
    widest = min(float(np.ptp(distinct)) / _FEWEST_PANELS, float(widths.max())) * (1 + 1e-9)
    coarse = _gauss_means(getattr(flow, name), distinct, widest, flow.stretch.size)
    while _ORDER * np.ptp(distinct) / (widest := widest / 2) <= _MOST_NODES:
        fine = _gauss_means(getattr(flow, name), distinct, widest, flow.stretch.size)
        # The finer rule is far better than this difference.
        if np.sum(np.abs(fine - coarse) @ widths) <= 10 * TOL * np.sum(np.abs(fine) @ widths):
            break
        coarse = fine
    else:
        raise ConvergenceError(f"the predicted {name} is too fine in x to average over x_bins")
    averages[..., filled] = fine * widths / np.diff(edges)[filled]
    return averages


def predict_flow(m: MeasuredFlow) -> Flow:
    """A flow of the measured profile. A comparison reads nothing else from it."""
    return euler(m.profile, 0.0, at=0.0, tol=TOL)


def compare_flows(flow: object, m: MeasuredFlow) -> FlowReport:
    if not isinstance(flow, Flow):
        raise TypeError(
            "prediction must come from euler for a result of simulate_profile, not be a "
            f"{type(flow).__name__}"
        )
    # The same shape on another ring is the same prediction, in j / N and t / N.
    profile = flow.profile.with_sites(m.sites)
    binned = euler(profile, m.time, bins=m.edges, tol=TOL)
    predicted = {name: getattr(binned, name) for name in FIELDS}
    predicted |= {name: _x_averages(binned, name, m.x_edges) for name in DENSITIES}
    return FlowReport(m, predicted, profile)
