"""Molecular dynamics of any chain from any start, observed at many times."""

from __future__ import annotations

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.any_chain.gibbs import GibbsState
from todaghd._base.any_chain.hamiltonian import (
    TODA,
    Hamiltonian,
    checked_hamiltonian,
    hamiltonian_from,
    hamiltonian_record,
)
from todaghd._base.any_chain.nearest_toda import toda_part
from todaghd._base.checks import (
    MAX_SAMPLES,
    FloatArray,
    Seed,
    checked_times,
    count_and_edges,
    given_or_zero,
    whole_number,
)
from todaghd._base.field_names import DEFAULT_FIELDS
from todaghd._base.profiles.profile import Profile
from todaghd._base.thermal import pressure_and_beta
from todaghd._runs.files.atomic import PathLike
from todaghd._runs.job import Job, State
from todaghd._runs.records import Record
from todaghd._runs.runner import run
from todaghd._simulation.any_chain.history import History
from todaghd._simulation.any_chain.observables import (
    OWN,
    Moment,
    UserFunction,
    Wanted,
    names_and_functions,
    observable,
)
from todaghd._simulation.any_chain.starts import gibbs_from, initial_state, start_record, tuning_for
from todaghd._simulation.chains import Chains
from todaghd._simulation.dynamics.evolution import chains_or
from todaghd._simulation.dynamics.motion import STEP_FOR_AVERAGES, Motion
from todaghd._simulation.ends import positions_from
from todaghd._simulation.profile.pilot import rounded_outwards
from todaghd._simulation.sampler import pilot_rings, two_digits

MAX_TIMES, MAX_SITES, MAX_BINS = 1000, 2**20, 1024
#: Times by observed numbers. Each such cell keeps up to 4 kB of sums.
MAX_CELLS = 2**19
DEFAULT_SITES, DEFAULT_SAMPLES = 1024, 100
#: A thermal spectrum ends so many deviations of the momentum beyond the band of the mean bond.
_THERMAL_TAIL = 4.5
_PILOT_CHAINS = 32


def _placed(r: FloatArray, p: FloatArray, ends: str, first: Any) -> Chains:
    """The user's functions may write into what they get, so it is a copy."""
    q = positions_from(r, ends)
    return replace(Chains._of(r.copy(), p.copy(), ends), _positions=q + (first - q[0]))


def _default_edges(toda: Chains, bins: int) -> FloatArray:
    """Across the spectra at time zero, and that of the thermal state in which they may end."""
    a, b = (x[:_PILOT_CHAINS] for x in toda._lax_entries())
    spectra = [_core.measuring.enclose(a=bonds, b=sites) for bonds, sites in zip(a, b, strict=True)]
    ends = [end for spectrum in spectra for end in (spectrum.low, spectrum.high)]
    with suppress(ValueError):  # The chains may be at zero temperature.
        centre = float(b.mean())
        energy = float(np.mean(a * a + (b - centre) ** 2 / 2))
        pressure, beta = pressure_and_beta(float(toda.r.mean()), energy, 0.0)
        reach = (2 * math.sqrt(pressure) + _THERMAL_TAIL) / math.sqrt(beta)
        ends += [centre - reach, centre + reach]
    low, high = rounded_outwards(min(ends), max(ends))
    return np.linspace(low, high, bins + 1, dtype=np.float64)


