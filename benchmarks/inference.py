"""Do the error bars of `infer` and `fit` cover, and are their p-values uniform?

For each state and 100 seeds it measures 300 rings of 256 sites. It prints the root mean square of
the errors in error bars, which should be 1, and Kolmogorov and Smirnov's p-value that the p-values
are uniform. It takes about ten minutes on one core, and fails if either is far off.
"""

import argparse
import sys
from collections import defaultdict

import numpy as np
from scipy.stats import kstest

import todaghd as tg

#: The ensemble, and the method of measuring.
STATES = {
    "thermal": (tg.GGE.thermal(2, velocity=0.5), "resolvent"),
    "thermal, LAPACK": (tg.GGE.thermal(0.5), "lapack"),
    "tilted double well": (tg.GGE("x^4/4 - x^2 + 0.3x", 1), "resolvent"),
    "sextic": (tg.GGE("x^6/6", 0.5), "resolvent"),
}
SITES, SAMPLES = 256, 300


def one_seed(state: tg.TBAState, method: str, seed: int) -> tuple[dict, dict]:
    gge = state.gge
    m, other = (
        tg.simulate(gge, SITES, samples, seed=own, method=method, progress=False)
        for own, samples in ((2 * seed, SAMPLES), (2 * seed + 1, 2 * SAMPLES))
    )
    inferred, found = tg.infer(m), tg.fit(m, len(gge.coefficients) - 1)
    x = np.concatenate([np.linspace(*ends, 20) for ends in inferred.determined])

    def score(estimate: tg.Estimate, exact: float) -> float:
        return (estimate.value - exact) / estimate.error

    scores = {
        "infer: P": score(inferred.pressure, gge.pressure),
        "infer: V": (inferred.potential(x) - gge.potential(x) + state.mu)
        / inferred.potential_error(x),
        "infer: current(3)": score(inferred.current(3), state.current(3)),
        "infer: Drude": (inferred.drude_weight() - state.drude_weight())
        / inferred.drude_weight_error(),
        "fit: P": score(found.pressure, gge.pressure),
        "fit: V": [*map(score, found.coefficients[1:], gge.coefficients[1:])],
    }
    p_values = {
        "same rings": tg.compare(inferred, m).p_value,
        "other rings": tg.compare(inferred, other).p_value,
        "fit": found.p_value,
    }
    return scores, p_values


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100, help="default: %(default)s")
    seeds, failed = parser.parse_args().seeds, False
    for name, (gge, method) in STATES.items():
        state, scores, p_values = tg.solve_tba(gge), defaultdict(list), defaultdict(list)
        for seed in range(seeds):
            own_scores, own_p_values = one_seed(state, method, seed)
            for key, values in own_scores.items():
                scores[key].extend(np.ravel(values))
            for key, value in own_p_values.items():
                p_values[key].append(value)
        print(name)
        for key, values in scores.items():
            spread, covered = np.sqrt(np.mean(np.square(values))), np.mean(np.abs(values) < 2)
            print(f"  {key:<20}rms {spread:.2f}, mean {np.mean(values):+.2f}, in two {covered:.0%}")
            failed |= abs(spread - 1) > 4 / np.sqrt(2 * seeds)
        for key, values in p_values.items():
            uniform = kstest(values, "uniform").pvalue
            print(f"  {key:<20}uniform at p = {uniform:.2g}, least {min(values):.1g}", flush=True)
            failed |= uniform < 1e-3
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
