"""Are the verdict and the error bars calibrated? Many seeds of small runs, and one large run."""

import numpy as np
from scipy import stats

import todaghd as tg

THERMAL = [tg.GGE.thermal(pressure) for pressure in (0.137576251103, 4.1, 1.461632144968)]
MARKOV = [
    tg.GGE("x^4/4", 1),
    tg.GGE("x^4/4 + 0.2x^3 - x^2 + 0.3x", 2),
    tg.GGE("0.1x^6 + x^2/2", 0.3),
    tg.GGE("x^4/4 - 3x^2 + 0.2x", 0.5),
]


def many_seeds(gge: tg.GGE, method: str, seeds: int, sites: int, samples: int) -> None:
    state = tg.solve_tba(gge)
    runs = [
        tg.simulate(gge, sites, samples, s, method=method, progress=False) for s in range(seeds)
    ]
    reports = [tg.compare(state, run) for run in runs]
    uniform = stats.kstest([report.p_value for report in reports], "uniform").pvalue
    filled = reports[0].predicted_rho_q * np.diff(runs[0].edges) * sites * samples > 100
    residuals = np.abs([report.rho_j_residuals[filled] for report in reports])
    print(
        f"{gge.formula:<34}{gge.pressure:>7.3f} {method:<10}{seeds:>5}{uniform:>9.2f}"
        f"{(residuals < 1).mean():>9.1%}{(residuals < 2).mean():>9.1%}",
        flush=True,
    )


def large_run(gge: tg.GGE) -> None:
    state, m = tg.solve_tba(gge), tg.simulate(gge, 1024, 20_000, progress=False)
    pairs = [(m.stretch, state.stretch)]
    for power in range(1, 5):
        pairs += [(m.charge(power), state.charge(power)), (m.current(power), state.current(power))]
    worst = max(abs(measured.value - exact) / measured.error for measured, exact in pairs)
    print(f"{gge.formula:<34}{tg.compare(state, m).p_value:>8.2f}{worst:>12.1f}", flush=True)


if __name__ == "__main__":
    print(f"{'V':<34}{'P':>7} {'method':<10}{'seeds':>5}{'KS p':>9}{'1 sigma':>9}{'2 sigma':>9}")
    for gge in THERMAL:
        many_seeds(gge, "resolvent", 200, 256, 2000)
        many_seeds(gge, "lapack", 200, 48, 1000)
    for gge in MARKOV:
        many_seeds(gge, "resolvent", 100, 128, 1000)
    print(f"\n{'N = 1024, 20,000 samples':<34}{'p-value':>8}{'worst sigma':>12}")
    for gge in MARKOV:
        large_run(gge)
