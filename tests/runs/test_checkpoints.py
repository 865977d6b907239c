import os
import resource
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import (
    QUARTIC,
    SMALL,
    THERMAL,
    assert_identical,
    both_samplers,
    child,
    full_disk,
    nothing_sampled,
    run_in_child,
    saved_samples,
)

import todaghd as tg
from todaghd._cli import main
from todaghd._runs import checkpoint as _checkpoint
from todaghd._runs import runner as _runner
from todaghd._runs.files import atomic as _atomic
from todaghd._runs.files import lock_file as _lock_file
from todaghd._runs.files import owners as _owners


def run_slowly_and_save_often(gge, samples, path):
    # With one draw a task Python sets the pace, and half of the time goes into writing.
    _runner.TASK_SECONDS = 0
    _checkpoint.LONGEST_PAUSE = 0
    _checkpoint.WORK_PER_WRITE = 1
    tg.simulate(gge, samples=samples, seed=5, threads=2, checkpoint=path, **SMALL)


@both_samplers
def test_twenty_kills_change_no_bit(gge, tmp_path):
    path, samples = tmp_path / "checkpoint.h5", 60_001
    saved = 0
    for delay in np.random.default_rng(0).uniform(0, 0.1, 20):
        with child(run_slowly_and_save_often, gge, samples, path) as process:
            while saved_samples(path) == saved:
                assert process.is_alive()
                time.sleep(0.01)
            time.sleep(delay)
        assert process.exitcode == -signal.SIGKILL
        assert saved < saved_samples(path) < samples
        saved = saved_samples(path)
    resumed = tg.simulate(gge, samples=samples, seed=5, checkpoint=path, **SMALL)
    assert_identical(resumed, tg.simulate(gge, samples=samples, seed=5, **SMALL))
    assert list(tmp_path.iterdir()) == [path]


class Counting(ThreadPoolExecutor):
    """Counts the draws that it is asked for, and calls ``hook`` with that number."""

    def __init__(self, hook=lambda _: None):
        super().__init__(1)
        self.draws, self.hook = 0, hook

    def submit(self, function, job, group, first, stop, *rest):
        self.hook(self.draws)
        self.draws += stop - first
        return super().submit(function, job, group, first, stop, *rest)


@both_samplers
@pytest.mark.parametrize("method", ["resolvent", "lapack"])
def test_extension_takes_only_new_samples_and_equals_a_fresh_run(gge, method, tmp_path):
    path = tmp_path / "checkpoint.h5"
    arguments = SMALL | {"method": method, "seed": 2**64 - 1}
    with Counting() as executor:
        for samples in (10, 300, 300, 2000):
            extended = tg.simulate(
                gge, samples=samples, checkpoint=path, executor=executor, **arguments
            )
            assert executor.draws == samples
            assert_identical(extended, tg.simulate(gge, samples=samples, **arguments))
            assert_identical(tg.load(path), extended)


def test_a_checkpoint_cannot_shrink(tmp_path):
    path = tmp_path / "checkpoint.h5"
    tg.simulate(THERMAL, samples=300, checkpoint=path, **SMALL)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="samples must be at least 300"):
        tg.simulate(THERMAL, samples=299, checkpoint=path, **SMALL)
    assert path.read_bytes() == before


