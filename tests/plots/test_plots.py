"""Text in figures: caveats, and what LaTeX is given."""

import re

import matplotlib as mpl
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from support import SMALL, THERMAL

import todaghd as tg
from todaghd._cli.commands import reproduce
from todaghd._labelled.labelled import picture_of

CAVEATS = (
    'x^3 is 5% off in rho_Q, at a cost of $1 or $\\2; use method="lapack" '
    + "and more rings " * 15,
    "the ring is too short; give sites at least 4,096",
)


@pytest.fixture(scope="module")
def figures():
    """For each kind of figure, a function that draws it."""
    state = tg.solve_tba(THERMAL)
    report = tg.compare(state, tg.simulate(THERMAL, samples=300, **SMALL))
    fields = ["stretch", "-x^3"]
    run = tg.simulate_correlations(THERMAL, 10, sites=128, samples=4, origins=1, fields=fields)
    rays = tg.compare(state, run)
    return {
        "report": lambda: picture_of(report).figure(),
        "measurement": lambda: picture_of(report.measurement).figure(),
        "rays": lambda: picture_of(rays).figure(),
        "panels": lambda: reproduce._draw(dict.fromkeys("abcd", report)),
    }


@pytest.fixture(params=["report", "measurement", "rays", "panels"])
def draw(request, figures, monkeypatch):
    for kind in (tg.Report, tg.Measurement, tg.DynamicsReport):
        monkeypatch.setattr(kind, "caveats", CAVEATS)
    return figures[request.param]


def test_caveats_are_whole_and_cover_nothing(draw):
    figure = draw()
    FigureCanvasAgg(figure).draw()
    notes = [text for text in figure.findobj(Text) if text.get_text().startswith("Caveat")]
    assert len(notes) == (4 if len(figure.axes) == 4 else 1)
    axes = [inner for ax in figure.axes for inner in (ax, *ax.child_axes)]
    labels = [text for ax in axes for text in (ax.title, ax.xaxis.label) if text.get_text()]
    for note in notes:
        assert note.get_text().replace("Caveat:", "").split() == " ".join(CAVEATS).split()
        box = note.get_window_extent()
        assert all(figure.bbox.contains(*corner) for corner in box.corners())
        others = [other for other in (*axes, *labels, *notes) if other is not note]
        assert not box.count_overlaps([other.get_window_extent() for other in others])


def test_latex_gets_no_character_that_it_would_misread(draw):
    with mpl.rc_context({"text.usetex": True}):
        texts = [text.get_text() for text in draw().findobj(Text) if text.get_usetex()]
    assert any(texts)
    for text in texts:
        unescaped = re.sub(r"\\.", "", text)
        assert "%" not in unescaped
        assert not re.search(r"[\^_&#|<>$]", re.sub(r"\$.*?\$", "", unescaped)), text
