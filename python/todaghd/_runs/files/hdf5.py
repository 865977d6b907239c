"""Records in HDF5 files: scalars are attributes, arrays are datasets, records are groups."""

import errno
import io
import os
import stat
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from todaghd import _core
from todaghd._base.errors import FileFormatError
from todaghd._runs.files.atomic import require_writable, status, write_atomically
from todaghd._runs.files.signals import signals_deferred
from todaghd._runs.records import Record

FORMAT = "todaghd"
FORMAT_VERSION = 3
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# Files are written uncompressed, but may have been repacked since.
_MOST_COMPRESSION = 1000
# HDF5 may keep an attribute of about 4 KiB or more apart, with no checksum. Longer text than this
# gets one of ours, at the root, where earlier releases pass over it.
_LONG_TEXT_BYTES = 2048
_CHECKSUM = "crc32 "


def _texts(record: Record, folder: str = "/") -> Iterator[tuple[str, bytes]]:
    """Each text of a record, after the name that its checksum would have."""
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _texts(value, f"{folder}{name}/")
        elif isinstance(value, str):
            yield f"{_CHECKSUM}{folder}{name}", value.encode()


def _verified(record: Record, skip: Collection[str]) -> Record:
    """The record without its checksums, which must match."""
    texts = dict(_texts(record))
    for name in [name for name in record if name.startswith(_CHECKSUM)]:
        stored = record.pop(name)
        if name.split("/")[1] not in skip and zlib.crc32(texts.get(name, b"")) != stored:
            raise ValueError(f"the text {name.removeprefix(_CHECKSUM)} fails its checksum")
    return record


def _without_times(properties: Any) -> Any:
    """Older h5py stamps groups with the time, so that equal runs would give unequal files."""
    properties.set_obj_track_times(False)
    return properties


def _write_group(group: Any, record: Record) -> None:
    import h5py

    for name, value in record.items():
        if isinstance(value, dict):
            creation = _without_times(h5py.h5p.create(h5py.h5p.GROUP_CREATE))
            _write_group(h5py.Group(h5py.h5g.create(group.id, name.encode(), gcpl=creation)), value)
        elif isinstance(value, np.ndarray):
            group.create_dataset(name, data=value, fletcher32=value.size > 0 and value.ndim > 0)
        elif isinstance(value, str):
            # Text of fixed length lies in the object header, which has a checksum.
            text = value.encode()
            group.attrs[name] = np.array(text, h5py.string_dtype("utf-8", max(len(text), 1)))
        else:
            group.attrs[name] = value


@signals_deferred()
def file_image(kind: str, record: Record) -> bytes:
    """The bytes of a file. It is built in memory: HDF5 copes badly with a disk that fills."""
    import h5py

    header: Record = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "package_version": _core.VERSION,
        "kind": kind,
    }
    for name, text in _texts(record):
        if len(text) > _LONG_TEXT_BYTES:
            header[name] = zlib.crc32(text)
    image = io.BytesIO()
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_fileobj_driver(h5py.h5fd.fileobj_driver, image)
    access.set_libver_bounds(h5py.h5f.LIBVER_V110, h5py.h5f.LIBVER_V110)
    creation = _without_times(h5py.h5p.create(h5py.h5p.FILE_CREATE))
    with h5py.File(h5py.h5f.create(b"image", fcpl=creation, fapl=access)) as file:
        _write_group(file, header | record)
    return image.getvalue()


def _attribute(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value.decode() if isinstance(value, bytes) else value


def _read_group(path: Path, group: Any, most_bytes: int, skip: Collection[str] = ()) -> Record:
    import h5py

    record = {name: _attribute(value) for name, value in group.attrs.items()}
    for name in group:
        if name in skip:
            continue
        item = group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None
        if isinstance(item, h5py.Group):
            record[name] = _read_group(path, item, most_bytes)
        elif item is None or item.dtype.kind not in "iuf" or item.external:
            raise FileFormatError(
                f"{path} was edited: {name} is a link, or no array of numbers; remove that entry"
            )
        elif item.nbytes > most_bytes:
            raise ValueError(f"{name} is too large for the file")
        else:
            record[name] = item[()]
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


class _Source(io.BufferedReader):
    """Remembers a failed read, which HDF5 would pass off as a fault of the content."""

    failure: OSError | None = None

    def readinto(self, buffer: Any, /) -> int:
        try:
            return super().readinto(buffer)
        except OSError as error:
            self.failure = error
            raise


def _is_open_for_writing(start: bytes) -> bool:
    """From version 3 on, the fourth byte after the signature has flags that a writer sets."""
    version, _, _, flags = start[len(_HDF5_SIGNATURE) :].ljust(4, b"\0")
    return start.startswith(_HDF5_SIGNATURE) and version == 3 and flags != 0


@signals_deferred()
def _parse(path: Path, source: _Source, skip: Collection[str]) -> Record:
    import h5py

    size = os.fstat(source.fileno()).st_size
    if size < 256:
        raise ValueError(f"truncated to {size} bytes")
    # Given a stream, HDF5 takes no lock, and shares nothing with the user's own h5py.File.
    with h5py.File(source, "r") as file:
        if "format" not in file.attrs or str(_attribute(file.attrs["format"])) != FORMAT:
            raise FileFormatError(f"{path} is HDF5, but not a todaghd file; use another path")
        if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
            raise FileFormatError(
                f"{path} has format version {version}, newer than the {FORMAT_VERSION} that "
                f"todaghd {_core.VERSION} reads; upgrade todaghd"
            )
        record = _read_group(path, file, _MOST_COMPRESSION * size, skip)
    return _verified(record, skip) | {"kind": str(record["kind"])}


def read_record(path: Path, skip: Collection[str] = ()) -> Record:
    """A stored record with its header, but for the groups named in ``skip``."""
    if (found := status(path)) and not stat.S_ISREG(found.st_mode):
        raise FileFormatError(f"{path} is not a regular file; give the path of a stored run")
    with _Source(io.FileIO(os.fspath(path))) as source:
        start = bytearray(len(_HDF5_SIGNATURE) + 4)
        try:
            del start[source.readinto(start) :]
            if not _HDF5_SIGNATURE.startswith(start[: len(_HDF5_SIGNATURE)]):
                raise FileFormatError(
                    f"{path} is not a todaghd file, nor HDF5 at all; use another path"
                )
            with reading(path):
                return _parse(path, source, skip)
        except FileFormatError:
            if not _is_open_for_writing(bytes(start)):
                raise
            raise OSError(
                errno.EBUSY,
                f"cannot read {path}: a program has it open for writing, or crashed while it had; "
                "close it there, or restore it from a copy",
            ) from None
        finally:
            if failure := source.failure:
                raise OSError(
                    failure.errno,
                    f"cannot read {path}: {failure.strerror}; the file may be sound, so check its "
                    "disk or network and try again",
                ) from None


def replaceable_record(path: Path) -> Record | None:
    """The earlier result at ``path``, if any. Anything else there must not be overwritten."""
    if not (found := status(path)) or found.st_size == 0:
        return None
    try:
        record = read_record(path)
    except FileFormatError as error:
        raise FileFormatError(f"{error}. It was not overwritten.") from None
    if record["kind"] == "checkpoint":
        raise FileFormatError(f"{path} is a checkpoint, and was not overwritten; use another path")
    return record


def save_result(path: Path, kind: str, record: Record, *, overwrite: bool) -> None:
    """Store a result, in place of an earlier one or, with ``overwrite``, of any file."""
    require_writable(path)
    if not overwrite:
        replaceable_record(path)
    write_atomically(path, file_image(kind, record))
