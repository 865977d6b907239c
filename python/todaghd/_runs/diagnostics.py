"""What Markov chains report of their own mixing."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from todaghd._runs.records import Record

MOVES = ("b_jump", "b_step", "r_jump", "r_step")
LARGEST_R_HAT = 1.05


@dataclass(frozen=True)
class Diagnostics:
    """How well the Markov chains of a Monte Carlo run mixed.

    Several averages are monitored, and the worst case among them is reported. For rings these are
    the averages of r, b, b^2 and a^2. For `dyson` they are the centre and the width of the gas.

    Attributes
    ----------
    acceptance
        For each kind of Metropolis move, the fraction that was accepted.
    autocorrelation_time
        ``1 + 2 sum_t rho(t)``, where rho is the autocorrelation of samples that lie t apart. It is
        1 for independent samples.
    effective_samples
        The number of samples divided by the autocorrelation time.
    r_hat
        The split R-hat statistic of Gelman and Rubin. It is near 1 if the first and second halves
        of all the Markov chains agree with each other.
    burn_in, thinning
        The number of sweeps before a Markov chain's first sample, and between two of its samples.
    mixed
        Whether the checks of mixing were passed, both in the trial runs that tuned the moves and in
        the run itself.
    """

    acceptance: dict[str, float]
    autocorrelation_time: float
    effective_samples: float
    r_hat: float
    burn_in: int
    thinning: int
    mixed: bool

    def __str__(self) -> str:
        rates = ", ".join(f"{move} {rate:.0%}" for move, rate in self.acceptance.items())
        return (
            f"MCMC{'' if self.mixed else ' NOT MIXED'}: {self.effective_samples:,.0f} effective "
            f"samples, autocorrelation time {self.autocorrelation_time:.2f}, "
            f"R-hat {self.r_hat:.3f}\n"
            f"      burn-in {self.burn_in} sweeps, thinning {self.thinning}; accepted: {rates}"
        )


def judge_mixing(measured: Record, tuning: Record) -> Diagnostics | None:
    """Diagnostics from what the core measured."""
    if not measured:
        return None
    return Diagnostics(
        acceptance=dict(zip(MOVES, measured["acceptance"].tolist(), strict=True)),
        autocorrelation_time=measured["autocorrelation_time"],
        effective_samples=measured["effective_samples"],
        r_hat=measured["r_hat"],
        burn_in=tuning["burn_in"],
        thinning=tuning["thinning"],
        mixed=tuning["mixed"] and measured["r_hat"] <= LARGEST_R_HAT,
    )


def mixing_caveats(diagnostics: Diagnostics | None) -> Iterator[str]:
    if diagnostics and not diagnostics.mixed:
        where = "" if diagnostics.r_hat > LARGEST_R_HAT else ", but the trial chains did not settle"
        yield (
            f"the Markov chains have not mixed (R-hat {diagnostics.r_hat:.3g}{where}), so averages "
            "may be biased beyond their error bars. Take more samples; if that does not help, the "
            "wells of V are too deep or the pressure too extreme for Monte Carlo moves of one site "
            "at a time."
        )


def pool_diagnostics(runs: Sequence[Diagnostics], samples: Sequence[int]) -> Diagnostics:
    """The diagnostics of independent runs taken together."""
    effective = sum(run.effective_samples for run in runs)
    return Diagnostics(
        acceptance={
            move: float(np.average([run.acceptance[move] for run in runs], weights=samples))
            for move in runs[0].acceptance
        },
        autocorrelation_time=sum(samples) / effective,
        effective_samples=effective,
        r_hat=max(run.r_hat for run in runs),
        burn_in=min(run.burn_in for run in runs),
        thinning=min(run.thinning for run in runs),
        mixed=all(run.mixed for run in runs),
    )


def diagnostics_record(diagnostics: Diagnostics | None) -> Record:
    return asdict(diagnostics) if diagnostics else {}


def diagnostics_from(record: Record) -> Diagnostics | None:
    return Diagnostics(**record) if record else None
