"""Keeping the run that a command is about to replace."""

import filecmp
import os
import stat
from itertools import count
from pathlib import Path

import numpy as np

from todaghd._runs.files.atomic import status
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
    earlier = Path(os.path.realpath(path)) if stat.S_ISLNK(path.lstat().st_mode) else path
    # The number comes last, or `merge parts/*.h5` would pick up the runs that were replaced.
    names = (earlier.with_name(f"{earlier.name}.{number}") for number in count(1))
    kept = next(name for name in names if _is_free_or_a_copy(name, earlier))
    return earlier.replace(kept)


def _is_free_or_a_copy(path: Path, original: Path) -> bool:
    if not (found := status(path, follow_symlinks=False)):
        return True
    return stat.S_ISREG(found.st_mode) and filecmp.cmp(path, original, shallow=False)
