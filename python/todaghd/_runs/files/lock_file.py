"""A lock that is a file's existence, since shared disks may lack ``flock`` or keep it local."""

import contextlib
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from todaghd._runs.files.owners import is_alive, own_mark

#: A lock is held for milliseconds, so one that stays this many seconds was left by a killed run.
PATIENCE = 30.0
_POLL_SECONDS = 0.01


def _holder(lock: Path) -> str | None:
    try:
        return lock.read_text("ascii", "replace")
    except FileNotFoundError:
        return None
    except PermissionError:
        return ""


def _acquire(lock: Path) -> None:
    seen, since = None, time.monotonic()
    while True:
        with contextlib.suppress(FileExistsError):
            lock.touch(exist_ok=False)
            return
        if (holder := _holder(lock)) != seen:
            seen, since = holder, time.monotonic()
        dead = holder and is_alive(holder.partition(" ")[0]) is False
        # Read again: its holder may have let go and ended just now, and another taken over.
        if (dead or time.monotonic() - since > PATIENCE) and _holder(lock) == holder:
            lock.unlink(missing_ok=True)
        else:
            time.sleep(_POLL_SECONDS)


@contextlib.contextmanager
def holding(lock: Path) -> Iterator[None]:
    """Wait until no other process or thread holds ``lock``, and hold it."""
    _acquire(lock)
    try:
        lock.write_text(f"{own_mark()} {uuid.uuid4().hex}")
        yield
    finally:
        with contextlib.suppress(OSError):
            lock.unlink()
