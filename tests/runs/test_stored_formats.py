"""Stored files of format versions 2 and 3 open whole, and their checkpoints resume.

Each name in RUNS has a result and a checkpoint under tests/data, written by that call with SAMPLES
samples. They are never written again: a new layout gets a folder of its own.
"""

import shutil
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import QUARTIC, SMALL, THERMAL

import todaghd as tg

DATA = Path(__file__).parents[1] / "data"
SAMPLES = 6
FAR = tg.GGE("(x-20.1)^12", 1)
BLEND = tg.Profile.blend(THERMAL, QUARTIC, 32)
STIFF = tg.GGE.thermal(10)
FPUT = tg.Hamiltonian.fput(-1, 1)
RAYS = {"time": [1.0, 2.0], "sites": 128, "bins": 4}
RUNS = {
    "far_well": partial(tg.simulate, FAR, **SMALL),
    "correlations": partial(tg.simulate_correlations, THERMAL, origins=2, **RAYS),
    "domain_wall": partial(tg.simulate_domain_wall, THERMAL, QUARTIC, **RAYS),
    "profile": partial(tg.simulate_profile, BLEND, [0, 4], bins=2, x_bins=4),
    "quasiparticles": partial(tg.simulate_quasiparticles, THERMAL, [1, 2], sites=256, bins=2),
    "dyson": partial(tg.dyson, QUARTIC, particles=4, chains=2),
    "cosh": partial(tg.simulate, tg.GGE(np.cosh, 2), **SMALL),
    "profile_fields": partial(
        tg.simulate_profile, BLEND, [0, 4], bins=2, x_bins=4, fields=["energy", "x^3"]
    ),
    "profile_fput": partial(
        tg.simulate_profile, tg.Profile.thermal(32, [1, 2]), [0, 4], bins=2, hamiltonian=FPUT
    ),
    "history": partial(
        tg.simulate_evolution, FPUT.thermal(1), [0, 2], observe=["energy", "modes"], sites=4
    ),
    "short_rings": partial(tg.simulate, STIFF, sites=3, bins=4),
    "diagonalised": partial(tg.simulate, STIFF, sites=3, bins=4),
    "fluctuations": partial(tg.simulate_fluctuations, THERMAL, [1, 2], ray=0.3, sites=64),
}
FORMAT_3 = {"diagonalised", "fluctuations", "cosh", "profile_fields", "profile_fput", "history"}
ARRAYS = {
    "far_well": ["edges", "rho_q", "rho_q_error", "rho_j", "rho_j_error"],
    "correlations": ["time", "edges", "values", "errors"],
    "domain_wall": ["time", "edges", "values", "errors"],
    "profile": ["time", "x_edges", "stretch", "energy_error", "rho_q", "rho_j", "rho_j_error"],
    "quasiparticles": ["time", "edges", "velocity", "variance", "variance_error", "spreading"],
    "dyson": ["positions"],
    "cosh": ["edges", "rho_q", "rho_q_error", "rho_j", "rho_j_error"],
    "profile_fields": ["time", "values", "errors", "rho_q"],
    "profile_fput": ["time", "stretch", "energy", "energy_error"],
    "history": ["time"],
    "short_rings": ["rho_q", "rho_j"],
    "diagonalised": ["rho_q", "rho_j"],
    "fluctuations": ["time", "edges", "cumulants", "rates_error", "histogram"],
}

every_run = pytest.mark.parametrize("name", RUNS)


def stored(name, ending):
    return DATA / f"format{3 if name in FORMAT_3 else 2}" / f"{name}{ending}"


def assert_as_stored(result, name):
    with h5py.File(stored(name, ".h5")) as file:
        assert file.attrs["format_version"] == (3 if name in FORMAT_3 else 2)
        assert "\n".join(result.caveats) == file.attrs["caveats"].decode()
        for array in ARRAYS[name]:
            assert_allclose(getattr(result, array), file[array][()], 1e-9, 1e-12, err_msg=array)
        for k, observed in enumerate(getattr(result, "observed", ())):
            assert_allclose(result.values[observed], file[f"means/values_{k}"][()], 1e-9)
    assert (result.samples, result.seeds) == (SAMPLES, (0,))


@every_run
@pytest.mark.parametrize("ending", [".h5", "_checkpoint.h5"])
def test_files_open_whole(name, ending):
    result = tg.load(stored(name, ending))
    assert_as_stored(result, name)
    first = {"domain_wall": "left"}.get(name, "profile" if "profile" in name else "gge")
    if name == "cosh":
        assert result.gge.stands_for.name == "cosh(x)"
        assert_allclose(result.gge.potential([-2, 0, 1]), np.cosh([-2, 0, 1]), atol=1e-5)
    elif name != "history":
        assert getattr(result, first) == RUNS[name].args[0]
    assert getattr(result, "hamiltonian", None) == (
        FPUT if name in ("profile_fput", "history") else None
    )


@every_run
def test_checkpoints_resume(name, tmp_path):
    path = shutil.copy(stored(name, "_checkpoint.h5"), tmp_path)
    assert_as_stored(RUNS[name](samples=SAMPLES, checkpoint=path), name)
    assert RUNS[name](samples=2 * SAMPLES, checkpoint=path).samples == 2 * SAMPLES
    assert tg.load(path).samples == 2 * SAMPLES


def test_sums_on_the_contour_and_sums_of_moments_resume_to_the_same_densities(tmp_path):
    resumed = []
    for name in ("short_rings", "diagonalised"):
        path = shutil.copy(stored(name, "_checkpoint.h5"), tmp_path)
        with h5py.File(path) as file:
            assert file["plan/meter"].attrs.get("diagonalised", False) == (name == "diagonalised")
        resumed.append(RUNS[name](samples=300, checkpoint=path))
    assert_allclose(resumed[0].rho_q, resumed[1].rho_q, atol=1e-8)
    assert_allclose(resumed[0].rho_j, resumed[1].rho_j, atol=1e-8)


@every_run
def test_files_of_an_earlier_release_merge_with_a_new_run_without_a_word(name, recwarn):
    path = stored(name, ".h5")
    with h5py.File(path) as file:
        assert file.attrs["package_version"].decode() != tg.__version__
        # The default edges follow a pilot run of MCMC, whose moves have changed since.
        bins = {"bins": file["edges"][()]} if name == "far_well" else {}
    merged = tg.merge(path, RUNS[name](samples=SAMPLES, seed=1, **bins))
    assert (merged.samples, merged.seeds) == (2 * SAMPLES, (0, 1))
    assert [said for said in recwarn if "version" in str(said.message)] == []


def test_chains_and_their_evolution_open_whole():
    """They are two chains between walls at -1 and 3, and their motion to the times 1 and 2."""
    chains, run = (tg.load(DATA / "format3" / f"{name}.h5") for name in ("chains", "evolution"))
    assert chains.ends == run.chains.ends == "fixed"
    assert chains.q.tolist() == [[0, 1, 2], [0.5, 1, 1.5]]
    assert chains.p.tolist() == [[1, 0, -1], [0, 2, 0]]
    assert chains.r.tolist() == [[1, 1, 1, 1], [1.5, 0.5, 0.5, 1.5]]
    assert_allclose(run.q, tg.evolve(chains, [1, 2]).q, atol=1e-6)
    assert run.chains.groups.tolist() == [[0, 1], [0, 1]]


def test_one_time_of_quasiparticles_opens_with_its_spreading():
    frame = tg.load(DATA / "format3" / "quasiparticles_frame.h5")
    with h5py.File(stored("quasiparticles", ".h5")) as file:
        assert_allclose(frame.spreading, file["spreading"][1], 1e-9)
