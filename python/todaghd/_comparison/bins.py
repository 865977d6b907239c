"""A prediction, averaged over the bins of a measurement."""

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._theory.dressing.dressing import Curve

_MOST_PANELS = 2**14


def bin_integrals(
    f: Curve, edges: FloatArray, knots: FloatArray, order: int, tol: float = np.inf
) -> FloatArray:
    """Of ``f`` below the first edge, over each bin, and above the last edge, along a last axis.

    It is taken to vanish beyond the ascending ``knots``. Gauss's rule runs between them and the
    edges, and with a ``tol`` each panel is halved until that moves the whole by a smaller share.
    """
    nodes, weights = np.polynomial.legendre.leggauss(order)
    cuts = np.union1d(knots, edges.clip(knots[0], knots[-1]))
    starts, widths = cuts[:-1], np.diff(cuts)
    region = np.searchsorted(edges, starts, side="right")

    def integrate() -> FloatArray:
        values = f(starts[:, None] + widths[:, None] * (nodes + 1) / 2)
        return np.asarray((values @ weights * widths / 2).T)

    panels = integrate()
    result, allowed = np.zeros((edges.size + 1, *panels.shape[1:])), tol * np.abs(panels).sum()
    rough = np.full(starts.size, tol < np.inf)
    while True:
        np.add.at(result, region[~rough], panels[~rough])
        if not rough.any():
            return result.T
        if rough.sum() > _MOST_PANELS:
            raise ConvergenceError("prediction has a density too rough to integrate over the bins")
        starts = np.column_stack([starts, starts + widths / 2])[rough].ravel()
        widths, region = np.repeat(widths[rough] / 2, 2), np.repeat(region[rough], 2)
        whole, panels = panels[rough], integrate()
        change = np.abs(panels[::2] + panels[1::2] - whole).reshape(len(whole), -1).sum(axis=1)
        rough = np.repeat(change > allowed, 2)
