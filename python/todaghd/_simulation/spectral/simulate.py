"""Sampling and measuring in one stream."""

from __future__ import annotations

from concurrent.futures import Executor
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import MAX_SAMPLES, Seed, count_and_edges, whole_number
from todaghd._base.ensemble import GGE, ensemble
from todaghd._runs.files.atomic import PathLike
from todaghd._runs.job import Job, State
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._runs.runner import run
from todaghd._simulation.sampler import Sampler, make_tuning, site_count, uses_mcmc
from todaghd._simulation.spectral.densities import Measurement
from todaghd._simulation.spectral.measure import measuring_driver, measuring_method

MAX_TOTAL_SITES = 10**14


@lru_cache(maxsize=64)
def _pilot(
    gge: GGE,
    sites: int,
    mcmc: bool,
    samples: int,
    method: str,
    bins: int,
    edges: bytes,
    threads: int,
) -> Record:
    """The plan depends on no seed, so a loop over seeds pays for it once."""
    tuning = make_tuning(gge, sites, mcmc, threads)
    sampler = Sampler(gge, sites, tuning).core
    meter = _core.measuring.make_plan(
        sampler=sampler,
        samples=samples,
        method=method,
        bins=bins,
        edges=np.frombuffer(edges),
        threads=threads,
    )
    return {"tuning": tuning, "meter": meter}


class Simulation(Job[Measurement]):
    """Each group is one chain of the sampler."""

    kind = "simulation"

    def __init__(self, request: Record, plan: Record) -> None:
        super().__init__(request, plan)
        self._gge = ensemble_from(request["ensemble"])
        self._sampler = Sampler(self._gge, request["sites"], plan["tuning"])
        self._meter = _core.measuring.Meter(
            method=request["method"],
            plan=plan["meter"],
            sites=request["sites"],
            driver=request.get("driver", "tuned"),
        )

    @classmethod
    def make_plan(cls, request: Record, samples: int, threads: int) -> Record:
        return _pilot(
            ensemble_from(request["ensemble"]),
            request["sites"],
            request["sampler"] == "mcmc",
            _core.measuring.planned_samples(samples=samples, sites=request["sites"]),
            request["method"],
            request["bins"],
            request["edges"].tobytes(),
            threads,
        )

    @property
    def groups(self) -> int:
        return self._sampler.chains

    def advance(
        self, group: int, first: int, stop: int, state: State, flag: _core.StopFlag | None
    ) -> State:
        return self._meter.advance(
            sampler=self._sampler.core,
            seed=self.request["seed"],
            chain=group,
            first=first,
            stop=stop,
            state=state,
            flag=flag,
        )

    def finish(self, draws: list[int], states: list[State]) -> Measurement:
        plan, method = self.plan["meter"], self.request["method"]
        if "ripple" not in plan:  # A checkpoint of format 1.
            plan = plan | {
                "ripple": _core.measuring.omitted_ripple(
                    sampler=self._sampler.core, method=method, plan=plan
                )
            }
        meter = _core.measuring.Meter(method=method, plan=plan, sites=self.request["sites"])
        return Measurement._from_core(
            meter.totals(np.stack([state["sums"] for state in states])),
            sites=self.request["sites"],
            method=method,
            gge=self._gge,
            seeds=(self.request["seed"],),
            diagnostics=self._sampler.diagnostics(states, sum(draws)),
        )


def simulate(
    gge: GGE,
    sites: int = 1024,
    samples: int = 100_000,
    seed: Seed = 0,
    bins: ArrayLike = 64,
    method: str = "resolvent",
    threads: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    *,
    sampler: str = "auto",
    driver: str = "tuned",
) -> Measurement:
    """Measure ``rho_Q = <sum_l delta(x - lambda_l)> / N`` and ``rho_J`` on random Lax matrices.

    The result is the same to the bit for any ``threads``, ``executor`` and ``checkpoint``.

    Parameters
    ----------
    gge
        The ensemble. If V is a Python function, a polynomial that matches it is sampled. The
        result's ``gge`` then holds that polynomial, and its ``stands_for`` gives the mismatch.
    sites, samples
        The length and the number of the rings. Memory does not grow with ``samples``.
    seed
        A whole number of up to 128 bits, a NumPy ``Generator`` or ``SeedSequence``, or ``None`` for
        a fresh one. The result's ``seeds[0]`` repeats the run.
    bins
        A number of equal bins across the spectrum, or their edges.
    method
        ``"resolvent"`` expands the densities in Chebyshev polynomials, in a time proportional to
        ``sites``, and warns if the expansion cannot resolve them. ``"lapack"`` diagonalises every
        matrix, which is much slower on long rings. Both estimate the same averages.
    threads
        The number of threads, by default one for each core that the process may use.
    progress
        Whether to show a progress bar. By default one is shown on a terminal or in a notebook.
    executor
        Any ``concurrent.futures.Executor``, whose workers then take the samples.
    checkpoint
        A file that is saved as the run goes and resumed from if it exists. Ask for more samples
        to extend the run.
    sampler
        ``"auto"`` draws a quadratic V exactly and any other by MCMC; ``"mcmc"`` always uses MCMC.
    driver
        How the LAPACK method diagonalises, as in `lax_spectrum`.

    References
    ----------
    Cao, Bulchandani and Spohn, arXiv:1905.04548, section 3.

    Examples
    --------
    >>> import todaghd as tg
    >>> measured = tg.simulate(tg.GGE.thermal(pressure=4.1), sites=1024, samples=2000)
    >>> round(measured.stretch.value, 2), round(measured.current(1).value, 1)
    (-1.28, 4.1)
    """
    mcmc = uses_mcmc(ensemble("gge", gge), sampler)
    sites = site_count(sites)
    samples = whole_number("samples", samples, 2, min(MAX_SAMPLES, MAX_TOTAL_SITES // sites))
    count, edges = count_and_edges(bins, _core.measuring.MAX_BINS)
    request = {
        "ensemble": ensemble_record(gge),
        "sites": sites,
        "seed": seed,
        "method": measuring_method(method, sites),
        "sampler": "mcmc" if mcmc else "direct",
        "bins": count,
        "edges": edges,
    }
    # The default is left out, as it is in older checkpoints.
    if measuring_driver(driver, method, sites) != "tuned":
        request["driver"] = driver
    return run(Simulation, request, samples, threads, progress, executor, checkpoint)
