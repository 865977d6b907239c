"""Predict and measure the two densities of a tilted double well, and draw the verdict."""

import matplotlib.pyplot as plt

import todaghd as tg

gge = tg.GGE("x^4/4 - x^2 + 0.3x", pressure=2.0)
report = tg.compare(gge, tg.simulate(gge, sites=1024, samples=5000, seed=1))
print(report)
assert report.agrees

report.plot()
plt.savefig("verdict.png", dpi=100)
