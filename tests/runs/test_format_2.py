"""Stored files of format version 2 open whole, and its checkpoints resume.

Each name in RUNS has a result and a checkpoint in tests/data/format2, written by that call with
SAMPLES samples. They are never written again: a new layout gets a folder of its own.
"""

import shutil
from functools import partial
from pathlib import Path

import h5py
import pytest
from numpy.testing import assert_allclose
from support import QUARTIC, SMALL, THERMAL

import todaghd as tg

STORED = Path(__file__).parents[1] / "data" / "format2"
SAMPLES = 6
FAR = tg.GGE("(x-20.1)^12", 1)
BLEND = tg.Profile.blend(THERMAL, QUARTIC, 32)
RAYS = {"time": [1.0, 2.0], "sites": 128, "bins": 4}
RUNS = {
    "far_well": partial(tg.simulate, FAR, **SMALL),
    "correlations": partial(tg.simulate_correlations, THERMAL, origins=2, **RAYS),
    "domain_wall": partial(tg.simulate_domain_wall, THERMAL, QUARTIC, **RAYS),
    "profile": partial(tg.simulate_profile, BLEND, [0, 4], bins=2, x_bins=4),
    "quasiparticles": partial(tg.simulate_quasiparticles, THERMAL, [1, 2], sites=256, bins=2),
    "dyson": partial(tg.dyson, QUARTIC, particles=4, chains=2),
}
ARRAYS = {
    "far_well": ["edges", "rho_q", "rho_q_error", "rho_j", "rho_j_error"],
    "correlations": ["time", "edges", "values", "errors"],
    "domain_wall": ["time", "edges", "values", "errors"],
    "profile": ["time", "x_edges", "stretch", "energy_error", "rho_q", "rho_j", "rho_j_error"],
    "quasiparticles": ["time", "edges", "velocity", "variance", "variance_error", "spreading"],
    "dyson": ["positions"],
}

pytestmark = pytest.mark.parametrize("name", RUNS)


def assert_as_stored(result, name):
    with h5py.File(STORED / f"{name}.h5") as file:
        assert file.attrs["format_version"] == 2
        assert "\n".join(result.caveats) == file.attrs["caveats"].decode()
        for array in ARRAYS[name]:
            assert_allclose(getattr(result, array), file[array][()], 1e-9, 1e-12, err_msg=array)
    assert (result.samples, result.seeds) == (SAMPLES, (0,))


@pytest.mark.parametrize("ending", [".h5", "_checkpoint.h5"])
def test_files_open_whole(name, ending):
    result = tg.load(STORED / f"{name}{ending}")
    assert_as_stored(result, name)
    first = {"domain_wall": "left", "profile": "profile"}.get(name, "gge")
    assert getattr(result, first) == RUNS[name].args[0]


def test_checkpoints_resume(name, tmp_path):
    path = shutil.copy(STORED / f"{name}_checkpoint.h5", tmp_path)
    assert_as_stored(RUNS[name](samples=SAMPLES, checkpoint=path), name)
    assert RUNS[name](samples=2 * SAMPLES, checkpoint=path).samples == 2 * SAMPLES
    assert tg.load(path).samples == 2 * SAMPLES
