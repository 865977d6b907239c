"""A fast soliton overtakes a slow one. Both keep their speed, and are displaced."""

import matplotlib.pyplot as plt
import numpy as np

import todaghd as tg

SITES = 120
STARTS = {1.5: 10, 0.6: 19}  # The site of each soliton, by its steepness.


def soliton(steepness: float, centre: float) -> np.ndarray:
    """Stretches and momenta. It moves sinh(steepness) / steepness sites in a unit of time."""
    phase, height = steepness * (np.arange(SITES) - centre), np.sinh(steepness)
    r = -np.log1p((height / np.cosh(phase)) ** 2)
    return np.array([r, height * (np.tanh(phase) - np.tanh(phase - steepness))])


chain = tg.Chains.from_stretches(*sum(soliton(*start) for start in STARTS.items()))
times = np.linspace(0, 60, 241)
run = tg.evolve(chain, time=times)
alone = [site + np.sinh(steepness) / steepness * times for steepness, site in STARTS.items()]

# The fast one comes out ahead by this many sites.
fast, slow = STARTS
shift = np.log(np.sinh((fast + slow) / 2) / np.sinh((fast - slow) / 2)) / fast
print(f"the fast soliton is at site {run.r[-1].argmin()}; predicted {alone[0][-1] + shift:.2f}")
assert abs(run.r[-1].argmin() - (alone[0][-1] + shift)) < 0.5

figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
mesh = ax.pcolormesh(np.arange(SITES), times, run.r, cmap="Blues_r", vmax=0)
lines = ax.plot(np.transpose(alone), times, "--", color="C1", linewidth=1)
ax.legend(lines[:1], ["each on its own"], loc="lower right", frameon=False)
ax.set(xlabel="site $j$", ylabel="time $t$", xlim=(0, 105))
figure.colorbar(mesh, label="stretch $r_j$")
figure.savefig("solitons.png", dpi=100)
