"""The run that samples Dyson's gas."""

from __future__ import annotations

from concurrent.futures import Executor

import numpy as np

from todaghd import _core
from todaghd._base.centring import core_ensemble
from todaghd._base.checks import Seed, given_or_zero, whole_number
from todaghd._base.ensemble import GGE, ensemble
from todaghd._core import dyson as core
from todaghd._runs.diagnostics import Diagnostics
from todaghd._runs.files.atomic import PathLike
from todaghd._runs.job import Job, State
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._runs.runner import run
from todaghd._simulation.dyson.gas import DysonSamples, mixing_attributes


class DysonJob(Job[DysonSamples]):
    """Each group is one chain.

    The result shares the samples out as the C++ function does, with the longer chains spread among
    the others and not first. So each chain keeps one draw ahead of its count.
    """

    kind = "dyson"

    def __init__(self, request: Record, plan: Record) -> None:
        super().__init__(request, plan)
        self._gge = ensemble_from(request["ensemble"])
        self._sampler = core.Sampler(
            ensemble=core_ensemble(self._gge), particles=request["particles"], plan=plan
        )

    @classmethod
    def make_plan(cls, request: Record, samples: int, threads: int) -> Record:
        return core.make_plan(
            ensemble=core_ensemble(ensemble_from(request["ensemble"])),
            particles=request["particles"],
            samples=samples,
            seed=request["seed"],
            chains=request["chains"],
            step=request["step"] or None,
            spacing=request["spacing"] or None,
            threads=threads,
        )

    @property
    def groups(self) -> int:
        return int(self.request["chains"])

    def advance(
        self, group: int, first: int, stop: int, state: State, flag: _core.StopFlag | None
    ) -> State:
        particles = self.request["particles"]
        rows = state.get("positions", np.empty((0, particles)))
        draws = max(stop + 1, self.plan["least_draws"]) - len(rows)
        drawn = self._sampler.draw(
            seed=self.request["seed"], chain=group, draws=draws, state=state, flag=flag
        )
        return drawn.state | {
            "positions": np.concatenate([rows, drawn.positions.reshape(draws, particles)])
        }

    def finish(self, draws: list[int], states: list[State]) -> DysonSamples:
        lengths = draws
        if max(draws) - min(draws) <= 1:
            lengths = np.diff(np.arange(len(draws) + 1) * sum(draws) // len(draws)).tolist()
        summary = self._sampler.summarise(states=states, lengths=lengths)
        diagnostics = Diagnostics(
            acceptance={"step": summary.acceptance},
            autocorrelation_time=summary.autocorrelation_time,
            effective_samples=summary.effective_samples,
            r_hat=summary.r_hat,
            burn_in=self.plan["burn_in"],
            thinning=self.plan["thinning"],
            mixed=summary.mixed,
        )
        return DysonSamples(
            positions=np.concatenate(
                [s["positions"][:n] for s, n in zip(states, lengths, strict=True)]
            ),
            chain_lengths=tuple(lengths),
            step=self.plan["step"],
            spacing=self.plan["spacing"],
            burn_in=summary.burn_in,
            **mixing_attributes(diagnostics),
            gge=self._gge,
            seeds=(self.request["seed"],),
            diagnostics=diagnostics,
            _totals={"samples": np.array(lengths, dtype=np.float64)},
        )


def dyson(
    gge: GGE,
    particles: int = 256,
    samples: int = 1000,
    seed: Seed = 0,
    *,
    chains: int = 16,
    step: float | None = None,
    spacing: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> DysonSamples:
    """Sample the stationary state of Dyson's Brownian motion, the paper's (5.3).

    The motion is ``dx_j = -V'(x_j) dt + (2P/N) sum_i dt / (x_j - x_i) + sqrt(2) db_j``. Each move
    is subjected to a Metropolis test, so for any time step the samples follow exactly the
    distribution ``exp(-sum V(x_j)) prod_{i<j} |x_i - x_j|^(2P/N)``, for which
    ``<x V'(x)> = 1 + P (N - 1) / N``. As N grows, the density of particles tends to ``n / P``,
    where the occupation n solves the TBA equation.

    Parameters
    ----------
    gge
        The ensemble. A callable V is replaced by a fitted polynomial, as in `simulate`.
    particles, samples
        The number N of particles, and the number of configurations to keep.
    seed
        As for `simulate`.
    chains
        The number of independent Markov chains among which the samples are divided. Error bars come
        from the scatter between them.
    step, spacing
        The time step, and the time between samples. By default a short pilot run chooses them. If
        you give both, the step is shortened so that it divides the spacing. To study correlations
        in time, give a small step.
    threads, progress, executor, checkpoint
        As for `simulate`. None of them changes the result.

    Warns
    -----
    AccuracyWarning
        If the Markov chains have not mixed, or if the terms of V cancel so strongly that rounding
        changes its wells.

    References
    ----------
    Cao, Bulchandani and Spohn, arXiv:1905.04548, equation (5.3).

    Examples
    --------
    >>> import todaghd as tg
    >>> gas = tg.dyson(tg.GGE.thermal(pressure=2.0), particles=32)
    >>> virial = gas.average("x^2")
    >>> abs(virial.value - (1 + 2.0 * 31 / 32)) < 4 * virial.error
    True
    """
    ensemble("gge", gge)
    samples = whole_number("samples", samples, 1, core.MAX_SAMPLES)
    particles = whole_number("particles", particles, 1, core.MAX_PARTICLES)
    if samples * particles > core.MAX_VALUES:
        raise ValueError(
            f"samples times particles must be at most {core.MAX_VALUES:,}; split the run over "
            "several seeds"
        )
    request = {
        "ensemble": ensemble_record(gge),
        "particles": particles,
        "seed": seed,
        "chains": min(whole_number("chains", chains, 1, core.MAX_CHAINS), samples),
        "step": given_or_zero("step", step),
        "spacing": given_or_zero("spacing", spacing),
    }
    return run(DysonJob, request, samples, threads, progress, executor, checkpoint)
