"""The bonds that positions alone do not give: the one that closes a ring, and those to walls."""

import math
from collections.abc import Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from todaghd._base.checks import FloatArray, real_array, real_number
from todaghd._base.errors import warn_accuracy
from todaghd._simulation.spelling import Spelling

#: Below this stretch, ``a = exp(-r/2)`` overflows.
LOWEST_STRETCH = -1400
#: On a longer ring, a stretch of minus half its length costs more energy than any sound run has.
_LONG_RING = 20
#: Fewer bonds than this say too little about what an ordinary one is.
_FEWEST_INNER_BONDS = 7
#: At most this share of sound inputs is taken for unsound.
_FALSE_ALARMS = 1e-5


def _stray_end_bond(r: FloatArray, ends: str) -> str | None:
    """Describe an end bond that is too far outside the inner bonds to be one of their kind.

    No thermal bond has a longer tail than the exponential one of a dilute chain. There a further
    bond passes n others by k times their range with the chance ``1 / binomial(n - 1 + k, k)``.
    """
    inner, outer = (r[..., :-1], r[..., -1:]) if ends == "ring" else (r[..., 1:-1], r[..., [0, -1]])
    # Neither copies of a chain nor its later frames are further evidence.
    chains = np.unique((outer[0] if r.ndim == 3 else outer)[..., -1]).size
    if (n := chains * inner.shape[-1]) < _FEWEST_INNER_BONDS:
        return None
    low, high = float(inner.min()), float(inner.max())
    worst = float(outer.flat[np.maximum(low - outer, outer - high).argmax()])
    excess = max(low - worst, worst - high)
    # One displaced particle at an end, in a chain at rest, gives k = 1.
    if excess <= (1 + 1e-9) * (high - low):
        return None
    k = excess / max(high - low, 1e-6 * excess)
    log_chance = math.lgamma(n) + math.lgamma(k + 1) - math.lgamma(n + k)
    if chains * outer.shape[-1] * math.exp(log_chance) > _FALSE_ALARMS:
        return None
    bond = "the bond that closes a ring" if ends == "ring" else "a bond to a wall"
    return f"{bond} has the stretch {worst:.4g}, while the others lie from {low:.4g} to {high:.4g}"


def _for_each_chain(name: str, value: Any, counts: tuple[int, ...]) -> FloatArray:
    """A number for each chain, along a last axis of one. Frames may share theirs."""
    several = isinstance(value, Sized) and getattr(value, "ndim", 1) > 0
    numbers = real_array(name, value) if several else np.array(real_number(name, value))
    if numbers.shape not in ((), counts[-1:], counts):
        raise ValueError(
            f"{name} must be one number, or one for each chain in the shape {counts}; got the "
            f"shape {numbers.shape}"
        )
    return np.broadcast_to(numbers, counts)[..., None]


def _walls(name: str, walls: Any, counts: tuple[int, ...]) -> list[FloatArray]:
    if not (isinstance(walls, tuple) and len(walls) == 2):
        pairs = real_array(name, walls)
        if pairs.shape[-1:] != (2,):
            raise ValueError(
                f"{name} must be (left, right), or such a pair for each chain; got shape "
                f"{pairs.shape}"
            )
        walls = np.moveaxis(pairs, -1, 0)
    return [_for_each_chain(f"each of {name}", side, counts) for side in walls]


def stretches_between(
    q: FloatArray, ends: str, length: ArrayLike | None, walls: ArrayLike | None, spell: Spelling
) -> FloatArray:
    """The stretches of particles at ``q``, with a warning if the ends do not seem to fit them."""
    for name, value, owner in (("length", length, "ring"), ("walls", walls, "fixed")):
        if value is not None and ends != owner:
            raise ValueError(
                f"{spell(name)} is for {spell('ends', owner)}, not {spell('ends', ends)}; "
                "leave it out"
            )
    if ends == "open":
        return np.diff(q)
    if ends == "fixed":
        left, right = _walls(spell("walls"), (0, 0) if walls is None else walls, q.shape[:-1])
        r = np.diff(q, prepend=left, append=right)
    else:
        lengths = _for_each_chain(spell("length"), 0 if length is None else length, q.shape[:-1])
        r = np.diff(q, append=q[..., :1] + lengths)
    if length is walls is None and (stray := _stray_end_bond(r, ends)):
        name, default = ("length", 0) if ends == "ring" else ("walls", (0, 0))
        doubt = (
            f"{stray}. The default {spell(name, default)} suits displacements from a lattice; "
            f"give {spell(name)}, or stretches in place of positions"
        )
    elif ends == "ring" and ((r < -lengths / 2) & (lengths > _LONG_RING)).any():
        doubt = (
            f"a bond has the stretch {r.min():.4g}, as if the positions were folded into the "
            f"ring's length or {spell('length')} were too short; give unfolded positions"
        )
    else:
        return r
    if r.min() < LOWEST_STRETCH:
        raise ValueError(doubt)
    warn_accuracy(doubt)
    return r
