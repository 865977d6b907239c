"""Work that Ctrl-C must not strike."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType


@contextlib.contextmanager
def signals_deferred() -> Iterator[None]:
    """Run Python's signal handlers after the block. They only ever run in the main thread.

    h5py swallows an exception that a handler raises in its clean-up. Another thread cannot do the
    work instead, since the caller may hold h5py's global lock, as in a loop over ``attrs.items()``.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers = {n: h for n in signal.valid_signals() if callable(h := signal.getsignal(n))}
    arrived: dict[int, FrameType | None] = {}
    try:
        with contextlib.ExitStack() as restore:
            for number, handler in handlers.items():
                restore.callback(signal.signal, number, handler)
                signal.signal(number, arrived.__setitem__)
            yield
    finally:
        for number, handler in handlers.items():
            if number in arrived:
                handler(number, arrived[number])
