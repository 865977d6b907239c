"""Space-time correlators of the conserved fields, measured by molecular dynamics."""

from collections import deque
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from todaghd import _core
from todaghd._base.checks import MAX_SAMPLES, FloatArray, whole_number
from todaghd._base.ensemble import GGE, ensemble
from todaghd._base.field_names import DEFAULT_FIELDS
from todaghd._base.functions import FunctionLike
from todaghd._runs.files.atomic import PathLike
from todaghd._runs.job import State
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._runs.runner import run
from todaghd._simulation.dynamics.control_variate import CELLS, cell_edges, echoes
from todaghd._simulation.dynamics.lattice_fields import Fields
from todaghd._simulation.dynamics.light_cone import light_cone
from todaghd._simulation.dynamics.ray_averages import RayAverages
from todaghd._simulation.dynamics.trajectories import (
    Trajectories,
    bin_sums,
    charge_drift,
    dynamics_plan,
    dynamics_request,
)
from todaghd._simulation.sampler import Sampler, make_tuning, uses_mcmc

#: Time origins lie ``time / LAG`` apart. Closer ones would tell little more.
LAG = 16
MAX_ORIGINS = 10**6
#: Rings drawn beside each trajectory to learn the equal-time correlator, where it is not known.
MAX_REFERENCES = 64
#: Each thread keeps LAG snapshots of every field.
MAX_SITES = 2**19
DEFAULT_SITES = 8192

Spectra: TypeAlias = NDArray[np.complex128]


