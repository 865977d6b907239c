"""Results are saved and read back, in the documented layout, on any disk."""

import csv
import errno
import io
import itertools
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import (
    FORMAT_1,
    QUARTIC,
    THERMAL,
    assert_identical,
    nothing_sampled,
    own_chains,
    run_in_child,
    small,
    with_copies,
)

import todaghd as tg
from todaghd._cli import main

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


@pytest.mark.parametrize(
    "make",
    [
        lambda: small(seed=2**64 - 1),
        lambda: small(QUARTIC, samples=1000),
        lambda: small(method="lapack", bins=[-1, 0, 2.5]),
        own_chains,
        lambda: own_chains(1),
        lambda: tg.measure([[1, 0, 1]] * 2, [[0, 1, 2]] * 2),
    ],
    ids=["thermal", "mcmc", "lapack", "own chains", "one ring", "open chain"],
)
@with_copies
def test_load_returns_what_was_saved(make):
    result = make()
    result.save("run.h5")
    assert_identical(tg.load(Path("run.h5")), result)
    assert os.listdir() == ["run.h5"]


def test_a_file_describes_itself_to_other_readers():
    result = small(seed=3)
    result.save("run.h5")
    with h5py.File("run.h5") as file:
        assert file.attrs["format"] == b"todaghd"
        assert file.attrs["format_version"] == 3
        assert file.attrs["package_version"].decode() == tg.__version__
        assert file.attrs["method"] == b"resolvent"
        assert file["ensemble"].attrs["pressure"] == 1.5
        assert file["ensemble/potential"][()].tolist() == [0, 0, 0.5]
        assert file["seeds"][()].tolist() == [3]
        assert np.array_equal(file["rho_j"], result.rho_j)
        mass = file["totals/j"][:, 1:-1].sum(axis=0) / file.attrs["samples"]
        np.testing.assert_allclose(mass / np.diff(file["edges"]), result.rho_j, atol=1e-14)


def test_the_sums_of_a_checkpoint_are_in_the_documented_order():
    edges = [-1.0, 0.0, 2.0]
    small(method="lapack", bins=edges, samples=2, checkpoint="checkpoint.h5")
    ring = tg.sample(THERMAL, 32, 1)
    x, w = tg.lax_spectrum(ring.a[0], ring.b[0])
    powers, cells = x ** np.arange(33)[:, None], [-99, *edges, 99]
    bins = [np.histogram(x, cells, weights=weights)[0] for weights in (None, w)]
    expected = np.concatenate([[1, 0, ring.r.sum()], powers.sum(axis=1), powers @ w, *bins])
    with h5py.File("checkpoint.h5") as file:
        (size,) = file["states/sums/shapes"][0]
        sums = file["states/sums/values"][:size]
    np.testing.assert_allclose(sums, expected, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize(("sites", "c", "logarithmic"), [(32, 26, False), (500, 21, True)])
def test_the_resolvent_sums_of_a_checkpoint_are_as_documented(sites, c, logarithmic):
    low, high = small(sites=sites, samples=2, checkpoint="checkpoint.h5").interval
    with h5py.File("checkpoint.h5") as file:
        assert file["plan/meter"].attrs["logarithmic"] == logarithmic
        (size,) = file["states/sums/shapes"][0]
        rows = file["states/sums/values"][3 + 2 * 33 + 2 * (12 + 2) : size].reshape(4, -1)
    count = rows.shape[1]
    zeta = np.exp(c / (2 * count) + 1j * np.pi * (np.arange(count) + 0.5) / count)
    z = zeta + 1 / zeta
    ring, unit = tg.sample(THERMAL, sites, 1), (high - low) / 4
    x, w = tg.lax_spectrum(ring.a[0] / unit, (ring.b[0] - (low + high) / 2) / unit)
    q, j = np.stack([np.ones(sites), w]) @ (1 / (z - x[:, None]))
    if logarithmic:
        q = np.log((z - x[:, None]) / zeta).sum(axis=0)
    np.testing.assert_allclose(rows, [q.real, q.imag, j.real, j.imag], atol=1e-4 * sites)


def test_the_moments_in_a_checkpoint_of_short_rings_are_as_documented():
    m = small(sites=3, samples=2, checkpoint="checkpoint.h5")
    with h5py.File("checkpoint.h5") as file:
        assert file["plan/meter"].attrs["diagonalised"]
        (size,) = file["states/sums/shapes"][0]
        rows = file["states/sums/values"][3 + 2 * 33 + 2 * (12 + 2) : size].reshape(2, m.moments)
    x, w = tg.lax_spectrum(tg.sample(THERMAL, 3, 1)[0], driver="plain")
    angles = np.arccos(np.interp(x, m.interval, [-1, 1]))
    expected = np.stack([np.ones(3), w]) @ np.cos(np.outer(angles, np.arange(m.moments)))
    np.testing.assert_allclose(rows, expected, atol=1e-10)


def test_saving_again_replaces_a_result_and_keeps_its_links_and_mode():
    small().save("run.h5")
    os.chmod("run.h5", 0o640)
    os.symlink("run.h5", "link.h5")
    small(seed=1).save("link.h5")
    assert tg.load("run.h5").seeds == (1,)
    assert os.stat("run.h5").st_mode & 0o777 == 0o640


@pytest.mark.parametrize(("call", "code"), [("chmod", errno.EPERM), ("fsync", errno.EINVAL)])
def test_a_disk_without_chmod_or_fsync_can_be_saved_to(call, code, monkeypatch):
    small().save("run.h5")
    os.chmod("run.h5", 0o600)

    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, call, refuse)
    small(seed=1, checkpoint="checkpoint.h5").save("run.h5")
    assert tg.load("run.h5").seeds == tg.load("checkpoint.h5").seeds == (1,)
    assert os.stat("run.h5").st_mode & 0o777 == 0o600


