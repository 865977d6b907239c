"""Three routes to the occupation n(x): Newton's method, Fokker-Planck and Dyson's motion."""

import matplotlib.pyplot as plt
import numpy as np

import todaghd as tg

gge = tg.GGE("x^4/4 - x^2 + 0.3x", pressure=2.0)
pressure = gge.pressure

state = tg.solve_tba(gge)
flow = tg.fokker_planck(gge)
density, error, edges = tg.dyson(gge).histogram(np.linspace(-3, 3, 41))

newton = state.occupation(flow.x)
relaxed = pressure * flow.density[-1]
flow_gap = np.abs(relaxed - newton).max()
centres, width = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
in_bins = state.occupation(centres[:, None] + width * np.linspace(-0.45, 0.45, 10)).mean(axis=1)
dyson_gap = width * np.abs(density - in_bins / pressure).sum()
print(f"Fokker-Planck against Newton, largest difference: {flow_gap:.1e}")
print(f"Dyson against Newton, L1 distance:                {dyson_gap:.4f}")
assert flow_gap < 1e-7
assert dyson_gap < 0.02

figure, ax = plt.subplots(figsize=(7, 4.5), layout="constrained")
rows = np.searchsorted(flow.times, [0.05, 0.15, 0.4])
for row, shade in zip(rows, ["0.8", "0.65", "0.5"], strict=True):
    label = rf"Fokker-Planck, $\tau$ = {flow.times[row]:.2f}"
    ax.plot(flow.x, pressure * flow.density[row], color=shade, linewidth=1, label=label)
ax.plot(flow.x, relaxed, color="C1", linewidth=4, alpha=0.6, label="Fokker-Planck, stationary")
ax.plot(flow.x, newton, color="black", linewidth=1, label="Newton")
ax.errorbar(centres, pressure * density, pressure * error, fmt=".", label="Dyson, 256 particles")
ax.set(xlim=(-3.2, 3.2), ylim=(0, None), xlabel="$x$", ylabel="occupation $n(x)$")
ax.set_title(f"$V = {gge.formula}$,  $P = {pressure:g}$")
ax.legend(frameon=False, fontsize="small", loc="upper right")
figure.savefig("three_routes.png", dpi=100)
