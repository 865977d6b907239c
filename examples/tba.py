"""All that the theory predicts for one ensemble, as `todaghd tba` draws it."""

import matplotlib.pyplot as plt

import todaghd as tg

tg.solve_tba(tg.GGE("x^4/4 - x^2", pressure=2)).plot()
plt.savefig("tba.png", dpi=100)
