"""Results that hand out copies of their arrays, and work out dear ones only when asked."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np


class Deferred:
    """Stands in a field of a `Detached` for the value that ``work`` gives at the first look."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self._work = work
        self.value: Any = None

    def __call__(self) -> Any:
        if self.value is None:
            self.value = self._work()
        return self.value


class Detached:
    """Public array attributes come as copies, so ``y = m.edges; y /= 2`` leaves ``m`` alone."""

    #: Arrays too large to copy at every look.
    _bulk: ClassVar[tuple[str, ...]] = ()

    def __getstate__(self) -> dict[str, Any]:
        """Without its caches, which may be large and name private classes."""
        kept = vars(self).items()
        return {k: v for k, v in kept if type(getattr(type(self), k, None)) is not cached_property}

    if not TYPE_CHECKING:  # A type checker would take any attribute to exist.

        def __getattribute__(self, name: str) -> Any:
            value = super().__getattribute__(name)
            value = value() if isinstance(value, Deferred) else value
            if type(value) is np.ndarray and name[0] != "_" and name not in self._bulk:
                return value.copy()
            return value
