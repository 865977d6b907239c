"""Signs of progress: shown on a terminal or in a notebook, quiet in a pipe."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from todaghd._base.streams import SafeStream, is_terminal

#: Seconds before `waiting` shows its line, so that quick work shows none, and between updates.
TICK_SECONDS = 1.0
#: A thread that has not begun to run after so many seconds never will.
_START_SECONDS = 0.5


def wants_progress(progress: object) -> bool:
    """Check the ``progress`` argument; ``None`` decides by where the output goes."""
    if progress not in (None, True, False):
        raise TypeError(f"progress must be True, False or None, got {progress!r}")
    if progress is not None:
        return bool(progress)
    return "ipykernel" in sys.modules or is_terminal(sys.stderr)


@contextmanager
def progress_bar(
    progress: bool | None, total: int, *, done: int = 0, unit: str = "samples"
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar."""
    if not wants_progress(progress):
        yield lambda _: None
        return
    # In a notebook without widgets, tqdm.auto warns before it falls back on text.
    if find_spec("ipywidgets"):
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm  # type: ignore[assignment]

    with tqdm(
        total=total,
        initial=done,
        unit=f" {unit}",
        unit_scale=True,
        leave=False,
        file=SafeStream(sys.stderr),
        dynamic_ncols=True,
    ) as bar:
        yield bar.update


def join(thread: threading.Thread) -> None:
    """Also one whose ``start`` met a Ctrl-C: it may run soon, although it is not alive yet."""
    deadline = time.monotonic() + _START_SECONDS
    while thread in threading.enumerate() and not thread.is_alive() and time.monotonic() < deadline:
        time.sleep(1e-3)
    if thread.is_alive():
        thread.join()


def _show_elapsed(what: str, over: threading.Event) -> None:
    stream, start, line = SafeStream(sys.stderr), time.monotonic(), ""
    while not over.wait(TICK_SECONDS):
        line = f"{what}: {time.monotonic() - start:.0f} s"
        stream.write(f"\r{line}")
    if line:
        stream.write(f"\r{' ' * len(line)}\r")


@contextmanager
def waiting(progress: bool | None, what: str) -> Iterator[None]:
    """Show ``what`` and the time so far, while work of unknown length runs without the GIL."""
    if not wants_progress(progress):
        yield
        return
    over = threading.Event()
    clock = threading.Thread(target=_show_elapsed, args=(what, over), name="todaghd", daemon=True)
    try:
        clock.start()
        yield
    finally:
        over.set()
        join(clock)
