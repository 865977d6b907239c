"""Progress bars: shown on a terminal or in a notebook, quiet in a pipe."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def _someone_is_watching() -> bool:
    in_notebook = "ipykernel" in sys.modules
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(
    progress: bool | None, total: int, *, done: int = 0, unit: str = "samples"
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar. ``progress=None`` decides by where output goes."""
    if progress not in (None, True, False):
        raise TypeError(f"progress must be True, False or None, got {progress!r}")
    if not (_someone_is_watching() if progress is None else progress):
        yield lambda _: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, initial=done, unit=f" {unit}", unit_scale=True, leave=False) as bar:
        yield bar.update
