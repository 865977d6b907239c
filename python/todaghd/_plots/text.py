"""Plain text in figures, with or without LaTeX."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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


def literal(text: str) -> str:
    """Text that comes out as it is typed, also with ``text.usetex``."""
    from matplotlib import rcParams

    return text.translate(_FOR_LATEX) if rcParams["text.usetex"] else text.replace("$", r"\$")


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


def draw_caveats(caveats: Sequence[str], axes: "Sequence[Axes]") -> None:
    """Write the caveats below the lowest of the axes, wrapped to the width of them all."""
    from todaghd._plots.footnote import Footnote

    if not caveats:
        return
    host = min(axes, key=lambda ax: (round(ax.bbox.y0), ax.bbox.x0))
    inches = (max(ax.bbox.x1 for ax in axes) - host.bbox.x0) / host.figure.dpi
    note = Footnote(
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
