"""Results draw themselves, on a new figure or on your own axes."""

import matplotlib.pyplot as plt
import numpy as np

import todaghd as tg

gge = tg.GGE.thermal(pressure=2.0)
state = tg.solve_tba(gge)
results = [
    state,
    tg.simulate(gge, sites=128, samples=2000),
    tg.domain_wall(tg.GGE.thermal(0.5), state, rays=np.linspace(-3, 3, 201)),
    tg.fokker_planck(gge, times=[0, 0.1, 0.3, 3]),
]

figure, axes = plt.subplots(2, 2, figsize=(10, 7.5), layout="constrained")
for result, ax in zip(results, axes.flat, strict=True):
    result.plot(ax)
figure.savefig("plots.png", dpi=85)
