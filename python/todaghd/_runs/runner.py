"""Drives a job to its end: on threads or an executor, with a progress bar and a checkpoint."""

import time
import uuid
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from queue import Empty, SimpleQueue
from typing import Any

from todaghd import _core
from todaghd._base.checks import seed_number, thread_count
from todaghd._base.progress import progress_bar, waiting, wants_progress
from todaghd._runs.checkpoint import Checkpoint, Progress, stored_request
from todaghd._runs.files.atomic import PathLike, file_path
from todaghd._runs.job import CARRY, Job, ResultT, State
from todaghd._runs.records import Record
from todaghd._runs.result import warned
from todaghd._runs.threads import Threads

#: Tasks are cut to about this many seconds: long beside their overhead, short for the bar.
TASK_SECONDS = 0.25


def _timed_advance(
    job: Job[Any],
    group: int,
    first: int,
    stop: int,
    state: State,
    flag: _core.StopFlag | None,
    _run_id: str,
) -> tuple[State, float]:
    start = time.perf_counter()
    return job.advance(group, first, stop, state, flag), time.perf_counter() - start


def _complete_tasks(
    progress: Progress[Any],
    targets: list[int],
    executor: Executor,
    most_pending: int,
    in_turns: bool,
    cleanup: ExitStack,
) -> Iterator[tuple[int, int, State]]:
    """Yield (group, draws, state) as tasks end. The caller enters them into ``progress``.

    Groups advance ``in_turns``, or else one after the other, so that few hold a ring at any time.
    """
    # A flag cannot cross to another process; a task there is left to end by itself.
    flag = _core.StopFlag() if isinstance(executor, Threads | ThreadPoolExecutor) else None
    seconds_per_task = TASK_SECONDS if flag else 4 * TASK_SECONDS
    ready = deque(g for g, target in enumerate(targets) if progress.groups[g][0] < target)
    pending: dict[Future[tuple[State, float]], tuple[int, int, int]] = {}
    # Unlike futures.wait, this sees tasks that were cancelled, and holds no lock during a Ctrl-C.
    ended: SimpleQueue[Future[tuple[State, float]]] = SimpleQueue()
    draws_per_task = 1
    # Dask names a task by its arguments, and would replay the error of an earlier run's task.
    run_id = uuid.uuid4().hex

    # Not in a `finally`: Python 3.11 skips that if Ctrl-C strikes as the loop below starts over.
    @cleanup.callback
    def stop_tasks() -> None:
        if flag:
            flag.set()
        for task in pending:
            task.cancel()

    while ready or pending:
        while ready and len(pending) < most_pending:
            group = ready.popleft()
            first, state = progress.groups[group]
            stop = min(first + draws_per_task, targets[group])
            task = executor.submit(
                _timed_advance, progress.job, group, first, stop, state, flag, run_id
            )
            pending[task] = group, first, stop
            task.add_done_callback(ended.put)
        try:
            # The timeout lets Python see a Ctrl-C that the system gave to another thread.
            task = ended.get(timeout=0.1)
        except Empty:
            continue
        group, first, stop = pending.pop(task)
        state, seconds = task.result()
        # A first draw may include a burn-in, so it can only prove that draws are quick.
        fitting = max(1, int(seconds_per_task * (stop - first) / max(seconds, 1e-6)))
        draws_per_task = fitting if first > 0 else max(fitting, draws_per_task)
        yield group, stop, state
        if stop < targets[group]:
            (ready.append if in_turns else ready.appendleft)(group)


def _targets(progress: Progress[Any], samples: int) -> list[int]:
    count = progress.job.groups
    targets = [len(range(group, samples, count)) for group in range(count)]
    needed = max((draws - 1) * count + g + 1 for g, (draws, _) in enumerate(progress.groups))
    if samples < needed:
        raise ValueError(
            f"samples must be at least {needed:,} to go on from this checkpoint, since the samples "
            "that it already holds cannot be removed; ask for that many, or give checkpoint "
            "another path"
        )
    return targets


def _require_executor(executor: object) -> None:
    if isinstance(executor, type):
        raise TypeError(f"executor must be an instance, such as {executor.__name__}(), not a class")
    if hasattr(executor, "get_executor"):
        raise TypeError("executor is a Dask client; pass client.get_executor() instead")
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}"
        )


def run(
    job_type: type[Job[ResultT]],
    request: Record,
    samples: int,
    threads: int | None,
    progress: bool | None,
    executor: Executor | None,
    checkpoint: PathLike | None,
) -> ResultT:
    """Take ``samples`` samples. The last four arguments and the seed are the user's, unchecked."""
    threads = thread_count(threads)
    show_bar = wants_progress(progress)
    if executor is not None:
        _require_executor(executor)
    path = None if checkpoint is None else file_path("checkpoint", checkpoint)
    file = Checkpoint(path) if path else None
    seed = request["seed"]
    if seed is None and path:
        # Whatever seed the first call chose, the same call must go on with it.
        seed = stored_request(path).get("seed")
    request = request | {"seed": seed_number(seed)}
    so_far = file.resume(job_type, request) if file else None
    if so_far is None:
        with waiting(show_bar, "Tuning and pilot run"):
            job = job_type(request, job_type.make_plan(request, samples, threads))
        so_far = Progress(job, [(0, {}) for _ in range(job.groups)])
    targets = _targets(so_far, samples)

    with ExitStack() as stack:
        if file:
            stack.enter_context(file.keeping(so_far))
        most_pending = 2 * threads if executor is None else len(targets)
        if executor is None:
            executor = stack.enter_context(Threads(threads))
        advance_bar = stack.enter_context(progress_bar(show_bar, samples, done=so_far.samples))
        # A checkpoint keeps every ring anyway, and needs many groups for its error bars.
        in_turns = file is not None
        tasks = _complete_tasks(so_far, targets, executor, most_pending, in_turns, stack)
        for group, draws, state in tasks:
            if draws == targets[group] and not file:
                state = {name: part for name, part in state.items() if not name.startswith(CARRY)}
            advance_bar(draws - so_far.groups[group][0])
            so_far.groups[group] = draws, state
            if file:
                file.save_if_due(so_far)
    return warned(so_far.result())
