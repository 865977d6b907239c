"""What a run warns of stays with it, and results cannot be changed or misread by accident."""

import shutil
from functools import partial

import h5py
import numpy as np
import pytest
from support import FORMAT_1, too_early

import todaghd as tg

THERMAL = tg.GGE.thermal(1.0)
correlations = partial(tg.simulate_correlations, THERMAL, samples=8, origins=1, bins=4)
wall = partial(tg.simulate_domain_wall, THERMAL, tg.GGE.thermal(2.0), samples=8, bins=4)

FLAWED = {
    "wrap round": partial(correlations, time=60, sites=64),
    "wrap round this ring of 32": partial(wall, time=20, sites=32),
    "drifted": partial(correlations, time=96, sites=512, step=0.6),
    "may not resolve": partial(tg.simulate, tg.GGE.thermal(1000), 1024, 16),
    "too few bonds": partial(tg.simulate, tg.GGE.thermal(1e-5), 64, 100),
    "not mixed": partial(tg.simulate, tg.GGE("x^4 - 40x^2 + x", 1), 16, 64),
}


def predict(m):
    if isinstance(m, tg.WallProfile):
        return tg.domain_wall(m.left, m.right, [])
    return tg.solve_tba(m.gge)


@pytest.mark.parametrize("cause", FLAWED)
def test_a_caveat_lasts_through_files_merging_and_reports(cause, tmp_path):
    def warns():
        return pytest.warns(tg.AccuracyWarning)

    def told(caught):
        return sum(cause in str(warning.message) for warning in caught)

    result, checkpoint = tmp_path / "result.h5", tmp_path / "checkpoint.h5"
    with warns() as caught:
        first, second = FLAWED[cause](checkpoint=checkpoint), FLAWED[cause](seed=1)
    assert told(caught) == 2
    first.save(result)
    for path in (result, checkpoint):
        with warns() as caught:
            assert tg.load(path).caveats == first.caveats
        assert told(caught) == 1
    with warns() as caught:
        report = tg.compare(predict(first), tg.merge(result, second))
    assert told(caught) >= 1
    assert cause in " ".join(report.measurement.caveats)
    assert cause in " ".join(str(report).split())
    with h5py.File(result) as file:
        assert cause in file.attrs["caveats"].decode()


def test_a_file_of_format_1_gets_its_caveats_too(tmp_path):
    path = shutil.copy(FORMAT_1 / "correlations.h5", tmp_path)
    assert tg.load(path).caveats == ()
    with h5py.File(path, "r+") as file:
        file.attrs.modify("drift", 0.02)
    with pytest.warns(tg.AccuracyWarning, match="drifted by 2.0e-02"):
        tg.load(path)


def test_merging_different_steps_is_remembered(tmp_path):
    runs = [correlations(time=8, sites=128, seed=k, step=s) for k, s in enumerate([0.1, 0.2, 0.2])]
    assert tg.merge(runs[1:]).caveats == ()
    with pytest.warns(tg.AccuracyWarning, match=r"steps from 0\.1 to 0\.2"):
        tg.merge(runs[:2]).save(tmp_path / "merged.h5")
    with pytest.warns(tg.AccuracyWarning, match=r"steps from 0\.1 to 0\.2"):
        tg.merge(runs[2], tmp_path / "merged.h5")


@too_early
def test_a_report_is_true_only_if_it_agrees():
    m = tg.simulate(THERMAL, 256, 500)
    assert tg.compare(tg.solve_tba(THERMAL), m)
    assert not tg.compare(tg.solve_tba(tg.GGE.thermal(2.0)), m)
    report = tg.compare(tg.solve_tba(THERMAL), correlations(time=4, sites=64))
    with pytest.warns(tg.AccuracyWarning, match="no verdict"):
        assert report


def test_a_measurement_is_no_prediction():
    m = tg.simulate(THERMAL, 32, 20)
    with pytest.raises(ValueError, match="share samples"):
        tg.compare(m, m)
    with pytest.raises(TypeError, match="prediction must come from solve_tba"):
        tg.compare(m, correlations(time=4, sites=64))


def test_reports_say_when_the_prediction_is_of_another_ensemble():
    other = tg.GGE.thermal(1.3)
    for m, wrong in [
        (tg.simulate(THERMAL, 256, 20), tg.solve_tba(other)),
        (correlations(time=12, sites=256), tg.solve_tba(other)),
        (wall(time=12), tg.domain_wall(THERMAL, other, [])),
    ]:
        assert tg.compare(predict(m), m).caveats == ()
        assert "prediction is of another ensemble" in str(tg.compare(wrong, m))


@pytest.mark.parametrize(
    "run", [partial(tg.simulate, THERMAL, 64, 100), partial(wall, time=4)], ids=["rho", "wall"]
)
@too_early
def test_changing_an_array_leaves_the_result_and_its_report_alone(run):
    m = run()
    report = tg.compare(predict(m), m)
    printed = str(report)
    for owner in (m, report):
        names = [n for n in dir(owner) if n[0] != "_" and isinstance(getattr(owner, n), np.ndarray)]
        assert names
        for name in names:
            before, y = getattr(owner, name).copy(), getattr(owner, name)
            y /= 2
            np.testing.assert_array_equal(y, before / 2)
            np.testing.assert_array_equal(getattr(owner, name), before)
    assert str(report) == str(tg.compare(predict(m), m)) == printed
