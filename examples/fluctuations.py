"""How far a tagged particle wanders, and how much momentum crosses a bond, against the theory."""

import matplotlib.pyplot as plt

import todaghd as tg

gge = tg.GGE.thermal(pressure=0.5)
found = tg.simulate_fluctuations(gge, [10, 15, 20], fields=["stretch", "momentum"], samples=1500)
report = tg.compare(gge, found)
print(report)
assert report.distances["stretch_rate_2"][-1] < 0.02

report.plot()
plt.savefig("fluctuations.png", dpi=70)
