"""Progress bars: shown on a terminal or in a notebook, quiet in a pipe."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def wants_progress(progress: object) -> bool:
    """Check the ``progress`` argument; ``None`` decides by where the output goes."""
    if progress not in (None, True, False):
        raise TypeError(f"progress must be True, False or None, got {progress!r}")
    if progress is not None:
        return bool(progress)
    in_notebook = "ipykernel" in sys.modules
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(
    progress: bool | None, total: int, *, done: int = 0, unit: str = "samples"
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar."""
    if not wants_progress(progress):
        yield lambda _: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, initial=done, unit=f" {unit}", unit_scale=True, leave=False) as bar:
        yield bar.update
