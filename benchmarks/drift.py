"""Two beams in Toda's chain with a weak harmonic term: how near each time is to a GGE.

The last column is the thermal distance over the occupied bins alone, relative to the measurement.
"""

import numpy as np

import todaghd as tg


def main() -> None:
    rng, shape = np.random.default_rng(0), (200, 512)
    r = -np.log(rng.exponential(1 / 4, shape))
    beams = tg.Chains.from_stretches(r, rng.choice([-2, 2], shape) + rng.normal(0, 1 / 2, shape))
    print("U = exp(-r) + eps r^2/2; L1 distances of rho_J")
    print("  eps  eps^2 t    charge(4)  inferred  thermal  noise  occupied")
    for eps, slow_times in {0.004: [0.01, 0.05], 0.016: [0.05, 0.2, 0.8]}.items():
        h, times = tg.Hamiltonian(f"exp(-r) + {eps} r^2/2"), np.array(slow_times) / eps**2
        history = tg.simulate_evolution(beams, times, hamiltonian=h, observe=["x^4", "densities"])
        report = tg.compare(h, history)
        for k, slow in enumerate(slow_times):
            charge = tg.Estimate(history.values["x^4"][k], history.errors["x^4"][k])
            inferred, thermal = (report.distances[name][k] for name in ("inferred", "thermal"))
            rho_j, occupied = history.values["rho_j"][k], history.values["rho_q"][k] > 0
            gap = np.abs(rho_j - report.predicted["thermal"][k]) @ occupied / np.abs(rho_j).sum()
            print(
                f"{eps} {slow:8} {charge!s:>12} {inferred:9.1%} {thermal:8.1%} "
                f"{report.noise['inferred'][k]:6.1%} {gap:8.1%}"
            )


if __name__ == "__main__":
    main()
