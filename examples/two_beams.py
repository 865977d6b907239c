"""Two beams of particles pass through each other. Their start tells where they will end."""

import numpy as np

import todaghd as tg

rng, shape = np.random.default_rng(0), (1500, 1024)
stretches = -np.log(rng.exponential(1 / 4, shape))
momenta = rng.choice([-2, 2], shape) + rng.normal(0, 1 / 2, shape)

chains = tg.Chains.from_stretches(stretches, momenta)
start = tg.measure(chains)
inferred = tg.infer(start)
later = tg.measure(tg.evolve(chains, time=50))
thermal = tg.solve_tba(tg.GGE.thermal_with(stretch=start.stretch, energy=start.energy))

print(f"P = {inferred.pressure}, and for the thermal guess {thermal.gge.pressure:.3f}")
for name, source in {
    "t = 0": start,
    "inferred": inferred,
    "t = 50": later,
    "thermal": thermal,
}.items():
    print(f"{name:<10}current(1) {source.current(1):.4f}, current(3) {source.current(3):.3f}")

report = tg.compare(inferred, later)
print(report)
assert report.agrees
assert not tg.compare(inferred, start)
assert not tg.compare(thermal, later)

axes = inferred.plot()
axes[2].containers[0].set_label("measured at $t = 0$")
axes[2].errorbar(later.centres, later.rho_j, later.rho_j_error, fmt="s", ms=3, label="at $t = 50$")
axes[2].legend(frameon=False, fontsize=8)
axes[0].figure.savefig("two_beams.png", dpi=90)
