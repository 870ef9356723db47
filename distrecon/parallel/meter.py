"""How far a long stage has come: a few lines in the log, unless a program draws a bar."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from datetime import timedelta

log = logging.getLogger(__name__)

# It is told the share of the work that is done, from 0 to 1.
Meter = Callable[[float], None]
Display = Callable[[str], AbstractContextManager[Meter]]

QUIET_S = 5.0


@contextmanager
def _in_the_log(stage: str) -> Iterator[Meter]:
    """At most one line in each tenth of the work."""
    started = spoke = time.monotonic()
    tenth = 0

    def meter(done: float) -> None:
        nonlocal spoke, tenth
        now = time.monotonic()
        if tenth < int(10 * done) < 10 and now - spoke >= QUIET_S:
            spoke, tenth = now, int(10 * done)
            left = timedelta(seconds=round((now - started) * (1 - done) / done))
            log.info(f"{stage}: {done:.0%} done, {left} left")

    yield meter


_display: ContextVar[Display] = ContextVar("display", default=_in_the_log)


def metered(stage: str) -> AbstractContextManager[Meter]:
    """A block of work, with the meter to tell of its progress."""
    return _display.get()(stage)


@contextmanager
def displayed_by(display: Display) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def counted[T](steps: Sequence[T], meter: Meter) -> Iterator[T]:
    """Steps of equal work, each of which counts as done when the next is asked for."""
    for index, step in enumerate(steps):
        yield step
        meter((index + 1) / len(steps))


def shares(meter: Meter, works: Iterable[float]) -> list[Meter]:
    """A meter for each of some parts that follow one another, given the work in each."""
    sizes = list(works)

    def part(index: int) -> Meter:
        return lambda done: meter((sum(sizes[:index]) + done * sizes[index]) / sum(sizes))

    return [part(index) for index in range(len(sizes))]
