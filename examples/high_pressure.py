"""At high pressure the occupation becomes a semicircle, and the density of states an arcsine."""

import matplotlib.pyplot as plt
import numpy as np

import todaghd as tg

PRESSURES = (1, 4, 20, 100, 500)

y = np.linspace(-1.6, 1.6, 1601)  # x in units of the spectral edge, 2 sqrt(P)
inside = np.abs(y) < 0.999
semicircle = 2 / np.pi * np.sqrt(1 - y[inside] ** 2)
arcsine = 1 / (np.pi * np.sqrt(1 - y[inside] ** 2))
bulk = np.abs(y[inside]) < 0.7

figure, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.5), layout="constrained")
gaps = []
for pressure in PRESSURES:
    state, edge = tg.solve_tba(tg.GGE.thermal(pressure)), 2 * np.sqrt(pressure)
    occupation = edge * state.occupation(edge * y) / pressure
    rho_q = edge * state.rho_q(edge * y)
    left.plot(y, occupation, label=f"$P = {pressure}$")
    right.plot(y, rho_q)
    gap = np.abs([occupation[inside] - semicircle, rho_q[inside] - arcsine])[:, bulk].max(axis=1)
    print(f"P = {pressure:3}: {gap[0]:.1e} from the semicircle, {gap[1]:.1e} from the arcsine")
    gaps.append(gap)

# Entropy is smaller than energy by a factor P, so away from the edges both gaps close as 1/P.
assert (np.diff(gaps, axis=0) < 0).all()
assert (np.array(gaps[-1]) < 2 / PRESSURES[-1]).all()

left.plot(y[inside], semicircle, "k--", label="limit")
right.plot(y[inside], arcsine, "k--")
left.set(xlabel=r"$x / 2\sqrt{P}$", ylabel=r"$2\sqrt{P}\, n / P$", title="occupation: semicircle")
right.set(xlabel=r"$x / 2\sqrt{P}$", ylabel=r"$2\sqrt{P}\, \rho_Q$", ylim=(0, 2.5))
right.set_title("density of states: arcsine")
left.legend()
figure.savefig("high_pressure.png", dpi=100)
