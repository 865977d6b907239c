"""Does the collision rate ansatz hold for potentials that are no polynomials?

Each is sampled through a matching polynomial, and compared with the theory of the true V and with
that of the polynomial. The exit status is 1 if a run without a caveat disagrees.
"""

import argparse
import sys
import time
import warnings

import numpy as np

import todaghd as tg

POTENTIALS = {
    "cosh x": np.cosh,
    "exp(x) - x + x^2/4": lambda x: np.exp(x) - x + x * x / 4,
    "|x|^3": lambda x: np.abs(x) ** 3,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100_000)
    parser.add_argument("--sites", type=int, default=512)
    parser.add_argument("--pressure", type=float, default=2.0)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", tg.AccuracyWarning)  # They are printed as caveats.
    failed = False
    for name, potential in POTENTIALS.items():
        gge, start = tg.GGE(potential, options.pressure), time.process_time()
        measured = tg.simulate(gge, options.sites, options.samples, threads=options.threads)
        print(f"{name}: {time.process_time() - start:.0f} s of CPU")
        print(f"  degree {measured.gge.coefficients.size - 1}, {measured.gge.stands_for}")
        true, matched = tg.compare(gge, measured), tg.compare(measured.gge, measured)
        for theory, report in ("true V", true), ("polynomial", matched):
            verdict = "agrees" if report else "disagrees"
            print(f"  {theory}: {verdict}, p = {report.p_value:.2g}")
        shift = matched.state.stretch - true.state.stretch
        print(f"  stretch {measured.stretch}; the match shifts its prediction by {shift:.1e}")
        shifts = [
            np.abs(matched.rho_q_residuals - true.rho_q_residuals),
            np.abs(matched.rho_j_residuals - true.rho_j_residuals),
        ]
        print(f"  and that of a bin by at most {np.nanmax(shifts):.2g} error bars")
        for caveat in true.caveats:
            print(f"  caveat: {caveat}")
        sys.stdout.flush()
        failed |= not (true or true.caveats)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
