"""The files that a command writes."""

import csv
import io
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._atomic import require_writable, write_atomically
from .._result import Result
from .._storage import require_replaceable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_AND_TABLE = (".png", ".pdf", ".csv")
WITH_RUN = (*FIGURE_AND_TABLE, ".h5")


def new_figure(width: float, height: float) -> "Figure":
    """A figure that needs no screen and leaves pyplot alone."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


class Outputs:
    """Files that share a stem. Making one checks them all, so make it before the work starts."""

    def __init__(
        self,
        given: str | None,
        default: str,
        endings: Iterable[str],
        checkpoint: str | None = None,
    ) -> None:
        stem = Path(given or default).expanduser()
        if given and (given.endswith(os.sep) or os.path.isdir(stem)):
            stem = stem / Path(default).name
        elif given and stem.suffix in WITH_RUN:
            stem = stem.with_suffix("")
        self._paths = {ending: stem.with_name(stem.name + ending) for ending in endings}
        taken = os.path.realpath(os.path.expanduser(checkpoint)) if checkpoint else None
        for ending, path in self._paths.items():
            if os.path.realpath(path) == taken:
                raise ValueError(f"{path} is both an output and --checkpoint; rename one of them")
            (require_replaceable if ending.endswith(".h5") else require_writable)(path)

    def save_run(self, result: Result, ending: str = ".h5") -> None:
        result.save(self._paths[ending])

    def save_figure(self, figure: "Figure") -> None:
        for ending in ("png", "pdf"):
            image = io.BytesIO()
            figure.savefig(image, format=ending, dpi=150)
            write_atomically(self._paths[f".{ending}"], image.getbuffer())
            # The layout is settled, and finding it again would take longer than the drawing.
            figure.set_layout_engine(None)

    def save_table(self, *blocks: Mapping[str, ArrayLike]) -> None:
        """Write blocks of named columns one below the other. A scalar fills its column."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(blocks[0])
        for block in blocks:
            columns = np.broadcast_arrays(*map(np.asarray, block.values()))
            writer.writerows(zip(*(column.ravel().tolist() for column in columns), strict=True))
        write_atomically(self._paths[".csv"], text.getvalue().encode())

    def announce(self) -> None:
        print("Wrote", ", ".join(map(str, self._paths.values())))
