"""Displacements as a function of the eigenvalue: a cubic in each cell, fitted from plain sums."""

from typing import NamedTuple

import numpy as np

from todaghd._base.checks import FloatArray

_TERMS = 4
#: The shape of each total in a cell, where z runs from -1 to 1 and D is the displacement: the sums
#: of z^k, of z^k D, and of D^2.
SHAPES = {"powers": (2 * _TERMS - 1,), "products": (_TERMS,), "squares": ()}
#: The normal equations leave out directions that the data determine this much less than the best.
_UNDETERMINED = 1e-11


def cell_sums(cuts: FloatArray, x: FloatArray, displacements: FloatArray) -> dict[str, FloatArray]:
    """The totals of `SHAPES`, with a leading axis of cells. Those outside the cuts are dropped."""
    cell, cells = np.searchsorted(cuts, x, side="right") - 1, cuts.size - 1
    inside = (cell >= 0) & (cell < cells)
    cell, moved = cell[inside], displacements[inside]
    z = 2 * (x[inside] - cuts[cell]) / np.diff(cuts)[cell] - 1
    powers = np.vander(z, 2 * _TERMS - 1, increasing=True).T

    def summed(rows: FloatArray) -> FloatArray:
        return np.stack([np.bincount(cell, row, cells) for row in rows], axis=-1).astype(float)

    return {
        "powers": summed(powers),
        "products": summed(powers[:_TERMS] * moved),
        "squares": summed(moved[None] ** 2)[:, 0],
    }


class Residuals(NamedTuple):
    #: Each group's sum of squares about the curve of all groups.
    squares: FloatArray
    #: How many numbers were fitted in each cell.
    fitted: FloatArray


def residuals(totals: dict[str, FloatArray]) -> Residuals:
    """``totals`` has the groups first. The error of the curve enters only at second order."""
    gram = totals["powers"][..., np.add.outer(range(_TERMS), range(_TERMS))]
    pooled, products = gram.sum(axis=0), totals["products"]
    inverse = np.linalg.pinv(pooled, _UNDETERMINED, hermitian=True)
    curve = np.einsum("...ij,...j->...i", inverse, products.sum(axis=0))
    explained = 2 * products - np.einsum("...ij,...j->...i", gram, curve)
    fitted = np.einsum("...ij,...ji->...", inverse, pooled).round()
    return Residuals(totals["squares"] - np.sum(curve * explained, axis=-1), fitted)
