import os
import subprocess
import sys

import h5py
import numpy as np
import pytest
from support import QUARTIC, THERMAL, both_samplers

import todaghd as tg
from todaghd._cli import main

# Any attempt to allocate first ends in MemoryError, and any attempt to compute in the timeout.
PAST_THE_LIMITS = {
    "tg.simulate(thermal, sites=10**7 + 1)": "sites must be between 2 and 10,000,000",
    "tg.simulate(quartic, sites=10**30)": "sites must be between 2 and 10,000,000",
    "tg.simulate(thermal, sites=32769, method='lapack')": "sites must be at most 32,768",
    "tg.simulate(thermal, samples=10**10 + 1)": "samples must be between 2 and 10,000,000,000",
    "tg.simulate(thermal, threads=10**6)": "threads must be between 1 and 1,024",
    "tg.simulate(quartic, bins=4097)": "bins must be between 1 and 4,096",
    "tg.simulate(thermal, bins=10**12)": "bins must be between 1 and 4,096",
    "tg.simulate(thermal, bins=range(10**12))": "4,097 edges",
    "tg.simulate(thermal, bins=huge)": "4,097 edges",
    "tg.sample(thermal, sites=10**12)": "sites must be between 2 and 10,000,000",
    "tg.sample(quartic, sites=10**6, samples=10**6)": "at most 250,000,000",
    "tg.lax_spectrum(huge, huge)": "32,768 sites",
    "tg.measure(huge, huge, method='resolvent')": "10,000,000",
    "tg.lax_moments(huge, huge, (-3, 3))": "10,000,000",
    "tg.lax_moments([1, 1], [0, 0], (-3, 3), count=10**12)": "count must be between 1 and",
    "tg.GGE('x^34', 1)": "at most 32",
    "tg.GGE('x^1000000000000', 1)": "at most 32",
    "tg.GGE('((((x + 1)^32)^32)^32)^32', 1)": "at most 32",
    "tg.GGE([1] * 35, 1)": "at most 32",
    "tg.GGE(np.ones(10**6), 1)": "at most 32",
    "tg.GGE('x^2' + ' + x' * 2500, 1)": "at most 10,000 characters",
    "tg.GGE('x^2' + ' + x' * 10**7, 1)": "at most 10,000 characters",
    "tg.GGE('(' * 4000 + 'x^2' + ')' * 4000, 1)": "at most 64 deep",
    "tg.fokker_planck(thermal, x=np.linspace(-9, 9, 200_001))": "at most 200,000 points",
    "tg.fokker_planck(thermal, x=huge)": "x must have at most",
    "tg.GGE(huge, 1)": "potential must have at most",
    "tg.solve_tba(tg.GGE.thermal(1e9))": "pressure must be between",
}

UNDER_A_CAP = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
import numpy as np
import todaghd as tg
thermal, quartic = tg.GGE.thermal(1.5), tg.GGE("x^4/4", 1)
huge = np.broadcast_to(1.0, 10**10)
"""


def under_a_cap(code):
    # Each BLAS thread reserves address space, which on many cores would use up the cap.
    return subprocess.check_output(
        [sys.executable, "-c", UNDER_A_CAP + code],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        text=True,
        timeout=120,
    ).splitlines()


@pytest.fixture(scope="module")
def refusals():
    attempt = "try:\n    {}\n    print()\nexcept Exception as error:\n    print(repr(error))\n"
    printed = under_a_cap("".join(map(attempt.format, PAST_THE_LIMITS)))
    return dict(zip(PAST_THE_LIMITS, printed, strict=True))


@pytest.mark.parametrize("call", PAST_THE_LIMITS)
def test_sizes_past_a_limit_are_refused_under_a_cap(call, refusals):
    assert refusals[call].startswith("ValueError")
    assert PAST_THE_LIMITS[call] in refusals[call]


@pytest.mark.parametrize(
    "command",
    [
        "compare --pressure 1 --sites 1e12",
        "compare --pressure 1 --bins 1e12",
        "compare --pressure 1 --potential x^1000",
        "tba --pressure 1 --points 1e12",
    ],
)
def test_commands_refuse_sizes_past_a_limit(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(command.split()) == 2
    assert "must be" in capsys.readouterr().err
    assert not os.listdir()


def test_a_million_sites_work_under_a_cap():
    value, error = under_a_cap(
        "current = tg.simulate(thermal, 10**6, 16, threads=2).current(1)\n"
        "print(current.value, current.error, sep='\\n')"
    )
    # The current of momentum is the mean of a^2, a Gamma variate with mean and variance P.
    expected_error = np.sqrt(THERMAL.pressure / 16e6)
    assert abs(float(value) - THERMAL.pressure) < 4 * expected_error
    assert 0.4 < float(error) / expected_error < 2


def test_sizes_at_the_limits_work():
    finest = tg.simulate(THERMAL, 32, 20, bins=4096)
    assert finest.rho_q @ np.diff(finest.edges) == pytest.approx(1, abs=1e-6)
    assert tg.GGE("x^32", 1).coefficients.size == 33
    assert tg.GGE("x^2 " + " + x" * 2499, 1).coefficients.tolist() == [0, 2499, 1]


@both_samplers
def test_the_state_of_a_run_stops_growing(gge, tmp_path):
    path, sizes = tmp_path / "checkpoint.h5", []
    # MCMC traces the first 1024 draws of each of its 128 chains.
    for samples in np.array([1, 2]) * (128 * 1024 if gge is QUARTIC else 256):
        result = tg.simulate(gge, 2, samples, method="lapack", checkpoint=path)
        with h5py.File(path) as file:
            sizes.append({name: part["values"].size for name, part in file["states"].items()})
        sizes[-1]["result"] = sum(part.size for part in result._totals.values())
    assert sizes[0] == sizes[1]
