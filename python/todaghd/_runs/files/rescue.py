"""A last resort for a computed run that cannot be written where it should be."""

import contextlib
import os
import tempfile
import uuid
from pathlib import Path

from todaghd._runs.files.atomic import write_atomically


def rescue(content: bytes) -> Path | None:
    """Write a new file in the current, the home or the temporary folder, if any will take it."""
    name = f"todaghd-rescued-{uuid.uuid4().hex[:8]}.h5"
    # The temporary folder comes last, as a cluster empties it when the job ends.
    for folder in (Path.cwd, Path.home, tempfile.gettempdir):
        with contextlib.suppress(OSError, RuntimeError):
            path = Path(os.fspath(folder()), name)
            write_atomically(path, content)
            return path
    return None
