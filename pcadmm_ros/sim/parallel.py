"""Independent runs on every core, in processes that never outlive the command."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from pcadmm_ros.errors import RunError

Job = TypeVar('Job')
Result = TypeVar('Result')
Bar = Callable[[Iterable[Any], str, int], Iterable[Any]]
"""Takes items, a label and their count, and shows progress while it yields the items."""

STOPS = {signal.SIGINT, signal.SIGTERM}


def no_bar(items: Iterable[Any], label: str, total: int) -> Iterable[Any]:
    return items


def run_all(
    function: Callable[[Job], Result], jobs: Sequence[Job], label: str, bar: Bar = no_bar
) -> list[Result]:
    """Return `function` of each job, in order."""
    count = min(_cores(), len(jobs))
    if count < 2:
        return list(bar(map(function, jobs), label, len(jobs)))
    others = set(multiprocessing.active_children())
    # A fork starts at once, and already has the module of a user's cost.
    context = multiprocessing.get_context('fork' if sys.platform == 'linux' else None)
    pool = ProcessPoolExecutor(count, context, _serve)
    try:
        return list(bar(_start(pool, function, jobs), label, len(jobs)))
    except BrokenProcessPool:
        raise RunError('a worker process died; if memory ran out, use fewer robots') from None
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        raise
    finally:
        pool.shutdown()


def _start(
    pool: ProcessPoolExecutor, function: Callable[[Job], Result], jobs: Sequence[Job]
) -> Iterator[Result]:
    # Signals wait, or one that came before a worker is ready would print its traceback.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOPS)
    try:
        futures = [pool.submit(function, job) for job in jobs]
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return (future.result() for future in futures)


def _serve() -> None:
    """Leave Ctrl-C to the parent, and end with it however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOPS)
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == 'linux' else os.cpu_count() or 1