class HistoryJob(Job[History]):
    """Each draw follows one chain. Groups of given chains may be uneven, and then skip draws."""

    kind = "history"
    #: The user's functions are in no record, since a file holds no code; see `with_functions`.
    functions: ClassVar[Mapping[str, UserFunction]] = {}

    def __init__(self, request: Record, plan: Record) -> None:
        super().__init__(request, plan)
        self._h = hamiltonian_from(request["hamiltonian"])
        self._names = tuple(request["observed"].split("\n"))
        self._given = request["start"].get("chains")
        self._ends = self._given["ends"] if self._given else "ring"
        own = None if self._h == TODA and self._ends == "ring" else self._h
        self._motion = Motion(plan.get("step", 0.0), hamiltonian=own, ends=self._ends)
        if not self._given:
            self._initial = initial_state(request["start"], own, request["sites"], plan["tuning"])

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.functions, self.request, self.plan)

    @classmethod
    def make_plan(cls, request: Record, samples: int, threads: int) -> Record:
        """Whatever cannot be observed on these chains fails here, before any of them moves."""
        plan: Record = {"tuning": tuning_for(request["start"], request["sites"], threads)}
        # The trial job shares the plan, and so sees it grow.
        job, start = cls(request, plan), request["start"]
        if given := job._given:
            r, p, first = given["r"], given["p"], given["first"]
        else:
            r, p = pilot_rings(job._initial)
            first = np.zeros(len(r))
        step = STEP_FOR_AVERAGES * two_digits(job._motion.safe_step(r, p, first))
        stretch, edges = 0.0, request["edges"]
        if set(job._names) - {*OWN, *cls.functions}:
            toda = job._h.to_toda(Chains._of(r, p, job._ends))
            if not toda_part(job._h.bond):
                mean = gibbs_from(start["thermal"]).stretch if "thermal" in start else r.mean()
                # Rounded, so that machines which differ in the last bits plan the same run.
                stretch = float(f"{mean:.9e}")
            if "densities" in job._names and edges.size == 0:
                edges = _default_edges(toda, request["bins"])
        plan |= {"step": request["step"] or step, "stretch": stretch, "edges": edges}
        values = job._look(_placed(r[0], p[0], job._ends, first[0]))
        if (cells := np.size(request["time"]) * sum(value.size for value in values)) > MAX_CELLS:
            raise ValueError(
                f"time and observe ask for {cells:,} numbers, but a run keeps at most "
                f"{MAX_CELLS:,}; take fewer times, or observe less"
            )
        return plan

    @property
    def groups(self) -> int:
        return int(self._given["groups"].max()) + 1 if self._given else self._initial.chains

    def _look(self, chain: Chains) -> list[FloatArray]:
        now = Moment(self._h, chain, self.plan["stretch"], self.plan["edges"])
        values = [np.array(observable(name, self.functions)(now), float) for name in self._names]
        for name, value in zip(self._names, values, strict=True):
            if value.ndim > 1 or value.size == 0:
                raise ValueError(
                    f"{name} must give a number or a flat array, got shape {value.shape}"
                )
        return values

    def _follow(
        self, r: FloatArray, p: FloatArray, first: Any, flag: _core.StopFlag | None
    ) -> tuple[State, float]:
        """What one chain adds to the totals, and its drift."""
        chain, time = _placed(r, p, self._ends, first), self.request["time"]
        centre, rows = chain.q.mean(), [self._look(chain)]
        for t, now in self._motion.follow(r, p, np.ravel(time).tolist(), flag, first=first):
            if self._motion.hamiltonian is None:  # The centre of mass moves at the mean momentum.
                now.first = centre + t * p.mean() - positions_from(now.r, "ring").mean()
            rows.append(self._look(_placed(now.r, now.p, self._ends, now.first)))
        terms: State = {}
        for k, (name, series) in enumerate(zip(self._names, zip(*rows, strict=True), strict=True)):
            if len({value.shape for value in series}) > 1:
                raise ValueError(f"{name} must give arrays of one length, at all times")
            values = np.array(series[1:] if np.ndim(time) else series[1])
            terms |= {f"sum_{k}": values, f"change_{k}": values - series[0]}
        return terms, max(self._motion.drifts_since((r, p), now))

    def advance(
        self, group: int, first: int, stop: int, state: State, flag: _core.StopFlag | None
    ) -> State:
        state, draws = dict(state), range(first, stop)
        for draw in (
            np.flatnonzero(self._given["groups"] == group)[first:stop] if self._given else draws
        ):
            if self._given:
                r, p, place = (self._given[name][draw] for name in ("r", "p", "first"))
            else:
                r, p, carried = self._initial.draw(self.request["seed"], group, draw, state, flag)
                state, place = state | carried, 0.0
            terms, drift = self._follow(r, p, place, flag)
            state["drift"] = np.maximum(state.get("drift", 0.0), [drift])
            for name, term in (terms | {"followed": np.ones(())}).items():
                state[name] = np.asarray(state.get(name, 0.0) + term)
        return state

    def finish(self, draws: list[int], states: list[State]) -> History:
        names = [f"{kind}_{k}" for k in range(len(self._names)) for kind in ("sum", "change")]
        totals = {
            name: np.stack([state[name] for state in states]) for name in (*names, "followed")
        }
        totals["samples"] = totals.pop("followed")
        start = {} if self._given else self.request["start"]
        return History(
            seeds=() if self._given else (self.request["seed"],),
            diagnostics=None if self._given else self._initial.diagnostics(states, sum(draws)),
            _totals=totals,
            _notes=tuple(self._given["notes"].splitlines()) if self._given else (),
            time=self.request["time"],
            sites=self.request["sites"],
            step=self.plan["step"],
            drift=max(float(state["drift"][0]) for state in states),
            hamiltonian=self._h,
            observed=self._names,
            ends=self._ends,
            edges=self.plan["edges"].copy(),
            _setting=start | {"stretch": self.plan["stretch"]},
        )


