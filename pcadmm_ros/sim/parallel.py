"""Independent runs on every core."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from multiprocessing.connection import wait
from typing import Any, TypeVar

from pcadmm_ros.children import CORES, Child
from pcadmm_ros.errors import RunError

Job = TypeVar('Job')
Result = TypeVar('Result')
Bar = Callable[[Iterable[Any], str, int], Iterable[Any]]
"""Takes items, a label and their count, and shows progress while it yields the items."""


def run_all(
    function: Callable[[Job], Result], jobs: Sequence[Job], label: str, bar: Bar
) -> list[Result]:
    """Return `function` of each job, in order."""
    if min(CORES, len(jobs)) < 2:
        return list(bar(map(function, jobs), label, len(jobs)))

    def work(orders: Any, tell: Callable[[Any], None]) -> None:
        for index in iter(orders.get, None):
            try:
                tell((index, function(jobs[index])))
            except Exception as error:
                tell(error)

    children: list[Child] = []
    try:
        for index in range(min(CORES, len(jobs))):
            children.append(Child(work, children))
            children[-1].order(index)
        results = dict(bar(_collect(children, len(jobs)), label, len(jobs)))
        return [results[index] for index in range(len(jobs))]
    finally:
        for child in children:
            child.stop()


def _collect(children: list[Child], count: int) -> Iterator[Any]:
    senders: dict[Any, Child] = {child.news: child for child in children}
    for waiting in range(len(children), count + len(children)):
        child = senders[wait(senders)[0]]
        try:
            result = child.news.recv()
        except (EOFError, OSError):
            raise RunError('a worker process died; if memory ran out, use fewer robots') from None
        if isinstance(result, Exception):
            raise result
        if waiting < count:
            child.order(waiting)
        yield result
