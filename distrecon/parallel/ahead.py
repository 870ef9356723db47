"""Work that threads do ahead of whoever takes its results."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context

from distrecon.parallel.affinity import USABLE_CORES


def ahead[T](tasks: Iterable[Callable[[], T]], threads: int) -> Iterator[T]:
    """The tasks' results in order. At most `threads` of them exist before they are asked for."""
    if threads == 1:
        yield from (task() for task in tasks)
        return
    begun: deque[Future[T]] = deque()
    with ThreadPoolExecutor(threads, initializer=_unpin) as pool:
        for task in tasks:
            begun.append(pool.submit(copy_context().run, task))
            if len(begun) > threads:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()


def _unpin() -> None:
    """A new thread inherits the one core to which OpenMP may have pinned the first."""
    with suppress(AttributeError, OSError):
        os.sched_setaffinity(0, USABLE_CORES)
