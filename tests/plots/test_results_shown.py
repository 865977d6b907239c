"""Each result's own plot, and its table in a notebook."""

from xml.etree import ElementTree

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy.integrate import trapezoid
from support import SMALL, THERMAL

import todaghd as tg
from todaghd._cli.commands.tba import state_picture

NAMES = ["state", "measurement", "wall", "relaxation", "gas", "report", "pair"]


@pytest.fixture(scope="module")
def results():
    state, m = tg.solve_tba(THERMAL), tg.simulate(THERMAL, samples=300, **SMALL)
    return {
        "state": state,
        "measurement": m,
        "wall": tg.domain_wall(state, tg.GGE.thermal(2), [[9, -9], [0.5, 0]]),
        "relaxation": tg.fokker_planck(THERMAL),
        "gas": tg.dyson(THERMAL, particles=8),
        "report": tg.compare(state, m),
        "pair": tg.compare(m, tg.simulate(THERMAL, 32, 400, seed=1, bins=m.edges)),
    }


def drawn(result):
    return result.plot(Figure().subplots())


def table(result):
    rows = ElementTree.fromstring(result._repr_html_()).iter("tr")
    return {row[0].text: [cell.text for cell in row[1:]] for row in rows}


@pytest.mark.parametrize("name", NAMES)
def test_plot_takes_axes_or_makes_them(results, name):
    own = Figure().subplots()
    assert results[name].plot(own) is own
    new = results[name].plot()
    assert plt.fignum_exists(new.figure.number)
    plt.close(new.figure)
    assert new.get_ylabel() == own.get_ylabel() != ""
    with pytest.raises(TypeError, match="ax must be one"):
        results[name].plot(own.figure)


@pytest.mark.parametrize("name", NAMES)
def test_latex_gets_no_special_character_outside_formulas(results, name):
    with mpl.rc_context({"text.usetex": True}):
        texts = [t.get_text() for t in drawn(results[name]).findobj(Text) if t.get_usetex()]
    assert any(texts)
    assert not set("%^_&#|<>") & set("".join("".join(text.split("$")[::2]) for text in texts))


def test_plots_hold_the_results_numbers(results):
    x, y = drawn(results["state"]).lines[0].get_data()
    assert trapezoid(x * y, x) == pytest.approx(THERMAL.pressure, rel=1e-3)
    for name, expected in [
        ("measurement", results["measurement"].rho_j),
        ("gas", results["gas"].histogram()[0]),
        ("pair", results["pair"].second.rho_j),
    ]:
        np.testing.assert_array_equal(drawn(results[name]).containers[0][0].get_ydata(), expected)
    rays, energy = drawn(results["wall"]).lines[2].get_data()
    assert rays.tolist() == [-9, 0, 0.5, 9]
    assert energy[[0, -1]] == pytest.approx([2, 2.5], rel=1e-5)
    curves = drawn(results["relaxation"]).lines
    assert 4 <= len(curves) <= 8
    for k in (0, -1):
        np.testing.assert_array_equal(curves[k].get_ydata(), results["relaxation"].density[k])


def test_a_wall_without_rays_says_what_to_do(results):
    with pytest.raises(ValueError, match="no rays to draw"):
        tg.domain_wall(results["state"], results["state"], []).plot()


def test_a_verdict_explains_itself(results):
    report = results["report"]
    ax = drawn(report)
    ensemble, verdict = ax.get_title().splitlines()
    assert "P = 1.5" in ensemble
    assert verdict == f"$N$ = 32 sites, 300 samples: agree, p-value {report.p_value:.2g}"
    dots = {dot.get_label(): dot for dot in ax.get_legend().legend_handles}
    assert dots[r"measured $\rho_Q$"].get_markerfacecolor() == "none"
    assert dots[r"measured $\rho_J$"].get_markerfacecolor() != "none"
    assert "degrees of freedom" not in str(report)


@pytest.mark.parametrize("pressure", [0.01, 1000])
def test_every_curve_of_the_tba_figure_fills_its_labelled_axes(pressure):
    for ax in state_picture(tg.solve_tba(tg.GGE.thermal(pressure))).figure().axes:
        assert ax.get_ylabel()
        assert all(np.ptp(line.get_ydata()) > 0.1 * np.ptp(ax.get_ylim()) for line in ax.lines)


def test_tables_hold_the_results_numbers(results):
    m = results["measurement"]
    assert table(results["state"])["energy"] == ["2"]
    assert table(results["state"])["momentum"] == ["0"]
    assert table(m)["energy"] == [str(m.energy)]
    assert table(results["report"])["current(1)"] == ["1.5", str(m.current(1))]
    assert table(results["pair"])["stretch"] == [
        str(m.stretch),
        str(results["pair"].second.stretch),
    ]
    assert float(table(results["wall"])["9"][2]) == pytest.approx(2.5, rel=1e-5)
    assert float([*table(results["relaxation"]).values()][-1][1]) == pytest.approx(2.5, rel=1e-3)
    assert table(results["gas"])["mean of x^2"] == [str(results["gas"].average("x^2"))]


def test_any_result_shows_its_description_and_caveats():
    with pytest.warns(tg.AccuracyWarning, match="wrap round"):
        run = tg.simulate_correlations(THERMAL, 60, sites=64, samples=4, origins=1, bins=4)
    text = "".join(ElementTree.fromstring(run._repr_html_()).itertext())
    assert all(part in text for part in (repr(run)[1:-1], *run.caveats))
