"""Conserved fields as they sit on the lattice."""

import sys
from collections.abc import Iterator

import numpy as np

from todaghd import _core
from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.field_names import (
    exact_charge,
)

#: Relative errors of a local density: one not worth a second try, and one that averages may show.
_NEGLIGIBLE, _NOTICEABLE = 1e-10, 1e-4


def _rounding(r: FloatArray, p: FloatArray, terms: FloatArray, values: FloatArray) -> float:
    """The relative error of the local densities ``values``, from the size of their terms."""
    sizes = _core.dynamics.local_densities(r=r, p=np.abs(p), polynomials=[np.abs(terms).tolist()])
    return float(sys.float_info.epsilon * sizes.max() / (np.abs(values).max() or 1))


def _without_cancellation(
    name: str, r: FloatArray, p: FloatArray, values: FloatArray, terms: FloatArray
) -> tuple[FloatArray, float]:
    """``values``, or better ones from the powers of L less the mean momentum, and their error."""
    if (rounding := _rounding(r, p, terms, values)) <= _NEGLIGIBLE:
        return values, rounding
    origin = float(p.mean())
    p, terms = p - origin, exact_charge(name).about(origin).doubles()
    (centred,) = _core.dynamics.local_densities(r=r, p=p, polynomials=[terms.tolist()])
    smaller = _rounding(r, p, terms, centred)
    return (centred, smaller) if smaller < rounding else (values, rounding)


class Fields:
    """The stretch r_j sits at j + 1/2, and the density ``f(L)[j, j]`` of a charge at j."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._is_stretch = np.array([name == "stretch" for name in names])
        self._polynomials = [
            np.zeros(1) if name == "stretch" else exact_charge(name).doubles() for name in names
        ]
        self._names = names
        self.offsets: FloatArray = np.where(self._is_stretch, 0.5, 0.0)
        self.degree = max(polynomial.size for polynomial in self._polynomials) - 1

    def densities(self, r: FloatArray, p: FloatArray) -> FloatArray:
        """Shape (fields, sites)."""
        return self._densities_and_errors(r, p)[0]

    def caveats(self, r: FloatArray, p: FloatArray) -> Iterator[str]:
        """Those of the fields on rings like this one."""
        for name, error in zip(self._names, self._densities_and_errors(r, p)[1], strict=True):
            if error > _NOTICEABLE:
                yield (
                    f"cancellation between the terms of the field {name} leaves its local density "
                    "fewer than four digits in this ensemble; use a field of lower degree"
                )

    def _densities_and_errors(self, r: FloatArray, p: FloatArray) -> tuple[FloatArray, FloatArray]:
        values = _core.dynamics.local_densities(
            r=r, p=p, polynomials=[f.tolist() for f in self._polynomials]
        )
        values[self._is_stretch] = r
        errors = np.zeros(len(values))
        for k, terms in enumerate(self._polynomials):
            if np.count_nonzero(terms) > 1:
                values[k], errors[k] = _without_cancellation(self._names[k], r, p, values[k], terms)
        return values, errors

    def mirror_signs(self, *ensembles: GGE) -> FloatArray | None:
        """How each field changes under j -> -j, p -> -p, or ``None`` if that is no symmetry."""
        if any(gge.require_polynomial("sampling")[1::2].any() for gge in ensembles):
            return None
        if any(f[::2].any() and f[1::2].any() for f in self._polynomials):
            return None
        return np.array([-1.0 if f[1::2].any() else 1.0 for f in self._polynomials])
