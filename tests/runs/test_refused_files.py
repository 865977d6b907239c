"""Damaged, foreign and newer files are refused with the true cause, and left as they are."""

import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import FORMAT_1, assert_identical, small

import todaghd as tg
from todaghd._cli import main

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def assert_refused(content, cause, capsys, *, commands=True):
    """Every way to the file names the cause, and leaves the file as it is."""
    path, result = Path("bad.h5"), tg.load(FORMAT_1 / "thermal.h5")
    path.write_bytes(content)
    for use in (tg.load, tg.merge, result.save, lambda path: small(checkpoint=path)):
        with pytest.raises(tg.FileFormatError, match=rf"bad\.h5 .*{cause}"):
            use(path)
    for command in commands * [
        "plot bad.h5",
        "merge bad.h5",
        f"merge {FORMAT_1 / 'thermal.h5'} -o bad.h5",
        "compare --pressure 1 -o bad",
        "compare --pressure 1 --checkpoint bad.h5",
    ]:
        assert main(command.split()) == 2
        assert cause in capsys.readouterr().err
    assert path.read_bytes() == content
    assert os.listdir() == ["bad.h5"]


@pytest.mark.parametrize("name", ["mcmc.h5", "mcmc_checkpoint.h5"])
def test_truncated_files_are_refused(name, capsys):
    content = (FORMAT_1 / name).read_bytes()
    for index, size in enumerate(np.unique(np.geomspace(1, len(content) - 1, 40).astype(int))):
        assert_refused(content[:size], "truncated", capsys, commands=index % 12 == 0)


@pytest.mark.parametrize("name", ["mcmc.h5", "mcmc_checkpoint.h5"])
def test_a_flipped_bit_never_changes_a_result(name, capsys):
    content, intact = (FORMAT_1 / name).read_bytes(), tg.load(FORMAT_1 / name)
    rng = np.random.default_rng(0)
    # The headers crowd at the start, after the eight bytes that mark an HDF5 file.
    places = [*range(8, 64, 4), *rng.integers(64, 4096, 50), *rng.integers(64, len(content), 70)]
    refused = 0
    for place in places:
        flipped = bytearray(content)
        flipped[place] ^= 1 << int(rng.integers(8))
        Path("bad.h5").write_bytes(flipped)
        try:
            loaded = tg.load("bad.h5")
        except tg.FileFormatError as error:
            assert "bad.h5 is damaged" in str(error), place  # noqa: PT017
            refused += 1
            if refused % 40 == 0:
                assert_refused(bytes(flipped), "damaged", capsys)
        else:
            assert_identical(loaded, intact)  # The bit was padding.
    assert refused > len(places) / 2


def edited(name, edit):
    shutil.copyfile(FORMAT_1 / name, "bad.h5")
    with h5py.File("bad.h5", "r+") as file:
        edit(file)
    return Path("bad.h5").read_bytes()


def test_foreign_files_are_refused_unless_overwrite_is_asked_for(capsys):
    with h5py.File("bad.h5", "w") as file:
        file["thesis"] = np.arange(100.0)
    for content in (Path("bad.h5").read_bytes(), b"x", b"x,y\n1,2\n" * 100, bytes(5000)):
        assert_refused(content, "not a todaghd file", capsys)
    small().save("bad.h5", overwrite=True)
    assert tg.load("bad.h5").samples == 10


@pytest.mark.parametrize("name", ["thermal.h5", "thermal_checkpoint.h5"])
def test_newer_files_are_refused(name, capsys):
    content = edited(name, lambda file: file.attrs.modify("format_version", 4))
    assert_refused(content, "format version 4, newer", capsys)


@pytest.mark.parametrize(
    ("name", "part"),
    [("thermal.h5", "totals/j"), ("mcmc.h5", "edges"), ("mcmc_checkpoint.h5", "states/sums")],
)
def test_a_file_that_lacks_a_part_is_damaged(name, part):
    edited(name, lambda file: file.pop(part))
    with pytest.raises(tg.FileFormatError, match="damaged"):
        tg.load("bad.h5")


def test_a_file_with_an_added_note_is_not_called_damaged():
    edited("thermal.h5", lambda file: file.create_dataset("note", data="for the thesis"))
    with pytest.raises(tg.FileFormatError, match="was edited: note"):
        tg.load("bad.h5")


def test_an_empty_file_may_be_saved_to_but_not_read():
    Path("run.h5").touch()
    for use in (tg.load, lambda path: small(checkpoint=path)):
        with pytest.raises(tg.FileFormatError, match="truncated to 0 bytes"):
            use("run.h5")
    small().save("run.h5")


def test_what_is_no_file_cannot_be_loaded():
    os.mkfifo("pipe")
    for path in (".", "pipe"):
        with pytest.raises(tg.FileFormatError, match="not a regular file"):
            tg.load(path)
    with pytest.raises(FileNotFoundError, match="absent"):
        tg.load("absent.h5")
    with pytest.raises(TypeError, match="path must be"):
        tg.load(3)
