"""Too few events. In a dilute chain a few short bonds carry all the current and all collisions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

#: A chain is dilute if one bond in so many is short.
SPARSE = 20
#: A sum over fewer events is too skewed for its error bar.
ENOUGH_EVENTS = 100


def sparseness(stretch: Any, momentum_variance: Any) -> Any:
    """``1 / P`` at low pressure, from the chain alone."""
    return stretch + np.log(np.maximum(momentum_variance, np.finfo(float).tiny))


def few_event_caveats(events: float, what: str, where: str, affected: str) -> Iterator[str]:
    if events < ENOUGH_EVENTS:
        yield (
            f"too few {what} at this low pressure (about {events:.2g} in {where}), so the error "
            f"bars of {affected} are only rough; take more samples or longer rings"
        )
