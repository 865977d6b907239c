"""A smooth profile evolves by the kinetic equation, and the chain stays in a local GGE."""

import numpy as np

import todaghd as tg

N = 1024
profile = tg.Profile.thermal(
    sites=N,
    pressure=lambda j: 1.5 + np.cos(2 * np.pi * j / N),
    beta=lambda j: 1 / (1 + 0.4 * np.sin(2 * np.pi * j / N)),
    velocity=lambda j: 0.5 * np.sin(2 * np.pi * j / N),
)
measured = tg.simulate_profile(profile, time=[0, 200], samples=400, bins=32)
report = tg.compare(profile, measured)
print(report)

# Any gap between the two is lost in the noise.
assert all((report.distances[name] < 1.6 * noise).all() for name, noise in report.noise.items())

report.plot()[0].figure.savefig("smooth_profile.png", dpi=90)