@both_samplers
def test_a_failed_run_keeps_a_checkpoint_with_sound_error_bars(gge, tmp_path, monkeypatch):
    monkeypatch.setattr(_runner, "TASK_SECONDS", 0)
    path = tmp_path / "checkpoint.h5"

    def fail(draws):
        if draws == 2000:
            raise RuntimeError("the cluster is gone")

    with Counting(fail) as executor, pytest.raises(RuntimeError, match="cluster is gone"):
        tg.simulate(gge, samples=10**6, checkpoint=path, executor=executor, **SMALL)
    so_far = tg.load(path)
    assert 1700 < so_far.samples < 2000
    unbroken = tg.simulate(gge, samples=2000, **SMALL)
    assert so_far.current(1).error == pytest.approx(unbroken.current(1).error, rel=0.3)
    assert abs(so_far.current(1).value - unbroken.current(1).value) < 3 * so_far.current(1).error
    assert_identical(tg.simulate(gge, samples=2000, checkpoint=path, **SMALL), unbroken)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 1}, "seed: 0 against 1"),
        ({"sites": 33}, "sites: 32 against 33"),
        ({"bins": 13}, "bins: 12 against 13"),
        ({"bins": np.linspace(-9, 9, 13)}, "edges"),
        ({"method": "lapack"}, "method"),
        ({"sampler": "mcmc"}, "sampler"),
        ({"gge": tg.GGE.thermal(np.nextafter(1.5, 2))}, "pressure"),
        ({"gge": tg.GGE(QUARTIC.coefficients, 1.5)}, "potential"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused(change, cause, tmp_path, monkeypatch):
    path = tmp_path / "checkpoint.h5"
    arguments = SMALL | {"gge": THERMAL, "samples": 10, "checkpoint": path}
    tg.simulate(**arguments)
    before = path.read_bytes()
    with nothing_sampled(monkeypatch), pytest.raises(tg.FileFormatError) as caught:
        tg.simulate(**arguments | change)
    assert caught.match(f"another run.*{cause}")
    assert path.read_bytes() == before


def test_results_and_checkpoints_do_not_replace_each_other(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = tg.simulate(THERMAL, samples=10, checkpoint="checkpoint.h5", **SMALL)
    result.save("result.h5")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(tg.FileFormatError, match="is a checkpoint"):
        result.save("checkpoint.h5")
    with pytest.raises(tg.FileFormatError, match="not a checkpoint"):
        tg.simulate(THERMAL, samples=10, checkpoint="result.h5", **SMALL)
    for flags, cause in [
        ("--checkpoint checkpoint.h5", "another run"),
        ("--checkpoint result.h5", "not a checkpoint"),
        ("--output checkpoint", "is a checkpoint"),
        ("--output new --checkpoint ./new.h5", "both an output and --checkpoint"),
    ]:
        with nothing_sampled(monkeypatch):
            assert main(f"compare --pressure 2 {flags}".split()) == 2
        assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_another_run_that_takes_the_path_meanwhile_is_not_overwritten(tmp_path):
    path, other = tmp_path / "checkpoint.h5", tmp_path / "other.h5"
    tg.simulate(THERMAL, samples=10, seed=1, checkpoint=other, **SMALL)
    before = other.read_bytes()

    def take_the_path(draws):
        if draws == 0:
            other.replace(path)

    with Counting(take_the_path) as executor, pytest.warns(RuntimeWarning, match="seed"):
        result = tg.simulate(THERMAL, samples=10, checkpoint=path, executor=executor, **SMALL)
    assert result.samples == 10
    assert path.read_bytes() == before


def test_the_run_behind_leaves_the_checkpoint_of_the_run_ahead(tmp_path):
    arguments = SMALL | {"gge": THERMAL, "checkpoint": tmp_path / "checkpoint.h5"}

    def overtake(draws):
        if draws == 0:
            tg.simulate(samples=600, **arguments)

    with Counting(overtake) as executor:
        behind = tg.simulate(samples=30, executor=executor, **arguments)
    assert_identical(behind, tg.simulate(THERMAL, samples=30, **SMALL))
    assert saved_samples(arguments["checkpoint"]) == 600


def test_no_writer_gets_between_anothers_check_and_its_rename(tmp_path, monkeypatch):
    path, order, blocked = tmp_path / "file", [], threading.Event()
    holder = _lock_file._holder
    monkeypatch.setattr(_lock_file, "_holder", lambda lock: blocked.set() or holder(lock))

    def second_check():
        blocked.set()
        order.append(path.read_bytes())
        return True

    second = threading.Thread(target=_atomic.write_atomically, args=(path, b"second", second_check))
    _atomic.write_atomically(path, b"first", lambda: second.start() or blocked.wait(60))
    second.join()
    assert (order, path.read_bytes()) == ([b"first"], b"second")
    assert list(tmp_path.iterdir()) == [path]


def die_while_writing(path):
    _atomic.write_atomically(path, b"half", lambda: os._exit(0))


def test_resuming_removes_only_what_its_own_dead_runs_left(tmp_path, monkeypatch):
    own, neighbour = (tmp_path / f"[{'ρ' * 110}]{index}.h5" for index in range(2))
    run_in_child(die_while_writing, neighbour)
    live = _atomic._partial(own)
    with monkeypatch.context() as patch:
        patch.setattr(_owners, "_machine", lambda: "elsewhere")
        remote, abandoned = _atomic._partial(own), _atomic._partial(own)
    for partial in (live, remote, abandoned):
        partial.touch()
    for old in (live, abandoned):
        os.utime(old, (0, 0))
    expected = {own, *tmp_path.iterdir()} - {abandoned}
    run_in_child(die_while_writing, own)
    monkeypatch.setattr(_lock_file, "PATIENCE", np.inf)
    tg.simulate(THERMAL, samples=10, checkpoint=own, **SMALL)
    assert set(tmp_path.iterdir()) == expected


def test_a_lock_left_by_another_machine_is_waited_out(tmp_path, monkeypatch):
    path = tmp_path / "checkpoint.h5"
    _atomic._lock(path).write_text("elsewhere-1 token")
    monkeypatch.setattr(_lock_file, "PATIENCE", 0.02)
    tg.simulate(THERMAL, samples=10, checkpoint=path, **SMALL)
    assert list(tmp_path.iterdir()) == [path]


def write_to_a_full_disk(checkpoint, result):
    def fill(_):
        # Python ignores SIGXFSZ, so a write stops part of the way, as it does on a full disk.
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    _checkpoint.LONGEST_PAUSE = _checkpoint.WORK_PER_WRITE = 0
    with Counting(fill) as executor, pytest.warns(RuntimeWarning, match="cannot write") as caught:
        larger = tg.simulate(THERMAL, samples=60, checkpoint=checkpoint, executor=executor, **SMALL)
    assert len(caught) == 1
    assert_identical(larger, tg.simulate(THERMAL, samples=60, **SMALL))
    with pytest.raises(OSError, match=r"cannot write .*result\.h5"):
        tg.simulate(THERMAL, samples=300, **SMALL).save(result)
    with pytest.raises(OSError, match=r"cannot write .*checkpoint\.h5"):
        tg.simulate(THERMAL, samples=10**10, checkpoint=checkpoint, **SMALL)


def test_a_full_disk_costs_neither_the_run_nor_the_last_good_files(tmp_path):
    checkpoint, result = tmp_path / "checkpoint.h5", tmp_path / "result.h5"
    tg.simulate(THERMAL, samples=10, checkpoint=checkpoint, **SMALL).save(result)
    before = result.read_bytes()
    run_in_child(write_to_a_full_disk, checkpoint, result)
    assert set(tmp_path.iterdir()) == {checkpoint, result}
    assert result.read_bytes() == before
    assert 10 <= tg.load(checkpoint).samples < 60
    assert_identical(
        tg.simulate(THERMAL, samples=300, checkpoint=checkpoint, **SMALL),
        tg.simulate(THERMAL, samples=300, **SMALL),
    )


def test_a_run_stopped_on_a_full_disk_is_saved_elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scratch").mkdir()

    def stop(draws):
        if draws == 0:
            full_disk(monkeypatch, tmp_path / "scratch")
        if draws > 300:
            raise KeyboardInterrupt

    with (
        Counting(stop) as executor,
        pytest.warns(RuntimeWarning) as caught,
        pytest.raises(KeyboardInterrupt),
    ):
        tg.simulate(THERMAL, samples=10**6, checkpoint="scratch/run.h5", executor=executor, **SMALL)
    (spare,) = tmp_path.glob("*.h5")
    assert str(spare) in str(caught[-1].message)
    assert tg.load(spare).samples > 0
