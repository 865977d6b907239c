"""Writing a file so that it is either whole or as it was before."""

import contextlib
import errno
import glob
import os
import stat
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeAlias

from todaghd._runs.files.lock_file import holding
from todaghd._runs.files.owners import is_alive, own_mark

PathLike: TypeAlias = str | os.PathLike[str]

#: Bytes enough for a usual result or checkpoint, or for a figure with its table.
USUAL_SIZE = 2**20
#: No write stalls for a day, and no two machines' clocks differ by as much.
_ABANDONED_SECONDS = 24 * 3600


def file_path(name: str, value: object) -> Path:
    """Check that an argument is a path."""
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a file's path, not {type(value).__name__}")
    return Path(value).expanduser()


def status(path: Path, *, follow_symlinks: bool = True) -> os.stat_result | None:
    """``None`` only if nothing is there. ``Path.exists`` can also be false if a disk fails."""
    try:
        return os.stat(path, follow_symlinks=follow_symlinks)
    except (FileNotFoundError, NotADirectoryError):
        return None


def _hidden_prefix(target: Path) -> str:
    # Short enough for any file system; the checksum tells apart long names that start alike.
    return f".{target.name[:40]}.{zlib.crc32(os.fsencode(target.name)):08x}"


def _partial(target: Path) -> Path:
    name = f"{_hidden_prefix(target)}.{own_mark()}.{uuid.uuid4().hex[:12]}.partial"
    return target.with_name(name)


def _lock(target: Path) -> Path:
    return target.with_name(f"{_hidden_prefix(target)}.lock")


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Give the system's errors the user's path and a mend."""
    try:
        yield
    except OSError as error:
        mend = {
            errno.ENOENT: "create its folder",
            errno.ENOSPC: "free some space",
            errno.EDQUOT: "free some space",
        }
        advice = mend.get(error.errno or 0, "choose another path")
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}; {advice}") from None


@contextlib.contextmanager
def _written_beside(target: Path, content: bytes) -> Iterator[Path]:
    """A hidden file on the disk with this content, and the permissions of ``target``."""
    partial = _partial(target)
    mode = stat.S_IMODE(found.st_mode) if (found := status(target)) else None
    try:
        # Created with that mode, so that a private file stays private without chmod.
        descriptor = os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode or 0o666)
        with open(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            try:
                os.fsync(descriptor)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
                    raise
        if mode is not None:
            with contextlib.suppress(OSError):  # CIFS and vfat refuse.
                os.chmod(partial, mode)
        yield partial
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def require_writable(path: Path, size: int = 0) -> None:
    """Raise now what `write_atomically` would raise later, by a trial with ``size`` bytes."""
    with _writing(path):
        with contextlib.suppress(FileNotFoundError):
            if not stat.S_ISREG(path.stat().st_mode):
                raise OSError(errno.EISDIR, "it is not a regular file")
            if not os.access(path, os.W_OK):
                raise OSError(errno.EACCES, "it is read-only")
        target = Path(os.path.realpath(path))
        # Zeros would take no room on a disk that compresses.
        with _written_beside(target, os.urandom(size)) as trial:
            trial.replace(_partial(target)).unlink()


def write_atomically(
    path: Path, content: bytes, may_replace: Callable[[], bool] | None = None
) -> None:
    """Write beside the file, flush to the disk, and only then take its name.

    ``may_replace`` is asked at the last moment, while other writers that ask are kept waiting.
    """
    target = Path(os.path.realpath(path))
    with contextlib.ExitStack() as stack:
        with _writing(path):
            partial = stack.enter_context(_written_beside(target, content))
            if may_replace:
                stack.enter_context(holding(_lock(target)))
        if may_replace is None or may_replace():
            with _writing(path):
                partial.replace(target)


def remove_leftovers(path: Path) -> None:
    """Delete what a killed `write_atomically` left beside the file, and nothing of a live one."""
    target = Path(os.path.realpath(path))
    prefix = _hidden_prefix(target)
    for leftover in target.parent.glob(f"{glob.escape(prefix)}.*.partial"):
        alive = is_alive(leftover.name.removeprefix(prefix).split(".")[1])
        with contextlib.suppress(OSError):
            if alive is None:
                alive = time.time() - leftover.stat().st_mtime < _ABANDONED_SECONDS
            if not alive:
                leftover.unlink()
