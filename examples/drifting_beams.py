"""Two beams in a weakly perturbed Toda chain drift through GGEs towards equilibrium."""

import numpy as np

import todaghd as tg

rng, shape = np.random.default_rng(0), (100, 512)
stretches = -np.log(rng.exponential(1 / 4, shape))
momenta = rng.choice([-2, 2], shape) + rng.normal(0, 1 / 2, shape)

eps = 0.016
h = tg.Hamiltonian(f"exp(-r) + {eps} r^2/2")
history = tg.simulate_evolution(
    tg.Chains.from_stretches(stretches, momenta),
    time=np.array([0.05, 0.2, 0.4, 0.8]) / eps**2,
    hamiltonian=h,
    observe=["x^4", "densities"],
)
report = tg.compare(h, history)
print(report)
print("charge(4):", history.values["x^4"].round(1))
assert (report.distances["inferred"] < 0.08).all()
assert (np.diff(report.distances["thermal"]) < 0).all()

report.plot()[0].figure.savefig("drifting_beams.png", dpi=90)
