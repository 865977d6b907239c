"""A pool of threads that outlasts the main script.

``ThreadPoolExecutor`` refuses work once that script has ended, even from a thread that Python is
still waiting for.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from todaghd._base.progress import join

T = TypeVar("T")

#: An idle worker looks this often, in seconds, whether its pool was abandoned.
_IDLE_SECONDS = 0.5


def _settle(future: Future[T], call: Callable[[], T]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)


class Threads(Executor):
    """Serves the thread that made it, within a ``with`` block."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._owner = threading.current_thread()
        self._workers: list[threading.Thread] = []
        # None tells the workers to end.
        self._tasks: SimpleQueue[Callable[[], None] | None] = SimpleQueue()

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        if self._owner.daemon and not threading.main_thread().is_alive():
            raise RuntimeError(
                "the main script has ended, and this run is in a daemon thread; join the thread, "
                "or start it with daemon=False"
            )
        future: Future[T] = Future()
        self._tasks.put(partial(_settle, future, partial(fn, *args, **kwargs)))
        if len(self._workers) < self._count:
            # Never a daemon: Python would stop it inside C++, which aborts the process.
            self._workers.append(threading.Thread(target=self._work, name="todaghd", daemon=False))
            self._workers[-1].start()
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._tasks.put(None)
        for worker in self._workers if wait else ():
            join(worker)

    def _work(self) -> None:
        # A second Ctrl-C can skip `shutdown`, and Python would then wait for this thread for ever.
        while self._owner.is_alive():
            try:
                task = self._tasks.get(timeout=_IDLE_SECONDS)
            except Empty:
                continue
            if task is None:
                self._tasks.put(None)
                return
            task()
            del task  # It holds a ring.


@contextmanager
def delaying_exit() -> Iterator[None]:
    """Python waits for this block to end, even in a daemon thread, since it waits for a worker."""
    with Threads(1) as pool:
        if threading.current_thread().daemon:
            pool.submit(lambda: None)
        yield