def _is_distant(sites: int, fields: Fields) -> NDArray[np.bool_]:
    """Of the distances from ``-(sites // 2)`` on, those at which densities share no r or p."""
    return np.abs(np.arange(sites) - sites // 2) > fields.degree


@dataclass(frozen=True, eq=False, repr=False)
class Correlations(RayAverages):
    """``t S_ab(j, t) = t <q_a(j, t); q_b(0, 0)>``, as `simulate_correlations` returns it.

    ``values`` and ``errors`` have shape (bins, fields, fields), like the prediction
    `TBAState.binned_correlator`. It also has the ``gge``, the number of ``origins``, and ``time``,
    ``sites``, ``samples``, ``seeds``, ``edges``, ``rays``, ``fields``, ``speed``, ``step``,
    ``drift`` and ``diagnostics``.
    """

    _kind = "correlations"
    _ensembles = ("gge",)

    gge: GGE
    origins: int

    def __repr__(self) -> str:
        return f"<Correlations: {self._describe()}, {self.gge!r}>"

    def _group_sums(self) -> FloatArray:
        # Each ring was taken about its own mean. The scatter of those means is the mode k = 0.
        sums, counts, samples = self._totals["means"], self._counts, self.samples
        mean = sums.sum(axis=0) / samples
        cross = (sums - counts[:, None] * mean / 2)[:, :, None] * mean
        scatter = self._totals["mean_products"] - (cross + cross.swapaxes(1, 2))
        fields = Fields(self.fields)
        if (signs := fields.mirror_signs(self.gge)) is not None:
            scatter *= np.outer(signs, signs) > 0
        scatter = scatter[:, None] * samples / max(samples - 1, 1)
        correlator = self._totals["correlator"] + self.time * scatter
        cuts, distant = self.time * self.edges, self._totals["distant"]
        cells = cell_edges(cuts, self.sites)
        if not uses_mcmc(self.gge):
            lags = bin_sums(
                _is_distant(self.sites, fields).astype(np.float64), -(self.sites // 2), cells
            )
            distant = distant + lags[:, None, None] * scatter
        noise = echoes(correlator, self._totals["susceptibility"], distant, cuts, cells)
        return np.asarray(correlator - noise)

    def _row_shapes(self) -> dict[str, tuple[int, ...]]:
        pairs = (len(self.fields),) * 2
        return {
            "correlator": (self.rays.size, *pairs),
            "means": pairs[:1],
            "mean_products": pairs,
            "susceptibility": pairs,
            "distant": (CELLS, *pairs),
        }

    def _settings(self) -> Record:
        return super()._settings() | {"origins": self.origins}

    @classmethod
    def _own_attributes(cls, record: Record) -> Record:
        return super()._own_attributes(record) | {"origins": record["origins"]}


class CorrelationJob(Trajectories[Correlations]):
    """Each group is one chain of the sampler, and each draw starts one trajectory."""

    kind = "correlations"

    def __init__(self, request: Record, plan: Record) -> None:
        super().__init__(request, plan)
        self._gge = ensemble_from(request["gge"])
        self._sampler = Sampler(self._gge, plan["sites"], plan["tuning"])
        self._signs = self.fields.mirror_signs(self._gge)
        self._thermal = not uses_mcmc(self._gge)

    @classmethod
    def make_plan(cls, request: Record, samples: int, threads: int) -> Record:
        gge = ensemble_from(request["gge"])
        cone = light_cone(gge, gge, request["time"], threads)
        plan = dynamics_plan(request, cone, 1, DEFAULT_SITES, MAX_SITES)
        return plan | {"tuning": make_tuning(gge, plan["sites"], uses_mcmc(gge), threads)}

    @property
    def groups(self) -> int:
        return self._sampler.chains

    def _modes(self, r: FloatArray, p: FloatArray) -> tuple[Spectra, FloatArray]:
        """Fourier modes of the fields about the ring's own means, and those means."""
        from scipy.fft import rfft

        modes = np.asarray(rfft(self.fields.densities(r, p)), dtype=np.complex128)
        means = modes[:, 0].real / r.size
        modes[:, 0] = 0
        return modes, means

    def _follow(
        self, r: FloatArray, p: FloatArray, flag: _core.StopFlag | None
    ) -> tuple[Spectra, float]:
        """The cross spectra at the times t and 0, averaged over the origins, and the drift."""
        start, count, origins = (r, p), len(self.names), self.request["origins"]
        spectra = np.zeros((2, count, count, r.size // 2 + 1), dtype=np.complex128)
        earlier: deque[Spectra] = deque()
        spacing, step = self.request["time"] / LAG, self.plan["step"]
        for snapshot in range(origins + LAG):
            if snapshot > 0:
                r, p, *_ = _core.dynamics.evolve(r, p, spacing, 4, step, 1, None, flag)
            opens, closes = snapshot < origins, snapshot >= LAG
            if not (opens or closes):
                continue
            modes, _ = self._modes(r, p)
            if closes:
                spectra[0] += modes[:, None] * earlier.popleft()
            if opens:
                earlier.append(modes.conj())
            spectra[1] += modes[:, None] * (modes.conj() * ((opens + closes) / 2))
        return spectra / origins, charge_drift(start, (r, p))

    def _reference(
        self, group: int, draws: range, chain: State, flag: _core.StopFlag | None
    ) -> tuple[Spectra, FloatArray, State]:
        """Equal-time cross spectra and the susceptibility, from rings that need not be moved."""
        count, sites = len(self.names), self.plan["sites"]
        spectra = np.zeros((count, count, sites // 2 + 1), dtype=np.complex128)
        means = np.empty((len(draws), count))
        for row, draw in enumerate(draws):
            r, p, chain = self._sampler.draw(self.request["seed"], group, draw, chain, flag)
            modes, means[row] = self._modes(r, p)
            spectra += modes[:, None] * modes.conj()
        spectra /= len(draws)
        return spectra, sites * np.atleast_2d(np.cov(means.T)), chain

    def _binned(self, lags: FloatArray, offsets: FloatArray, cuts: FloatArray) -> FloatArray:
        """Sums of each pair's correlator between the cuts, averaged with its mirror image."""
        binned = np.empty((cuts.size - 1, offsets.size, offsets.size))
        for a, b in np.ndindex(binned.shape[1:]):
            first = offsets[a] - offsets[b] - self.plan["sites"] // 2
            sums = bin_sums(lags[a, b], first, cuts)
            if self._signs is not None:
                mirrored = bin_sums(lags[a, b], first, -cuts[::-1])[::-1]
                sums = (sums + self._signs[a] * self._signs[b] * mirrored) / 2
            binned[:, a, b] = sums
        return binned

    def _sample(
        self, group: int, draw: int, chain: State, flag: _core.StopFlag | None
    ) -> tuple[State, float, State]:
        """One trajectory's terms of the totals, its drift, and the Markov chain after it."""
        from scipy.fft import irfft

        sites, offsets = self.plan["sites"], self.fields.offsets
        rings = 1 if self._thermal else 1 + min(max(self.request["origins"], 8), MAX_REFERENCES)
        draws = range(draw * rings, (draw + 1) * rings)
        r, p, chain = self._sampler.draw(self.request["seed"], group, draws[0], chain, flag)
        _, means = self._modes(r, p)
        spectra, drift = self._follow(r, p, flag)
        if not self._thermal:
            expected, susceptibility, chain = self._reference(group, draws[1:], chain, flag)
            spectra[1] -= expected
        later, at_once = np.roll(irfft(spectra, sites), sites // 2, axis=-1) / sites
        distant = _is_distant(sites, self.fields)
        if self._thermal:
            susceptibility = at_once.sum(axis=-1, where=~distant)
        binned = (
            self._binned(later, offsets, self.cuts) / np.diff(self.plan["edges"])[:, None, None]
        )
        terms = {
            # Reversing j and t together leaves every GGE as it is, so S_ab = S_ba.
            "correlator": (binned + binned.swapaxes(1, 2)) / 2,
            "means": means,
            "mean_products": np.outer(means, means),
            "susceptibility": susceptibility,
            "distant": self._binned(at_once * distant, 0 * offsets, cell_edges(self.cuts, sites)),
        }
        return terms, drift, chain

    def advance(
        self, group: int, first: int, stop: int, state: State, flag: _core.StopFlag | None
    ) -> State:
        for draw in range(first, stop):
            terms, drift, chain = self._sample(group, draw, state, flag)
            state = {
                **chain,
                **{name: state.get(name, 0.0) + term for name, term in terms.items()},
                "drift": np.maximum(state.get("drift", 0.0), [drift]),
            }
        return state

    def finish(self, draws: list[int], states: list[State]) -> Correlations:
        return Correlations(
            gge=self._gge,
            origins=self.request["origins"],
            diagnostics=self._sampler.diagnostics(states, sum(draws)),
            _totals={
                name: np.stack([state[name] for state in states])
                for name in ("correlator", "means", "mean_products", "susceptibility", "distant")
            },
            **self.shared_attributes(draws, (state["drift"] for state in states)),
        )


def simulate_correlations(
    gge: GGE,
    time: float = 200.0,
    *,
    sites: int | None = None,
    samples: int = 80,
    seed: int = 0,
    bins: ArrayLike = 24,
    fields: Iterable[FunctionLike] = DEFAULT_FIELDS,
    origins: int = 64,
    step: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Correlations:
    """Measure ``t <q_a(j, t); q_b(0, 0)>`` in bins of j/t, by molecular dynamics in a GGE.

    It is averaged over all positions, over time origins, and with its mirror image if V is even.

    Parameters
    ----------
    gge
        An ensemble with a polynomial potential.
    time
        The time t between the two fields.
    sites, samples
        The length and the number of the rings. By default a ring is so long that no signal goes
        round it; a shorter one gives an `AccuracyWarning`.
    bins
        A number of equal bins across the rays that signals reach, or their edges.
    fields
        ``"stretch"``, ``"momentum"``, ``"energy"``, or any polynomial f for ``f(L)[j, j]``.
    origins
        The number of time origins on each trajectory. They lie ``time / 16`` apart.
    step
        The longest step of the integrator. By default it is chosen from sampled rings.
    seed, threads, progress, executor, checkpoint
        As for `simulate`. The result is the same to the bit whatever the last four are.

    References
    ----------
    Spohn, Ballistic space-time correlators of the classical Toda lattice, arXiv:1911.10825.

    Examples
    --------
    >>> import todaghd as tg
    >>> gge = tg.GGE.thermal(pressure=1.0)
    >>> measured = tg.simulate_correlations(gge, time=20, sites=256, samples=20)
    >>> measured.values.shape
    (24, 3, 3)
    >>> tg.compare(tg.solve_tba(gge), measured).distance < 0.5
    True
    """
    request = {
        "gge": ensemble_record(ensemble("gge", gge)),
        "origins": whole_number("origins", origins, 1, MAX_ORIGINS),
    } | dynamics_request(time, sites, MAX_SITES, seed, bins, fields, step)
    return run(
        CorrelationJob,
        request,
        whole_number("samples", samples, 2, MAX_SAMPLES),
        threads=threads,
        progress=progress,
        executor=executor,
        checkpoint=checkpoint,
    )._warned()
