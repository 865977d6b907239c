import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import (
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from concurrent.futures.process import BrokenProcessPool
from functools import cache
from pathlib import Path
from threading import Barrier

import numpy as np
import pytest
from distributed import Client, LocalCluster
from support import QUARTIC, SMALL, THERMAL, assert_identical, both_samplers, processes

import todaghd as tg

EXAMPLES = Path(__file__).parents[2] / "examples" / "cluster"
RUN = {"sites": 32, "samples": 301}


@cache
def on_one_thread(gge, method="resolvent"):
    return tg.simulate(gge, method=method, threads=1, **RUN)


class Watched(Executor):
    """Passes tasks on, after calling ``hook`` with the number of each one that resumes a group."""

    def __init__(self, executor, hook):
        self.executor, self.hook, self.resumed = executor, hook, 0

    def submit(self, function, job, group, first, *rest):
        if first > 0:
            self.resumed += 1
            self.hook(self.resumed)
        return self.executor.submit(function, job, group, first, *rest)


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@both_samplers
@pytest.mark.parametrize("method", ["resolvent", "lapack"])
def test_threads_and_processes_give_the_same_bits(gge, method, pool):
    with ThreadPoolExecutor(3) as threads:
        for how in ({"threads": 2}, {"threads": 7}, {"executor": threads}, {"executor": pool}):
            result = tg.simulate(gge, method=method, **RUN, **how)
            assert_identical(result, on_one_thread(gge, method))


def test_a_run_whose_pool_breaks_goes_on_from_its_checkpoint(tmp_path):
    path = tmp_path / "checkpoint.h5"
    with ProcessPoolExecutor(1, processes()) as doomed:
        worker = doomed.submit(os.getpid).result()
        killer = Watched(doomed, lambda count: count == 20 and os.kill(worker, signal.SIGKILL))
        with pytest.raises(BrokenProcessPool):
            tg.simulate(QUARTIC, executor=killer, checkpoint=path, **RUN)
    assert 20 <= tg.load(path).samples < RUN["samples"]
    assert_identical(tg.simulate(QUARTIC, checkpoint=path, **RUN), on_one_thread(QUARTIC))


@both_samplers
def test_dask_gives_the_same_bits(gge, client):
    result = tg.simulate(gge, executor=client.get_executor(), **RUN)
    assert_identical(result, on_one_thread(gge))


@both_samplers
def test_dask_gives_the_same_bits_when_a_worker_is_killed(gge, client):
    client.wait_for_workers(2)
    address, victim = min(client.run(os.getpid).items())
    assert victim != os.getpid()
    lost = []

    def kill_with_work_in_hand(count):
        # Frozen, the worker cannot finish what the scheduler gives it, so the kill is in mid-run.
        if count == 1:
            os.kill(victim, signal.SIGSTOP)
        elif not lost and count >= 8:
            lost.extend(client.processing()[address])
            if lost:
                os.kill(victim, signal.SIGKILL)

    executor = Watched(client.get_executor(), kill_with_work_in_hand)
    result = tg.simulate(gge, executor=executor, **RUN)
    assert lost
    assert victim not in client.run(os.getpid).values()
    assert_identical(result, on_one_thread(gge))


@both_samplers
def test_the_mpi_example_gives_the_same_bits(gge, tmp_path):
    # MPICH's launcher for one machine, which unlike the default one listens on no network.
    mpiexec = Path(sys.executable).with_name("mpiexec.gforker")
    local = {"FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo", "UCX_TLS": "self,sm"}
    command = [mpiexec, "-n", "3", sys.executable, "-m", "mpi4py.futures", EXAMPLES / "mpi_run.py"]
    flags = RUN | {"potential": gge.formula, "pressure": gge.pressure}
    printed = subprocess.check_output(
        [*command, *(f"--{name}={value}" for name, value in flags.items())],
        cwd=tmp_path,
        env=os.environ | local | {"MPIEXEC_TIMEOUT": "200"},
        stdin=subprocess.DEVNULL,
        text=True,
    )
    assert "from 2 workers" in printed
    assert_identical(tg.load(tmp_path / "run.h5"), on_one_thread(gge))


def test_the_slurm_example_runs_and_merges(tmp_path):
    stand_ins = {
        "srun": 'shift; exec "$@"',
        "todaghd": f'exec "{sys.executable}" -m todaghd "$@"',
        "sbatch": 'case $1 in --parsable) echo "7;north";; *=afterok:7) eval "$3";; *) false; esac',
    }

    def stand_in(name, line):
        (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
        (tmp_path / name).chmod(0o755)

    for name, line in stand_ins.items():
        stand_in(name, line)
    variables = os.environ | {
        "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}",
        "SLURM_CPUS_PER_TASK": "1",
        "SITES": "64",
        "SAMPLES": "3000",
    }

    def bash(*words, **more):
        return subprocess.run(["bash", *words], cwd=tmp_path, env=variables | more).returncode

    script = EXAMPLES / "job_array.sbatch"
    runs = [tg.simulate(tg.GGE("x^4/4 - x^2", 2), 64, 3000, seed) for seed in range(2)]
    # A verdict against the theory is a success too.
    stand_in("srun", 'shift; "$@" && exit 1')
    assert bash(script, SLURM_ARRAY_TASK_ID="0") == 0
    stand_in("srun", stand_ins["srun"])
    earlier = tg.simulate(runs[1].gge, 64, 100, 1, checkpoint=tmp_path / "checkpoints/seed1.h5")
    earlier.save(tmp_path / "parts/seed1.h5")
    assert bash(script, SLURM_ARRAY_TASK_ID="1", PRESSURE="3") != 0
    # Each of these finds an older part in its place.
    for program, line, status in [
        ("srun", "exit 1", 1),
        ("todaghd", f'exec "{sys.executable}" -c "raise ImportError"', 1),
        ("todaghd", "echo Wrote parts/seed1.csv; exit 2", 2),
    ]:
        stand_in(program, line)
        assert bash(script, SLURM_ARRAY_TASK_ID="1") == status
        stand_in(program, stand_ins[program])
    # A task that is extended keeps its earlier part, which the last job must not pool.
    assert bash(script, SLURM_ARRAY_TASK_ID="1") == 0
    last_job = [line[1:] for line in script.read_text().splitlines() if line.startswith("#   ")]
    assert bash("-c", "\n".join(last_job)) == 0
    assert_identical(tg.load(tmp_path / "merged.h5"), tg.merge(runs))
    assert (tmp_path / "merged.png").exists()


def test_dask_does_not_replay_a_failure_once_the_workers_are_mended(client):
    def break_worker():
        from todaghd._simulation.spectral.simulate import Simulation

        Simulation.mended, Simulation.advance = Simulation.advance, None

    def mend_worker():
        from todaghd._simulation.spectral.simulate import Simulation

        Simulation.advance = Simulation.mended

    executor = client.get_executor()
    client.wait_for_workers(2)
    client.run(break_worker)
    try:
        # A notebook keeps the last traceback like this, and with it the failed task.
        with pytest.raises(TypeError) as kept:
            tg.simulate(THERMAL, executor=executor, **RUN)
    finally:
        client.run(mend_worker)
    assert_identical(tg.simulate(THERMAL, executor=executor, **RUN), on_one_thread(THERMAL))
    kept.match("not callable")


def test_what_is_no_executor_is_refused(client):
    for executor, cause in [
        (4, "must be a concurrent.futures.Executor"),
        (ProcessPoolExecutor, "not a class"),
        (client, r"client\.get_executor\(\)"),
    ]:
        with pytest.raises(TypeError, match=cause):
            tg.simulate(THERMAL, executor=executor, **RUN)


def test_cancelled_tasks_end_the_run():
    class Cancelling(Executor):
        def submit(self, *_):
            task = Future()
            task.cancel()
            return task

    with pytest.raises(CancelledError):
        tg.simulate(THERMAL, executor=Cancelling(), **RUN)


def test_calls_from_several_python_threads_at_once(tmp_path):
    # No other test uses these ensembles, so the threads also race through pilots and tuning.
    ensembles = [tg.GGE.thermal(0.77), tg.GGE("x^4/4 + x/3", 0.77)]
    together = Barrier(6)

    def work(index, folder):
        gge, path = ensembles[index % 2], folder / f"{index}.h5"
        method = "lapack" if index % 3 == 0 else "resolvent"
        result = tg.simulate(gge, samples=600, seed=index, method=method, checkpoint=path, **SMALL)
        assert_identical(tg.load(path), result)
        chains = tg.sample(gge, 200, 8, index)
        arrays = [*tg.lax_spectrum(chains.a[0], chains.b[0]), tg.solve_tba(gge).rho_j([0.0, 1.0])]
        return result, tg.measure(chains.a, chains.b), np.concatenate(arrays)

    def work_together(index):
        together.wait()
        return work(index, tmp_path)

    with ThreadPoolExecutor(6) as threads:
        at_once = list(threads.map(work_together, range(6)))
    (tmp_path / "alone").mkdir()
    for index, (simulated, measured, arrays) in enumerate(at_once):
        alone = work(index, tmp_path / "alone")
        assert_identical(simulated, alone[0])
        assert_identical(measured, alone[1])
        np.testing.assert_allclose(arrays, alone[2], rtol=1e-12, atol=1e-14)