def test_a_file_that_is_open_in_h5py_can_be_used():
    result = small(checkpoint="checkpoint.h5")
    result.save("run.h5")
    with h5py.File("run.h5") as file, h5py.File("checkpoint.h5"):
        assert_identical(tg.load("run.h5"), result)
        small(samples=20, checkpoint="checkpoint.h5").save("run.h5")
        assert file.attrs["samples"] == 10
    assert tg.load("run.h5").samples == tg.load("checkpoint.h5").samples == 20


def test_a_file_that_is_open_for_writing_is_not_called_damaged():
    result = small()
    result.save("run.h5")
    with h5py.File("run.h5", "r+") as file:
        assert_identical(tg.load("run.h5"), result)
        file["draft"] = "half-way through an edit"
        file.flush()
        for use in (tg.load, result.save, lambda path: small(checkpoint=path)):
            with pytest.raises(OSError, match=r"run\.h5: .* open for writing"):
                use("run.h5")
        del file["draft"]
    assert_identical(tg.load("run.h5"), result)


def test_a_failed_read_is_not_called_damage(monkeypatch):
    class Flaky(io.FileIO):
        def readinto(self, buffer):
            if next(reads) == failing:
                raise OSError(errno.EIO, os.strerror(errno.EIO))
            return super().readinto(buffer)

    small(samples=100).save("run.h5")
    monkeypatch.setattr(io, "FileIO", Flaky)
    reads, failing = itertools.count(), None
    tg.load("run.h5")
    total = next(reads)
    assert total > 3
    for failing in range(total):  # noqa: B007
        reads = itertools.count()
        with pytest.raises(OSError, match=r"cannot read run\.h5: .* may be sound"):
            tg.load("run.h5")


@pytest.mark.parametrize(
    "path",
    ["absent/run.h5", "file/run.h5", "folder.h5", "dangling.h5", "loop.h5", "x" * 300 + ".h5"],
    ids=lambda path: path[:20],
)
def test_an_unwritable_path_fails_before_the_work(path, monkeypatch, capsys):
    Path("file").touch()
    Path("folder.h5").mkdir()
    os.symlink("absent/run.h5", "dangling.h5")
    os.symlink("loop.h5", "loop.h5")
    result = small()
    with nothing_sampled(monkeypatch):
        for use in (result.save, lambda path: small(checkpoint=path)):
            with pytest.raises(OSError, match="cannot write"):
                use(path)
        stem = path.removesuffix(".h5")
        for flags in (["--output", stem], ["--checkpoint", path]):
            assert main(["compare", "--pressure", "1", *flags]) == 2
            assert "cannot write" in capsys.readouterr().err


def write_without_permission(folder):
    os.chdir(folder)
    result = small()
    result.save("kept.h5")
    os.chmod("kept.h5", 0o444)
    os.mkdir("closed", 0o555)
    os.chmod(".", 0o777)
    if os.getuid() == 0:  # Permissions do not bind root.
        os.setuid(65534)
    for path, cause in [("kept.h5", "read-only"), ("closed/run.h5", "Permission denied")]:
        with pytest.raises(PermissionError, match=cause):
            result.save(path, overwrite=True)
        with pytest.raises(PermissionError, match=cause):
            small(samples=10**10, checkpoint=path)


def test_permissions_are_respected(tmp_path):
    run_in_child(write_without_permission, tmp_path)


@pytest.mark.parametrize("name", ["run.h5", "measured.h5", "mcmc_checkpoint.h5"])
def test_the_plot_command_redraws_a_stored_run(name):
    if name == "run.h5":
        small(samples=5000).save(name)
    else:
        shutil.copyfile(FORMAT_1 / name, name)
    path = Path(name)
    before = path.read_bytes()
    assert main(["plot", name]) == 0
    assert path.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert path.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    rows = list(csv.DictReader(path.with_suffix(".csv").read_text().splitlines()))
    assert [float(row["rho_j"]) for row in rows] == tg.load(name).rho_j.tolist()
    assert "rho_j_predicted" in rows[0] or name != "run.h5"
    assert path.read_bytes() == before
