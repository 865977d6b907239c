"""Every kind of run goes through the same trials. A new kind joins them by a row in RUNS."""

import pickle
import re
import warnings
from contextlib import contextmanager

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import todaghd as tg
from todaghd._cli import main
from todaghd._load import KINDS

G = tg.GGE.thermal
TIMES = [10.0, 20.0]


def denser(gge):
    return tg.GGE(gge.coefficients, 1.5 * gge.pressure)


def densities(gge, seed):
    return gge, tg.simulate(gge, 128, 200, seed, bins=32)


def correlations(gge, seed):
    return gge, tg.simulate_correlations(gge, TIMES, sites=512, samples=16, origins=2, seed=seed)


def wall(gge, seed):
    sides = gge, denser(gge)
    return sides, tg.simulate_domain_wall(*sides, TIMES, samples=50, bins=12, seed=seed)


def profile(gge, seed):
    blend = tg.Profile.blend(gge, denser(gge), 128)
    return blend, tg.simulate_profile(blend, TIMES, samples=40, bins=4, x_bins=8, seed=seed)


def quasiparticles(gge, seed):
    return gge, tg.simulate_quasiparticles(gge, TIMES, sites=256, samples=16, bins=4, seed=seed)


def history(gge, seed):
    m = tg.simulate_evolution(gge, TIMES, observe="densities", sites=128, samples=64, seed=seed)
    return m.hamiltonian, m


def fluctuations(gge, seed):
    return gge, tg.simulate_fluctuations(gge, TIMES, ray=0.3, sites=2048, samples=200, seed=seed)


def gas(gge, seed):
    return None, tg.dyson(gge, 8, 400, seed)


#: Each gives what `compare` takes as the prediction, if anything, and the result.
RUNS = {
    tg.Measurement: densities,
    tg.Correlations: correlations,
    tg.WallProfile: wall,
    tg.MeasuredFlow: profile,
    tg.Quasiparticles: quasiparticles,
    tg.DysonSamples: gas,
    tg.History: history,
    tg.Fluctuations: fluctuations,
}


@contextmanager
def messages():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", tg.AccuracyWarning)
        yield caught


@pytest.fixture(scope="module", params=RUNS, ids=lambda kind: kind.__name__)
def run(request):
    return RUNS[request.param]


@pytest.fixture(scope="module")
def ordinary(run):
    """The result and any report. A warning would be an error."""
    prediction, m = run(G(0.7), 0)
    return [m] if prediction is None else [m, tg.compare(prediction, m)]


def is_within_noise(report):
    if hasattr(report, "agrees") and not report.agrees:
        return False
    distances, noise = (np.array([*found.values()]) for found in (report.distances, report.noise))
    return bool(((distances <= 3 * noise + 0.05) | np.isinf(noise)).all())


def test_the_table_has_every_kind():
    assert set(RUNS) == set(KINDS)


@pytest.mark.parametrize(
    ("gge", "cause"),
    [
        (G(1e-6), "too few (bonds|collisions)|crossed only"),
        (G(100.5, beta=100), "too short|eigenvectors (reach|span|are)"),
    ],
    ids=["dilute", "cold"],
)
def test_an_extreme_state_agrees_or_the_cause_is_named(run, gge, cause):
    with messages():
        prediction, m = run(gge, 0)
        if prediction is None:
            virial = m.average(gge.coefficients * np.arange(3))
            assert abs(virial.value - 1 - gge.pressure * 7 / 8) < 4 * virial.error
            return
        report = tg.compare(prediction, m, diffusion=False)
    named = re.search(cause, " ".join(report.caveats))
    assert named or is_within_noise(report)
    if gge.pressure < 1:
        assert named
        assert getattr(report, "agrees", True)


def test_a_symmetric_prediction_gives_no_absurd_distance(run):
    """An even V with one bin of x, or equal states, make some predictions vanish."""
    few = {
        densities: lambda: (G(1), tg.simulate(G(1), 128, 200, bins=[-9, 0, 9])),
        correlations: lambda: (G(1), tg.simulate_correlations(G(1), 10, samples=4, bins=1)),
        wall: lambda: ((G(1), G(1)), tg.simulate_domain_wall(G(1), G(1), 10, samples=50)),
        quasiparticles: lambda: (G(1), tg.simulate_quasiparticles(G(1), 10, samples=8, bins=1)),
    }
    prediction, m = few.get(run, lambda: run(G(1), 0))()
    if prediction is not None:
        report = tg.compare(prediction, m, diffusion=False)
        assert report.distance < 3
        assert ("predicted zero" in str(report)) == (run in (wall, quasiparticles))


