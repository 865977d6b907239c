"""Marks that tell whether the process behind a file is alive, on any file system."""

import contextlib
import os
import socket
import zlib


def _machine() -> str:
    name = socket.gethostname()
    # Containers can share a host name, and number their processes apart.
    with contextlib.suppress(OSError):
        name += os.readlink("/proc/self/ns/pid")
    return f"{zlib.crc32(os.fsencode(name)):08x}"


def own_mark() -> str:
    """Names this process. It can be part of a file's name."""
    return f"{_machine()}-{os.getpid()}"


def is_alive(mark: str) -> bool | None:
    """Whether the process with this mark runs; ``None`` if this machine cannot tell."""
    machine, _, process = mark.partition("-")
    if machine != _machine() or not process.isdecimal():
        return None
    try:
        os.kill(int(process), 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass  # It is another user's.
    return True
