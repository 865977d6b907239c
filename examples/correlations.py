"""Space-time correlators of a thermal state: molecular dynamics against hydrodynamics."""

import matplotlib.pyplot as plt

import todaghd as tg

gge = tg.GGE.thermal(pressure=2.0)
measured = tg.simulate_correlations(gge, time=50, sites=4096, samples=16, origins=32)
report = tg.compare(tg.solve_tba(gge), measured)
print(report)
assert max(report.distances.values()) < 0.12

report.plot()
plt.savefig("correlations.png", dpi=90)