def test_repeated_rings_never_pass_for_more(run, ordinary):
    m = ordinary[0]
    with pytest.raises(ValueError, match="share samples"):
        tg.merge(m, run(G(0.7), 0)[1])
    assert tg.merge(m, run(G(0.7), 1)[1]).samples == 2 * m.samples


def test_one_time_is_a_slice_of_all_also_through_files_and_merging(run, ordinary, tmp_path):
    m = ordinary[0]
    if not hasattr(m, "at"):
        assert "time" not in m.to_xarray().coords
        return
    other = run(G(0.7), 1)[1]
    for time in TIMES:
        m.at(time).save(tmp_path / "frame.h5")
        for frame, whole in [
            (m.at(time), m),
            (tg.load(tmp_path / "frame.h5"), m),
            (tg.merge(m.at(time), other.at(time)), tg.merge(m, other)),
        ]:
            xr.testing.assert_allclose(frame.to_xarray(), whole.to_xarray().sel(time=time), 1e-10)
    with pytest.raises(ValueError, match="time must be one of 10, 20"):
        m.at(15)


def test_all_can_be_pickled_after_use(ordinary):
    for shown in ordinary:
        text, table = str(shown), shown.to_pandas()
        plt.close(np.ravel(shown.plot())[0].figure)
        again = pickle.loads(pickle.dumps(shown))
        assert str(again) == text
        pd.testing.assert_frame_equal(again.to_pandas(), table)


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
def test_datasets_hold_plain_numbers_and_go_to_netcdf(ordinary, engine, tmp_path):
    for shown in ordinary:
        dataset = shown.to_xarray()
        assert set(dataset.dims) <= {"time", "site", "ray", "x", "bin"}
        assert {variable.dtype for variable in dataset.data_vars.values()} == {np.dtype(float)}
        assert any(name.endswith("_error") for name in dataset)
        assert (dataset.attrs["samples"], dataset.attrs["caveats"]) == (ordinary[0].samples, "")
        dataset.to_netcdf(tmp_path / "run.nc", engine=engine)
        xr.testing.assert_equal(xr.load_dataset(tmp_path / "run.nc", engine=engine), dataset)


def test_the_command_writes_the_table_of_to_pandas(ordinary, tmp_path, monkeypatch):
    ordinary[0].save(tmp_path / "run.h5")
    with plt.rc_context({"figure.autolayout": True}):
        assert main(["plot", str(tmp_path / "run.h5")]) == 0
    written = pd.read_csv(tmp_path / "run.csv")
    pd.testing.assert_frame_equal(written, ordinary[-1].to_pandas(), check_dtype=False)


def test_siblings_have_the_same_members(ordinary):
    m, *reports = ordinary
    if hasattr(m, "edges"):
        assert_array_equal(m.centres, (m.edges[1:] + m.edges[:-1]) / 2)
    for report in reports:
        assert report.measurement is m
        assert report.prediction.to_xarray().data_vars
        assert report.distances.keys() == report.noise.keys()
        assert report.distance >= max(np.min(d) for d in report.distances.values()) > 0
        assert report.caveats == ()
        assert any(name.endswith("_predicted") for name in report.to_xarray())


def test_figures_are_labelled_and_no_legend_covers_data(ordinary):
    for shown in ordinary:
        axes = np.ravel(shown.plot())
        axes[0].figure.canvas.draw()
        for ax in axes:
            assert ax.get_ylabel()
            assert any(own.get_xlabel() for own in (ax, *ax.child_axes))
            if legend := ax.get_legend():
                data = [line for line in ax.lines if line.get_transform() == ax.transData]
                points = np.vstack([ax.transData.transform(line.get_xydata()) for line in data])
                assert legend.get_window_extent().count_contains(points) == 0
            dots = {str(bars.lines[0].get_color()) for bars in ax.containers}
            curves = [
                line for line in ax.lines if re.match(r"predicted|\$n / P|rate f", line.get_label())
            ]
            assert all(str(line.get_color()) in dots for line in curves)
        plt.close(axes[0].figure)
