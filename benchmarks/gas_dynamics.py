"""How a chain comes to `gas_dynamics`: as it grows, and as its integrability is broken."""

import warnings

import numpy as np

import todaghd as tg

FIELDS = "stretch", "momentum", "energy"
#: In each run, all rings together.
SITES = 2**19


def profile_of(sites: int) -> tg.Profile:
    s = 2 * np.pi * np.arange(64) / 64
    return tg.Profile.thermal(
        sites, 1 + 0.8 * np.cos(s), 1 / (1 + 0.3 * np.sin(s)), 0.3 * np.sin(s)
    )


def row(report: tg.GasReport | tg.FlowReport) -> str:
    return "  ".join(f"{report.distances[n]:6.1%} ({report.noise[n]:4.1%})" for n in FIELDS)


def measured(h: tg.Hamiltonian, sites: int) -> tg.MeasuredFlow:
    return tg.simulate_profile(
        profile_of(sites), 0.2 * sites, hamiltonian=h, samples=SITES // sites, bins=16, x_bins=8
    )


def main() -> None:
    h = tg.Hamiltonian.fput(alpha=-1, beta=1)
    print(f"L1 distances (and noise) of {', '.join(FIELDS)} at t = 0.2 N\n{h}, from gas_dynamics")
    for sites in (256, 1024, 4096, 16384):
        run = measured(h, sites)
        print(f"N = {sites:>6,}  {row(tg.compare(run.profile, run))}")

    sites = 4096
    print(f"Perturbed Toda chains of {sites:,} sites, from euler | from gas_dynamics")
    toda = tg.euler(profile := profile_of(sites), 0.2 * sites, bins=16, tol=1e-4)
    # Unequal masses break integrability and leave the thermal states as they are.
    chains = [tg.Hamiltonian("exp(-r)", masses=[1 - d, 1 + d]) for d in (0, 0.03, 0.1, 0.2, 0.4)]
    for h in [*chains, *(tg.Hamiltonian(f"exp(-r) + {eps} r^2/2") for eps in (0.01, 0.3))]:
        with warnings.catch_warnings(action="ignore"):  # They concern the densities.
            run = measured(h, sites)
        gas = tg.gas_dynamics(profile, 0.0, h)
        print(f"{h!s:<32} {row(tg.compare(toda, run))}   | {row(tg.compare(gas, run))}")


if __name__ == "__main__":
    main()
