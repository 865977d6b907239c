"""Results that hand out copies of their arrays."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np


class Detached:
    """Public array attributes come as copies, so ``y = m.edges; y /= 2`` leaves ``m`` alone."""

    #: Arrays too large to copy at every look.
    _bulk: ClassVar[tuple[str, ...]] = ()

    if not TYPE_CHECKING:  # A type checker would take any attribute to exist.

        def __getattribute__(self, name: str) -> Any:
            value = super().__getattribute__(name)
            if isinstance(value, np.ndarray) and name[0] != "_" and name not in self._bulk:
                return value.copy()
            return value
