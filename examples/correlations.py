"""Space-time correlators of a thermal state: molecular dynamics against hydrodynamics."""

import matplotlib.pyplot as plt

import todaghd as tg

gge = tg.GGE.thermal(pressure=0.5)
measured = tg.simulate_correlations(gge, time=40, sites=4096, samples=24, origins=32)
report = tg.compare(gge, measured)
print(report)
assert max(report.diffusive_distances.values()) < 0.05 < report.distances["energy"]

report.plot()
plt.savefig("correlations.png", dpi=90)
