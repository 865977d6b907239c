"""What a kind of result tells the command line."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from todaghd._runs.result import Result

Columns: TypeAlias = dict[str, ArrayLike]

#: A run keeps its sums for at most this many groups of samples.
_MOST_GROUPS = 256


def run_size(samples: int, sums: int) -> int:
    """About the bytes of a stored run that has ``sums`` numbers for each group."""
    return np.float64().itemsize * sums * max(min(samples, _MOST_GROUPS), 0)


@dataclass(frozen=True)
class Work:
    """What the flags ask for, not yet done: the output files are checked first."""

    predict: Callable[[], Any]
    simulate: Callable[[], Result]
    #: About the size of the stored run.
    run_bytes: int
    #: Writes any further file from the report, once the usual ones are safe.
    afterwards: Callable[[Any], None] | None = None


@dataclass(frozen=True)
class Command:
    """Predicts, measures and compares."""

    name: str
    summary: str
    add_flags: Callable[[argparse.ArgumentParser], None]
    prepare: Callable[[argparse.Namespace], Work]
