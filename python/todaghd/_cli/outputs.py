"""The files that a command writes."""

import csv
import io
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from todaghd._base.errors import FileFormatError
from todaghd._cli.earlier_runs import keep_earlier_run
from todaghd._cli.flags import refuse_checkpoint
from todaghd._runs.files.atomic import USUAL_SIZE, require_writable, write_atomically
from todaghd._runs.files.hdf5 import file_image, replaceable_record
from todaghd._runs.files.rescue import rescue
from todaghd._runs.result import Result, stored_form

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = (".png", ".pdf")
FIGURE_AND_TABLE = (*_FIGURES, ".csv")
WITH_RUN = (*FIGURE_AND_TABLE, ".h5")
#: What people end the name of a stored run with. Any other dot is part of the stem, as in p0.5.
_RUN_ENDINGS = (".h5", ".hdf5", ".hdf", ".he5", ".ckpt", ".chk", ".checkpoint", ".dat")
#: Matplotlib writes these too, but as bare pixels, and run.raw is more likely meant as a stem.
_NO_FIGURES = (".raw", ".rgba")


def split_ending(path: Path) -> tuple[str, str]:
    """The name of a stored run, as its stem and its ending."""
    return (path.stem, path.suffix) if path.suffix.lower() in _RUN_ENDINGS else (path.name, "")


def _is_figure_format(ending: str) -> bool:
    if not ending or ending in (*WITH_RUN, *_NO_FIGURES):
        return False
    from matplotlib.backend_bases import FigureCanvasBase

    return ending[1:] in FigureCanvasBase.get_supported_filetypes()


def _complain(failure: object) -> None:
    print(f"todaghd: error: {failure}", file=sys.stderr)


class Outputs:
    """Files that share a stem. Making one checks them all, so make it before the work starts.

    A file that fails later does not hold up the others: `finish` raises for it.
    """

    def __init__(
        self,
        given: str | None,
        default: str,
        endings: Sequence[str],
        checkpoint: str | None = None,
        run_bytes: int = 0,
    ) -> None:
        stem = Path(given or default).expanduser()
        self._figures = [ending for ending in endings if ending in _FIGURES]
        if given and (given.endswith(os.sep) or os.path.isdir(stem)):
            stem = stem / Path(default).name
        elif given and stem.suffix in WITH_RUN:
            stem = stem.with_suffix("")
        elif given and self._figures and _is_figure_format(stem.suffix.lower()):
            self._figures.append(stem.suffix)
            endings, stem = (stem.suffix, *endings), stem.with_suffix("")
        self._paths = {ending: stem.with_name(stem.name + ending) for ending in endings}
        for ending, path in self._paths.items():
            refuse_checkpoint(path, "an output", checkpoint)
            require_writable(path)
            if ending == ".h5":
                replaceable_record(path)
        # The files share a disk, so one trial shows whether there is room for them all.
        require_writable(self.paths[-1], USUAL_SIZE + run_bytes)
        self._written: set[str] = set()

    @property
    def paths(self) -> list[Path]:
        return [*self._paths.values()]

    @contextmanager
    def saving_run(self, result: Result) -> Iterator[None]:
        """Save the run after the block, which prints its verdict, however that block ends."""
        try:
            yield
        finally:
            self._save_run(result)

    def save_figure(self, draw: Callable[[], "Figure"]) -> None:
        try:
            figure = draw()
            for ending in self._figures:
                image = io.BytesIO()
                figure.savefig(image, format=ending[1:].lower(), dpi=150)
                self._write(ending, image.getvalue())
                # The layout is settled, and finding it again would take longer than the drawing.
                figure.set_layout_engine("none")
        except Exception as error:  # The user's Matplotlib settings can raise anything.
            _complain(f"cannot draw the figure ({type(error).__name__}: {error})")

    def save_table(self, *blocks: Mapping[str, Any]) -> None:
        """Write blocks of named columns one below the other. A scalar fills its column."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(blocks[0])
        for block in blocks:
            columns = np.broadcast_arrays(*map(np.asarray, block.values()))
            writer.writerows(zip(*(column.ravel().tolist() for column in columns), strict=True))
        self._write(".csv", text.getvalue().encode())

    def finish(self) -> None:
        """Say what was written, and raise if anything was not."""
        # Job scripts look for this line, to tell a verdict from a crash.
        if written := [str(p) for ending, p in self._paths.items() if ending in self._written]:
            print("Wrote", ", ".join(written))
        if missing := [str(p) for ending, p in self._paths.items() if ending not in self._written]:
            raise OSError(f"not written: {', '.join(missing)}")

    def _write(self, ending: str, content: bytes) -> None:
        try:
            write_atomically(self._paths[ending], content)
        except OSError as error:
            _complain(error)
        else:
            self._written.add(ending)

    def _save_run(self, result: Result) -> None:
        path, (kind, record) = self._paths[".h5"], stored_form(result)
        image = file_image(kind, record)

        def make_way() -> bool:
            if kept := keep_earlier_run(path, record):
                print(f"Kept the earlier {path}, a different run, as {kept}")
            return True

        try:
            write_atomically(path, image, make_way)
        except (OSError, FileFormatError) as error:
            _complain(error)
            spare = rescue(image)
            _complain(
                f"the run is in {spare} instead"
                if spare
                else "the run could not be saved in any other folder either"
            )
        else:
            self._written.add(".h5")
