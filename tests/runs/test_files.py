import csv
import errno
import io
import itertools
import json
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import (
    QUARTIC,
    SMALL,
    THERMAL,
    assert_identical,
    both_samplers,
    nothing_sampled,
    numbers,
    run_in_child,
)

import todaghd as tg
from todaghd._cli import main

FORMAT_1 = Path(__file__).parents[1] / "data" / "format1"
STORED = json.loads((FORMAT_1 / "numbers.json").read_text())


def small(gge=THERMAL, **changes):
    return tg.simulate(gge, **SMALL | {"samples": 10} | changes)


def own_chains(rows=10):
    chains = tg.sample(THERMAL, 32, rows)
    return tg.measure(chains.a, chains.b, bins=12)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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
        assert file.attrs["format_version"] == 2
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


@pytest.mark.parametrize("name", STORED)
def test_files_of_format_1_open_whole(name):
    result, stored = tg.load(FORMAT_1 / name), STORED[name]
    for key, value in numbers(result).items():
        np.testing.assert_allclose(value, stored["numbers"][key], 1e-6, 1e-9, err_msg=key)
    assert result.gge == (tg.GGE(*stored["gge"]) if stored["gge"] else None)
    assert [list(result.seeds), result.method] == [stored["seeds"], stored["method"]]
    assert (result.diagnostics is None) == (stored["diagnostics"] is None)
    for key, value in (stored["diagnostics"] or {}).items():
        assert getattr(result.diagnostics, key) == pytest.approx(value)


@pytest.mark.parametrize("name", ["thermal_checkpoint.h5", "mcmc_checkpoint.h5"])
def test_checkpoints_of_format_1_resume(name):
    stored, gge = STORED[name], tg.GGE(*STORED[name]["gge"])
    samples, sites, moments = stored["numbers"]["sizes"]
    arguments = {"sites": sites, "seed": stored["seeds"][0], "bins": 12, "checkpoint": name}
    shutil.copyfile(FORMAT_1 / name, name)
    unchanged = tg.simulate(gge, samples=samples, **arguments)
    np.testing.assert_allclose(unchanged.rho_j, stored["numbers"]["rho_j"], atol=1e-9)

    resumed, state = tg.simulate(gge, samples=4000, **arguments), tg.solve_tba(gge)
    assert (resumed.samples, resumed.moments) == (4000, moments)
    assert resumed.edges.tolist() == stored["numbers"]["edges"]
    for measured, predicted in [
        (resumed.stretch, state.stretch),
        (resumed.charge(2), state.charge(2)),
        (resumed.current(1), state.current(1)),
        (resumed.current(3), state.current(3)),
    ]:
        assert abs(measured.value - predicted) < 4.5 * measured.error < 0.05 * (1 + abs(predicted))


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
    content = edited(name, lambda file: file.attrs.modify("format_version", 3))
    assert_refused(content, "format version 3, newer", capsys)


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


@both_samplers
def test_merging_weights_runs_by_their_samples(gge):
    runs = [small(gge, samples=n, seed=seed) for seed, n in enumerate([1000, 3000, 2000])]
    runs[1].save("second.h5")
    merged = tg.merge(runs[0], "second.h5", [runs[2]])
    assert (merged.samples, merged.seeds) == (6000, (0, 1, 2))
    weights = np.array([1, 3, 2]) / 6
    np.testing.assert_allclose(merged.rho_j, weights @ [run.rho_j for run in runs], atol=1e-13)
    errors = weights * [run.current(1).error for run in runs]
    assert merged.current(1).error == pytest.approx(np.linalg.norm(errors), rel=0.1)
    merged.save("merged.h5")
    assert_identical(tg.load("merged.h5"), merged)
    with pytest.raises(ValueError, match="share seed 1"):
        tg.merge("merged.h5", "second.h5")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: small(samples=20), "share seed 0"),
        (lambda: small(tg.GGE.thermal(2.0), seed=1), "pressure: 1.5 against 2.0"),
        (lambda: small(QUARTIC, seed=1), "potential"),
        (lambda: small(sites=33, seed=1), "sites: 32 against 33"),
        (lambda: small(bins=13, seed=1), "edges"),
        (lambda: small(method="lapack", seed=1), "method"),
        (lambda: small(sampler="mcmc", seed=1), "sampler"),
        (own_chains, "no seed"),
    ],
)
def test_unlike_or_dependent_runs_are_not_merged(make, cause, capsys):
    small().save("one.h5")
    make().save("other.h5")
    with pytest.raises(ValueError, match=cause):
        tg.merge("one.h5", "other.h5")
    assert main(["merge", "one.h5", "other.h5"]) == 2
    assert cause in capsys.readouterr().err
    assert not Path("merged.h5").exists()


def test_merge_needs_runs():
    with pytest.raises(ValueError, match="empty"):
        tg.merge([])
    with pytest.raises(TypeError, match="results or their paths"):
        tg.merge(THERMAL)


def test_the_merge_command_pools_results_and_checkpoints():
    runs = [small(), small(seed=1, checkpoint="other.h5")]
    runs[0].save("one.h5")
    assert main(["merge", "one.h5", "other.h5", "-o", "both.v2.h5"]) == 0
    assert_identical(tg.load("both.v2.h5"), tg.merge(runs))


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
