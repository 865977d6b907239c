"""Eigenvectors move at the velocity of the collision rate ansatz, and spread as they collide."""

import todaghd as tg

gge = tg.GGE.thermal(pressure=0.5)
tracks = tg.simulate_quasiparticles(gge, time=[80, 160], samples=200)
report = tg.compare(gge, tracks)
print(report)
assert report.agrees

report.plot(world_lines=True)[0].figure.savefig("quasiparticles.png", dpi=90)
