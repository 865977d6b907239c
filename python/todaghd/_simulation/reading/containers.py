"""The arrays in ``.npy``, ``.npz`` and HDF5 files, by name and not yet read."""

import io
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from todaghd._base.checks import FloatArray
from todaghd._base.errors import FileFormatError
from todaghd._runs.files.hdf5 import FORMAT
from todaghd._simulation.reading.request import Request

_NPY, _ZIP, _HDF5 = b"\x93NUMPY", b"PK\x03\x04", b"\x89HDF\r\n\x1a\n"


class Stored(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Callable[[], Any]


@contextmanager
def _blaming_the_file(request: Request) -> Iterator[None]:
    """The three libraries raise errors of a dozen types for a damaged file."""
    try:
        yield
    except FileFormatError:
        raise
    except Exception as error:
        raise request.error(
            f"it is damaged, cut short or still being written ({type(error).__name__}: {error})"
        ) from None


def _of_npy(opener: Callable[[], Any]) -> Stored:
    with opener() as file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)

    def fetch() -> Any:
        with opener() as file:
            array = npy.read_array(file, allow_pickle=False)
            # Reaching the end also makes a zip file check its sum.
            if file.read(1):
                raise ValueError("data follow the first array; save several with np.savez")
            return array

    return Stored(shape, dtype, fetch)


def _of_hdf5(request: Request, stack: ExitStack) -> dict[str, Stored] | None:
    import h5py

    # Given a stream, HDF5 takes no lock, and shares nothing with the user's own h5py.File.
    file = stack.enter_context(h5py.File(stack.enter_context(request.path.open("rb")), "r"))
    # Ours is of fixed length. Other text lies in a heap, which can hang HDF5 if it is damaged.
    marked = "format" in file.attrs and file.attrs.get_id("format").dtype.kind == "S"
    if marked and np.array_equal(file.attrs["format"], FORMAT.encode()):
        return None
    found = {}

    def note(name: str, item: Any) -> None:
        # Neither links nor these datasets are followed into other files.
        if isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual):
            found[str(name)] = Stored(
                (0,) if item.shape is None else item.shape,
                item.dtype,
                partial(item.__getitem__, ()),
            )

    file.visititems(note)
    return found


def is_container(start: bytes) -> bool:
    """HDF5 may follow a block of the user's, as in MATLAB's files."""
    return start.startswith((_NPY, _ZIP)) or any(
        start.startswith(_HDF5, at) for at in (0, 512, 1024, 2048)
    )


def stored_arrays(request: Request, start: bytes, stack: ExitStack) -> dict[str, Stored] | None:
    """``None`` for a file of our own. A record's fields count as arrays."""
    with _blaming_the_file(request):
        if start.startswith(_NPY):
            found: dict[str, Stored] | None = {"": _of_npy(partial(io.open, request.path, "rb"))}
        elif start.startswith(_ZIP):
            archive = stack.enter_context(ZipFile(request.path))
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            if not names:
                raise request.error("it is a zip file with no arrays; save a spreadsheet as CSV")
            found = {name[:-4]: _of_npy(partial(archive.open, name)) for name in names}
        else:
            found = _of_hdf5(request, stack)
    if found is None:
        return None
    for name, whole in list(found.items()):
        for field in whole.dtype.names or ():
            kind = whole.dtype[field]
            fetch = partial(lambda array, field: array.fetch()[field], whole, field)
            found[f"{name}/{field}".lstrip("/")] = Stored(
                whole.shape + kind.shape, kind.base, fetch
            )
    return {name: stored for name, stored in found.items() if not stored.dtype.names}


def numbers_in(request: Request, name: str, stored: Stored) -> FloatArray:
    """Read an array, whose size the caller has checked."""
    if stored.dtype.kind not in "iuf" or 0 in stored.shape:
        raise request.error(
            f"the array has the type {stored.dtype} and the shape {stored.shape}; save real "
            "numbers, since nothing is unpickled",
            name,
        )
    with _blaming_the_file(request), np.errstate(all="ignore"):
        return np.asarray(stored.fetch(), dtype=np.float64, order="C")
