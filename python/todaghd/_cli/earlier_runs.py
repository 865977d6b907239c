"""Keeping the run that a command is about to replace."""

import filecmp
import os
from itertools import count
from pathlib import Path

import numpy as np

from todaghd._runs.files.hdf5 import replaceable_record
from todaghd._runs.records import Record


def _equal(stored: object, new: object) -> bool:
    if isinstance(stored, dict) and isinstance(new, dict):
        return stored.keys() == new.keys() and all(_equal(stored[k], new[k]) for k in new)
    one, other = np.asarray(stored), np.asarray(new)
    return np.array_equal(one, other, equal_nan=one.dtype.kind == other.dtype.kind == "f")


def keep_earlier_run(path: Path, new: Record) -> Path | None:
    """Move a run that differs from ``new`` to a numbered name, and return that name."""
    stored = replaceable_record(path)
    if stored is None or all(_equal(stored.get(name), part) for name, part in new.items()):
        return None
    earlier = Path(os.path.realpath(path)) if path.is_symlink() else path
    # The number comes last, or `merge parts/*.h5` would pick up the runs that were replaced.
    names = (earlier.with_name(f"{earlier.name}.{number}") for number in count(1))
    kept = next(name for name in names if not os.path.lexists(name) or _is_copy(name, earlier))
    return earlier.replace(kept)


def _is_copy(path: Path, original: Path) -> bool:
    return path.is_file() and not path.is_symlink() and filecmp.cmp(path, original, shallow=False)
