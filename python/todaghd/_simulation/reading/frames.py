"""Which chains are frames of one trajectory."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from todaghd._base.checks import FloatArray
from todaghd._simulation.reading.request import Request

Numbers = NDArray[np.intp]


def _numbered(labels: FloatArray) -> Numbers:
    """Equal rows get equal numbers, in the order in which they first appear."""
    _, first, which = np.unique(labels, axis=0, return_index=True, return_inverse=True)
    return np.asarray(first.argsort().argsort()[which.ravel()])


def _repeats_so_far(numbers: Numbers) -> Numbers:
    order = numbers.argsort(kind="stable")
    ascending = numbers[order]
    return np.asarray(
        (np.arange(numbers.size) - ascending.searchsorted(ascending))[order.argsort()]
    )


def arrangement(
    request: Request, times: FloatArray, chains: FloatArray, where: Callable[[int], str]
) -> Numbers:
    """The file's chains by number, in the shape (samples,) or (times, samples).

    ``times`` and ``chains`` have a row of labels for each, which is empty if the file has none.
    """
    in_order = np.arange(len(times))
    if not times.size and not chains.size:
        return in_order
    chain = _numbered(chains) if chains.size else _repeats_so_far(_numbered(times))
    time = _numbered(times) if times.size else _repeats_so_far(chain)
    frames, count = time.max() + 1, chain.max() + 1
    if count == in_order.size:
        return in_order
    repeated, short = _repeats_so_far(time * count + chain) > 0, np.bincount(time)[time] < count
    if (wrong := np.flatnonzero(repeated if repeated.any() else short)).size:
        problem = "this chain comes twice at one time"
        if not repeated.any():
            problem = f"this time has {np.bincount(time)[time[wrong[0]]]:,} of the {count:,} chains"
        raise request.error(
            f"{problem}; give every chain one frame at each time, or skip the columns of times and "
            f"chains with _ in {request.spell('variables')}",
            where(wrong[0]),
        )
    return np.lexsort((chain, time)).reshape(frames, count)
