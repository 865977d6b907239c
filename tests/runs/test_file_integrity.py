"""Text and time stamps in files, and disks that fail to say whether a file exists."""

import errno
import os
from dataclasses import replace
from pathlib import Path

import h5py
import pytest
from support import small

import todaghd as tg
from todaghd._cli.earlier_runs import keep_earlier_run
from todaghd._runs.files.hdf5 import file_image, read_record

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def test_text_is_tagged_as_utf_8():
    replace(small(), _notes=("β is high",)).save("run.h5")
    with h5py.File("run.h5") as file:
        for name in ("notes", "kind"):
            assert h5py.check_string_dtype(file.attrs.get_id(name).dtype).encoding == "utf-8"
        assert file.attrs["notes"] == "β is high".encode()


def test_no_object_has_a_time_stamp():
    small(checkpoint="checkpoint.h5").save("run.h5")
    for path in ("run.h5", "checkpoint.h5"):
        with h5py.File(path) as file:
            names = ["/"]
            file.visit(names.append)
            assert not any(h5py.h5g.get_objinfo(file.id, name.encode()).mtime for name in names)


@pytest.mark.parametrize("length", [2000, 4000, 5000, 100_000])
@pytest.mark.parametrize("nested", [False, True])
def test_a_flipped_bit_in_long_text_is_found(length, nested):
    # Past eight attributes, HDF5 keeps them outside the header.
    record = {f"number{index}": index for index in range(9)} | {"long_text": "x" * length}
    record = {"request": record} if nested else record
    path, content = Path("run.h5"), bytes(file_image("checkpoint", record))
    path.write_bytes(content)
    stored = read_record(path)
    assert {name: stored.pop(name) for name in record} == record
    assert stored.keys() == {"format", "format_version", "package_version", "kind"}
    assert read_record(path, skip=["request"])["kind"] == "checkpoint"
    for intact, flipped in [(b"xxxx", b"xxxy"), (b"long_text\0\x13", b"long_texu\0\x13")]:
        path.write_bytes(content.replace(intact, flipped, 1))
        with pytest.raises(tg.FileFormatError, match="damaged"):
            read_record(path)


def make_stale(monkeypatch, name, failing_call):
    """One look at the file fails, and pathlib takes that for absence as Python 3.14 does."""
    calls = []

    def flaky(look):
        def flaky_look(path, **options):
            if str(path).endswith(name):
                calls.append(path)
                if len(calls) == failing_call:
                    raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))
            return look(path, **options)

        return flaky_look

    monkeypatch.setattr(os, "stat", flaky(os.stat))
    monkeypatch.setattr(os, "lstat", flaky(os.lstat))
    monkeypatch.setattr(Path, "exists", lambda path, **_: os.path.exists(path))
    monkeypatch.setattr(Path, "is_file", lambda path, **_: os.path.isfile(path))


@pytest.mark.parametrize("failing_call", range(1, 9))
@pytest.mark.parametrize("use", ["save", "checkpoint"])
def test_a_stale_handle_never_costs_a_foreign_file(use, failing_call, monkeypatch):
    path, write = Path("thesis.h5"), small().save
    path.write_text("Chapter 1")
    with monkeypatch.context() as patch:
        make_stale(patch, path.name, failing_call)
        with pytest.raises((OSError, tg.FileFormatError), match=r"Stale|not a todaghd file"):
            write(path) if use == "save" else small(checkpoint=path)
    assert path.read_text() == "Chapter 1"


def test_a_stale_handle_never_costs_a_kept_run(monkeypatch):
    small(seed=1).save("run.h5.1")
    small(seed=2).save("run.h5")
    with monkeypatch.context() as patch:
        make_stale(patch, "run.h5.1", 1)
        with pytest.raises(OSError, match="Stale"):
            keep_earlier_run(Path("run.h5"), small(seed=3)._to_record())
    assert tg.load("run.h5.1").seeds == (1,)
