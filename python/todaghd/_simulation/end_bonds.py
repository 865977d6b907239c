"""The bonds that positions alone do not give: the one that closes a ring, and those to walls."""

import math

import numpy as np

from todaghd._base.checks import FloatArray

#: Fewer bonds than this say too little about what an ordinary one is.
_FEWEST_INNER_BONDS = 7
#: At most this share of sound inputs is taken for unsound.
_FALSE_ALARMS = 1e-5


def stray_end_bond(r: FloatArray, ends: str) -> str | None:
    """Describe an end bond that is too far outside the inner bonds to be one of their kind.

    No thermal bond has a longer tail than the exponential one of a dilute chain. There a further
    bond passes n others by k times their range with the chance ``1 / binomial(n - 1 + k, k)``.
    """
    inner, outer = (r[..., :-1], r[..., -1:]) if ends == "ring" else (r[..., 1:-1], r[..., [0, -1]])
    # Copies of a chain are no further evidence.
    chains = np.unique(outer[..., -1]).size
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
