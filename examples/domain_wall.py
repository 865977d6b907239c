"""A wall between a low and a high pressure: molecular dynamics against hydrodynamics."""

import matplotlib.pyplot as plt

import todaghd as tg

left, right = tg.GGE.thermal(0.5), tg.GGE.thermal(2.0)
measured = tg.simulate_domain_wall(left, right, time=50, samples=1000)
report = tg.compare((left, right), measured)
print(report)
assert max(report.distances.values()) < 0.05

report.plot()
plt.savefig("domain_wall.png", dpi=90)
