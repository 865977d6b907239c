"""Stored measurements of format version 1 open whole, and their checkpoints resume."""

import json
import shutil

import numpy as np
import pytest
from support import FORMAT_1, numbers

import todaghd as tg

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

STORED = json.loads((FORMAT_1 / "numbers.json").read_text())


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


@pytest.mark.parametrize("name", ["thermal.h5", "mcmc.h5"])
def test_files_of_format_1_merge_with_a_new_run(name):
    old = tg.load(FORMAT_1 / name)
    new = tg.simulate(old.gge, old.sites, 4000, bins=old.edges, seed=max(old.seeds) + 1)
    merged = tg.merge(FORMAT_1 / name, new)
    assert (merged.samples, merged.caveats) == (old.samples + 4000, ())
