"""Records in HDF5 files: scalars are attributes, arrays are datasets, records are groups."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from . import _core
from ._atomic import require_writable, write_atomically
from ._errors import FileFormatError
from ._records import Record

FORMAT = "todaghd"
FORMAT_VERSION = 2
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# Files are written uncompressed, but may have been repacked since.
_MOST_COMPRESSION = 1000


def _write_group(group: Any, record: Record) -> None:
    for name, value in record.items():
        if isinstance(value, dict):
            _write_group(group.create_group(name), value)
        elif isinstance(value, np.ndarray):
            group.create_dataset(name, data=value, fletcher32=value.size > 0 and value.ndim > 0)
        elif isinstance(value, str):
            # Text of fixed length lies in the object header, which has a checksum.
            group.attrs[name] = np.bytes_(value.encode())
        else:
            group.attrs[name] = value


def write_record(path: Path, kind: str, record: Record) -> None:
    """Store a record. The file is built in memory: HDF5 copes badly with a disk that fills."""
    import h5py

    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "package_version": _core.VERSION,
        "kind": kind,
    }
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        _write_group(file, header | record)
    write_atomically(path, image.getbuffer())


def _attribute(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value.decode() if isinstance(value, bytes) else value


def _read_group(group: Any, most_bytes: int) -> Record:
    import h5py

    record = {name: _attribute(value) for name, value in group.attrs.items()}
    for name in group:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise ValueError(f"{name} is a link")
        item = group[name]
        if isinstance(item, h5py.Group):
            record[name] = _read_group(item, most_bytes)
        elif item.dtype.kind in "iuf" and item.nbytes <= most_bytes and not item.external:
            record[name] = item[()]
        else:
            raise ValueError(f"{name} is not an array of numbers that fits the file")
    return record


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Blame the file for whatever goes wrong while its content is taken in."""
    try:
        yield
    except FileFormatError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        cause = "truncated" if "truncated" in str(error) else "damaged"
        raise FileFormatError(
            f"{path} is {cause} ({type(error).__name__}: {error}); restore it from a copy, or "
            "use another path"
        ) from None


def read_record(path: Path) -> Record:
    """A stored record, with its header."""
    import h5py

    if path.exists() and not path.is_file():
        raise FileFormatError(f"{path} is not a regular file; give the path of a stored run")
    with path.open("rb") as stream:
        start = stream.read(len(_HDF5_SIGNATURE))
    if not _HDF5_SIGNATURE.startswith(start):
        raise FileFormatError(f"{path} is not a todaghd file, nor HDF5 at all; use another path")
    size = path.stat().st_size
    with reading(path):
        if size < 256:
            raise ValueError(f"truncated to {size} bytes")
        # Files are replaced and never changed, so no lock is needed; some file systems have none.
        with h5py.File(path, "r", locking=False) as file:
            if "format" not in file.attrs or str(_attribute(file.attrs["format"])) != FORMAT:
                raise FileFormatError(f"{path} is HDF5, but not a todaghd file; use another path")
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise FileFormatError(
                    f"{path} has format version {version}, newer than the {FORMAT_VERSION} that "
                    f"todaghd {_core.VERSION} reads; upgrade todaghd"
                )
            record = _read_group(file, _MOST_COMPRESSION * size)
        record["kind"] = str(record["kind"])
    return record


def require_replaceable(path: Path) -> None:
    """Check that a result may be saved at ``path`` with no loss but that of an earlier result."""
    require_writable(path)
    if not path.exists() or path.stat().st_size == 0:
        return
    try:
        kind = read_record(path)["kind"]
    except FileFormatError as error:
        raise FileFormatError(f"{error}. It was not overwritten.") from None
    if kind == "checkpoint":
        raise FileFormatError(f"{path} is a checkpoint, and was not overwritten; use another path")


def save_result(path: Path, kind: str, record: Record, *, overwrite: bool) -> None:
    """Store a result, in place of an earlier one or, with ``overwrite``, of any file."""
    (require_writable if overwrite else require_replaceable)(path)
    write_record(path, kind, record)
