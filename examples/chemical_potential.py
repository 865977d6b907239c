"""The chemical potential mu(P): its two branches, and the critical pressure between them."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import digamma, gammaln

import todaghd as tg

POTENTIAL = "x^2/2"

pressures = np.geomspace(0.02, 6, 80)
states = [tg.solve_tba(tg.GGE(POTENTIAL, pressure)) for pressure in pressures]
mu = np.array([state.mu for state in states])
stretch = np.array([state.stretch for state in states])

critical = tg.critical_pressure(POTENTIAL)
largest = tg.solve_tba(tg.GGE(POTENTIAL, critical)).mu
level = tg.solve_tba(tg.GGE(POTENTIAL, 4.1)).mu
low, high = tg.pressures_at(POTENTIAL, level)
print(f"critical pressure {critical:.9f}; mu = {level:.6f} at P = {low:.9f} and {high:.9f}")

# The thermal chain is a product measure, so its free energy is known in closed form.
np.testing.assert_allclose(mu, -np.log(2 * np.pi) / 2 - gammaln(pressures), rtol=0, atol=1e-9)
np.testing.assert_allclose(stretch, -digamma(pressures), rtol=0, atol=1e-9)
np.testing.assert_allclose([digamma(critical), gammaln(low) - gammaln(high)], 0, atol=1e-9)

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(6.4, 5), layout="constrained")
branches = {"low pressure": pressures < critical, "high pressure": pressures > critical}
for label, branch in branches.items():
    order = np.argsort(joined := np.append(pressures[branch], critical))
    top.plot(joined[order], np.append(mu[branch], largest)[order], label=label)
    bottom.plot(joined[order], np.append(stretch[branch], 0)[order])
top.plot([low, high], [level, level], "o:", color="grey", label=r"two states with one $\mu$")
top.plot(critical, largest, "k*", markersize=10, label=f"critical, $P = {critical:.4f}$")
top.set(ylabel=r"$\mu$", title="$V(x) = x^2/2$")
top.legend()
bottom.axhline(0, color="grey", linewidth=0.5)
bottom.plot(critical, 0, "k*", markersize=10)
bottom.set(xlabel="pressure $P$", ylabel=r"mean stretch $\nu = d\mu/dP$", ylim=(-2.5, 10))
figure.savefig("chemical_potential.png", dpi=100)
