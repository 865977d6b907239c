"""An annotation below axes. Importing this module imports Matplotlib."""

from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

#: Constrained layout stops after two passes, when a strip below the axes has not quite settled.
_LAYOUT_SLACK = 0.12


class Footnote(Annotation):
    """It may run on below several axes, so a layout should make room for its height alone."""

    def get_tightbbox(self, renderer: RendererBase | None = None) -> Bbox | None:
        box = super().get_tightbbox(renderer)
        if box is None:
            return None
        return Bbox.from_extents(box.x0, box.y0 - _LAYOUT_SLACK * box.height, box.x0 + 1, box.y1)
