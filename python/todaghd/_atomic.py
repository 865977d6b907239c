"""Writing a file so that it is either whole or as it was before."""

import contextlib
import errno
import glob
import os
import shutil
import stat
import uuid
import zlib
from pathlib import Path
from typing import TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]


def file_path(name: str, value: object) -> Path:
    """Check that an argument is a path."""
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a file's path, not {type(value).__name__}")
    return Path(value).expanduser()


def _partial_prefix(target: Path) -> str:
    # Short enough for any file system; the checksum tells apart long names that start alike.
    return f".{target.name[:40]}.{zlib.crc32(os.fsencode(target.name)):08x}"


def _partial(target: Path) -> Path:
    return target.with_name(f"{_partial_prefix(target)}.{uuid.uuid4().hex[:12]}.partial")


def _cannot_write(path: Path, error: OSError) -> OSError:
    mend = {
        errno.ENOENT: "create its folder",
        errno.ENOSPC: "free some space",
        errno.EDQUOT: "free some space",
    }
    advice = mend.get(error.errno or 0, "choose another path")
    return OSError(error.errno, f"cannot write {path}: {error.strerror}; {advice}")


def require_writable(path: Path) -> None:
    """Raise now what `write_atomically` would raise after the work is done."""
    try:
        with contextlib.suppress(FileNotFoundError):
            if not stat.S_ISREG(path.stat().st_mode):
                raise OSError(errno.EISDIR, "it is not a regular file")
            if not os.access(path, os.W_OK):
                raise OSError(errno.EACCES, "it is read-only")
        probe = _partial(Path(os.path.realpath(path)))
        probe.touch(exist_ok=False)
        probe.unlink(missing_ok=True)
    except OSError as error:
        raise _cannot_write(path, error) from None


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """Write beside the file, flush to the disk, and only then take its name."""
    target = Path(os.path.realpath(path))
    partial = _partial(target)
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def remove_leftovers(path: Path) -> None:
    """Delete what a killed `write_atomically` left beside the file."""
    target = Path(os.path.realpath(path))
    for leftover in target.parent.glob(f"{glob.escape(_partial_prefix(target))}.*.partial"):
        leftover.unlink(missing_ok=True)