def with_functions(functions: Mapping[str, UserFunction]) -> type[HistoryJob]:
    return type("HistoryJob", (HistoryJob,), {"functions": functions})


def _rebuilt(functions: Mapping[str, UserFunction], request: Record, plan: Record) -> HistoryJob:
    return with_functions(functions)(request, plan)


def _size(start: object, record: Record, sites: int | None, samples: int | None) -> tuple[int, int]:
    """The sites of a chain, and the draws of the run."""
    own = start.p.shape[-1] if isinstance(start, Chains) else getattr(start, "sites", None)
    if own and sites not in (None, own):
        raise ValueError(f"sites is {sites}, but start has {own:,}; leave it out")
    fewest = max(2, 2 * start.degree) if isinstance(start, Profile) else 1 if own else 2
    sites = whole_number(
        "sites", own or (DEFAULT_SITES if sites is None else sites), fewest, MAX_SITES
    )
    if "chains" not in record:
        return sites, whole_number(
            "samples", DEFAULT_SAMPLES if samples is None else samples, 1, MAX_SAMPLES
        )
    if samples is not None:
        raise ValueError("samples cannot go with Chains, which are all followed; pass chains[:n]")
    members = np.bincount(record["chains"]["groups"])
    return sites, int(members.size * members.max())


def simulate_evolution(
    start: object,
    time: ArrayLike,
    *,
    hamiltonian: Hamiltonian | None = None,
    observe: Wanted = DEFAULT_FIELDS,
    sites: int | None = None,
    samples: int | None = None,
    bins: ArrayLike = 64,
    seed: Seed = 0,
    step: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> History:
    """Evolve many chains by molecular dynamics, and average observables over them at each time.

    Only the averages are kept. To keep the positions and momenta, use `evolve`.

    Parameters
    ----------
    start
        The initial state: a `GGE`, from which r and p are drawn as for the Toda chain; a `Profile`,
        as in `simulate_profile`; a `GibbsState`; or your own `Chains`, with any ends.
    time
        The time at which to observe, or an ascending list of up to 1000 times. It may be zero.
    hamiltonian
        The chain to evolve. By default it is that of ``start`` if that is a `GibbsState`, and
        otherwise the Toda chain.
    observe
        The observables. ``"stretch"``, ``"momentum"``, ``"energy"``, ``"modes"`` (the energies of
        the normal modes) and ``"entropy"`` (their spectral entropy) refer to the chain itself.
        ``"current(n)"``, ``"actions"``, ``"densities"``, and a polynomial f for the charge
        ``tr f(L) / N``, refer to the nearest Toda chain; see `Hamiltonian.to_toda`. An observable
        may also be a function that takes one chain as `Chains` and returns a number or a flat
        array. Give it as ``{"name": function}`` to choose its name.
    sites, samples
        The length and the number of the rings, by default 1024 and 100. Leave both out if ``start``
        is `Chains`, and ``sites`` if it is a `Profile`.
    bins
        For ``"densities"``, the number of equal bins of the eigenvalue x, or their edges. Equal
        bins span both the initial spectrum and the spectrum in thermal equilibrium.
    step
        The longest time step of the integrator. By default it is chosen from the initial chains.
    seed, threads, progress, executor, checkpoint
        As for `simulate`. Of these, only the seed changes the result. A checkpoint identifies a
        function in ``observe`` by its name alone, and so cannot tell if you have changed it.

    Examples
    --------
    >>> import todaghd as tg
    >>> h = tg.Hamiltonian("exp(-r) + 0.01 r^2")
    >>> history = tg.simulate_evolution(
    ...     tg.GGE("x^4/4", 1), [0, 50], hamiltonian=h, observe=["x^4", "modes"], sites=64
    ... )
    >>> history.values["modes"].shape
    (2, 63)
    >>> bool(history.change_errors["x^4"][1] < history.errors["x^4"][1])
    True
    """
    start = chains_or(start)
    if hamiltonian is None:
        hamiltonian = start.hamiltonian if isinstance(start, GibbsState) else TODA
    names, functions = names_and_functions(observe)
    record = start_record(start, checked_hamiltonian(hamiltonian))
    sites, draws = _size(start, record, sites, samples)
    count, edges = count_and_edges(bins, MAX_BINS)
    request: Record = {
        "start": record,
        "hamiltonian": hamiltonian_record(hamiltonian),
        "time": checked_times(time, from_zero=True, most=MAX_TIMES),
        "observed": "\n".join(names),
        "sites": sites,
        "bins": count,
        "edges": edges if "densities" in names else np.empty(0),
        "seed": seed,
        "step": given_or_zero("step", step),
    }
    return run(with_functions(functions), request, draws, threads, progress, executor, checkpoint)
