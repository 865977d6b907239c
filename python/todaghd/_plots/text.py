"""Plain text in figures, with or without LaTeX. Importing this module imports Matplotlib."""

import textwrap
from collections.abc import Sequence

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

_FOR_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "%$&#_{}"}
    | {"^": r"\^{}", "~": r"\~{}", "\\": r"\textbackslash{}", "λ": r"$\lambda$"}
)

_POINTS_PER_INCH = 72
_CAVEAT_COLOUR = "#9C1C00"
# In points: the font, the step from line to line, and the gap to the label above.
_CAVEAT_SIZE, _CAVEAT_LINE, _CAVEAT_GAP = 8, 10, 6
#: A letter of prose is narrower than this many points on average, in the usual fonts.
_LETTER_WIDTH = 0.56 * _CAVEAT_SIZE
_FEWEST_LETTERS = 24
#: Constrained layout stops after two passes, when a strip below the axes has not quite settled.
_LAYOUT_SLACK = 0.12


def literal(text: str) -> str:
    """Text that comes out as it is typed, also with ``text.usetex``."""
    return text.translate(_FOR_LATEX) if rcParams["text.usetex"] else text.replace("$", r"\$")


class _Footnote(Annotation):
    """It may run on below several axes, so a layout should make room for its height alone."""

    def get_tightbbox(self, renderer: RendererBase | None = None) -> Bbox | None:
        box = super().get_tightbbox(renderer)
        if box is None:
            return None
        return Bbox.from_extents(box.x0, box.y0 - _LAYOUT_SLACK * box.height, box.x0 + 1, box.y1)


def _lines(caveats: Sequence[str], inches: float) -> list[str]:
    letters = max(int(inches * _POINTS_PER_INCH / _LETTER_WIDTH), _FEWEST_LETTERS)
    return [
        line
        for caveat in caveats
        for line in textwrap.wrap(f"Caveat: {caveat}", letters, subsequent_indent="   ")
    ]


def caveat_height(caveats: Sequence[str], inches: float) -> float:
    """The inches that `draw_caveats` takes below axes of this width."""
    lines = len(_lines(caveats, inches))
    return (_CAVEAT_GAP + lines * _CAVEAT_LINE) / _POINTS_PER_INCH if lines else 0.0


def draw_caveats(caveats: Sequence[str], axes: Sequence[Axes]) -> None:
    """Write the caveats below the lowest of the axes, wrapped to the width of them all."""
    if not caveats:
        return
    host = min(axes, key=lambda ax: (round(ax.bbox.y0), ax.bbox.x0))
    inches = (max(ax.bbox.x1 for ax in axes) - host.bbox.x0) / host.figure.dpi
    note = _Footnote(
        "\n".join(_lines(caveats, inches)),
        xy=(0, 0),
        xycoords=("axes fraction", host.xaxis.label),
        xytext=(0, -_CAVEAT_GAP),
        textcoords="offset points",
        va="top",
        size=_CAVEAT_SIZE,
        color=_CAVEAT_COLOUR,
        # A caveat may hold any character.
        usetex=False,
        parse_math=False,
        annotation_clip=False,
        clip_on=False,
    )
    host.add_artist(note)
