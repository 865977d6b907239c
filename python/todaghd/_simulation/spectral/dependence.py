"""Finding rings that share their conserved charges, as copies and the frames of a trajectory do.

Each ring is a point whose coordinates are its charges, in units of the scatter that independent
rings would have. Dependent rings form clusters: at some radius many rings have a neighbour, and
four times that radius adds few more. Independent rings show no such gap, however crowded they are.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from todaghd import _core
from todaghd._base.checks import FloatArray

Labels = NDArray[np.intp]

#: Every integrator keeps the stretch and the momentum far better than the other charges.
_EXACT = 100
_RADII = 0.1 / 4.0 ** np.arange(12)
#: So many rings are looked at, and this share of them must be surplus.
_PROBES, _LEAST_SURPLUS = 512, 0.02
#: Beyond this radius a few rings may be close by chance, so this greater share must be.
_CHANCE_RADIUS, _CLEAR_SURPLUS = 2e-3, 0.3
#: Users often fix the charges up to the energy, and a symmetric spectrum has no odd ones.
_HIGHEST_POWER = 8
_BLOCK_SITES = 2**16
#: A scatter below this share of a density is its rounding.
_ROUNDING = 1e-9


def _points(a: FloatArray, b: FloatArray, highest: int) -> FloatArray:
    rows, sites = a.shape
    centre, powers = b.mean(), np.eye(highest + 1)[1:].tolist()
    unit = max(a.max(), -a.min(), b.max() - centre, centre - b.min()) or 1.0
    means, spreads, step = [], [], max(_BLOCK_SITES // sites, 1)
    for start in range(0, rows, step):
        bonds, p = np.abs(a[start : start + step]) / unit, (b[start : start + step] - centre) / unit
        r = -2 * np.log(np.where(bonds > 0, bonds, 1))  # An open end has no stretch.
        charges: Any = [p, p * p + 2 * bonds * bonds]
        if highest > 2:
            charges = _core.dynamics.local_densities(
                r=np.where(bonds > 0, r, 1e4), p=p, polynomials=powers
            )
        means.append(np.stack([density.mean(axis=1) for density in (r, *charges)], axis=1))
        if start < 16 * step:
            spreads.append(np.stack([density.std(axis=1) for density in (r, *charges)], axis=1))
    points, spread = np.concatenate(means), np.median(np.concatenate(spreads), axis=0)
    scale = (spread + _ROUNDING * (np.abs(points).max(axis=0) + spread.max()) + 1e-300) / sites**0.5
    scale[:2] /= _EXACT
    return np.asarray((points - points[0]) / scale)


def _clusters(a: FloatArray, b: FloatArray) -> Labels | None:
    from scipy.spatial import KDTree

    rows = len(a)
    probes = np.random.default_rng(0).permutation(rows)[:_PROBES]
    # The cheap charges clear nearly all data.
    points = _points(a, b, 2)
    nearest = KDTree(points).query(points[probes], k=[2], p=np.inf)[0]
    if np.mean(nearest <= _RADII[0]) < _LEAST_SURPLUS:
        return None
    tree = KDTree(points := _points(a, b, _HIGHEST_POWER))
    wider = 0.0
    for radius in (4 * _RADII[0], *_RADII):
        neighbours = tree.query_ball_point(points[probes], radius, p=np.inf, return_length=True)
        distinct = float(np.mean(1 / neighbours))
        if 1 - distinct < _LEAST_SURPLUS:
            break
        is_clear = radius < _CHANCE_RADIUS or 1 - distinct > _CLEAR_SURPLUS
        if is_clear and distinct - wider <= min(distinct, 1 - distinct) / 4:
            leaders = np.full(rows, -1)
            for row in range(rows):
                if leaders[row] < 0:
                    leaders[tree.query_ball_point(points[row], 2 * radius, p=np.inf)] = row
            return leaders
        wider = distinct
    return None


def with_dependent_joined(a: FloatArray, b: FloatArray, labels: Labels) -> Labels:
    """``labels`` count up from zero. Any whose first rings are the same become one."""
    first = np.unique(labels, return_index=True)[1]
    if first.size < len(a):
        a, b = a[first], b[first]
    leaders = _clusters(a, b) if first.size > 1 else None
    return labels if leaders is None else leaders[labels]


def dependence_caveats(labels: Labels, joined: Labels, outcome: str) -> Iterator[str]:
    """Both kinds of label count up from zero, without gaps."""
    if joined.max() < labels.max():
        yield (
            f"only {joined.max() + 1:,} of the {labels.max() + 1:,} samples are independent, "
            "since copies and the frames of a trajectory share their conserved charges; "
            f"{outcome}. Give each call of sample its own seed, or use groups to give dependent "
            "rings the same label"
        )
