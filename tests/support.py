"""What the tests of files, checkpoints and executors share."""

import errno
import multiprocessing
import os
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest

import todaghd as tg
from todaghd._cli.outputs import Outputs

THERMAL = tg.GGE.thermal(1.5)
QUARTIC = tg.GGE("x^4/4", 1.0)
SMALL = {"sites": 32, "bins": 12}
FORMAT_1 = Path(__file__).parent / "data" / "format1"

#: For runs that are far too short for their theory, since the test is about something else.
too_early = pytest.mark.filterwarnings("ignore:.*too few for hydrodynamics")
with_copies = pytest.mark.filterwarnings("ignore:only .* samples are independent")
both_samplers = pytest.mark.parametrize("gge", [THERMAL, QUARTIC], ids=["thermal", "mcmc"])


def small(gge=THERMAL, **changes):
    return tg.simulate(gge, **SMALL | {"samples": 10} | changes)


def own_chains(rows=10):
    chains = tg.sample(THERMAL, 32, rows)
    return tg.measure(chains.a, chains.b, bins=12)


def numbers(m):
    """All that a measurement tells its user."""
    estimates = [m.stretch, m.outside, *map(m.charge, range(5)), *map(m.current, range(5))]
    arrays = ("edges", "rho_q", "rho_q_error", "rho_j", "rho_j_error", "interval")
    return {name: np.asarray(getattr(m, name)).tolist() for name in arrays} | {
        "values": [estimate.value for estimate in estimates],
        "errors": [estimate.error for estimate in estimates],
        "sizes": [m.samples, m.sites, m.moments],
        "bias": m.bias,
    }


def assert_identical(one, other):
    assert numbers(one) == numbers(other)
    for name in ("gge", "seeds", "method", "diagnostics"):
        assert getattr(one, name) == getattr(other, name)


def saved_samples(checkpoint):
    if not checkpoint.exists():
        return 0
    # One open stream, since the run may replace the file at any time.
    with checkpoint.open("rb") as stream, h5py.File(stream) as file:
        return int(file["draws"][()].sum())


def processes():
    """Starts children that have done their imports, and inherit none of the tests' threads."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["h5py", "pytest", "todaghd"])
    return context


@contextmanager
def child(function, *arguments):
    """Run a function in a process of its own, and kill it with SIGKILL on leaving."""
    process = processes().Process(target=function, args=arguments)
    process.start()
    try:
        yield process
    finally:
        process.kill()
        process.join()


def run_in_child(function, *arguments):
    with child(function, *arguments) as process:
        process.join(300)
        assert process.exitcode == 0


def blank_figures(monkeypatch):
    """Drawing takes most of a small command's time, and has its own tests."""
    from matplotlib.figure import Figure

    save = Outputs.save_figure
    monkeypatch.setattr(Outputs, "save_figure", lambda self, _: save(self, Figure))


def full_disk(monkeypatch, folder):
    """From now on, no new file fits into ``folder``."""
    create = os.open

    def refuse(path, flags, *rest, **more):
        if flags & os.O_CREAT and Path(path).absolute().parent == folder:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return create(path, flags, *rest, **more)

    monkeypatch.setattr(os, "open", refuse)


@contextmanager
def nothing_sampled(monkeypatch):
    """Fail if a run gets as far as its pilot."""
    with monkeypatch.context() as patch:
        patch.setattr(
            "todaghd._simulation.spectral.simulate.Simulation.make_plan",
            lambda *_: pytest.fail("the work started"),
        )
        yield
