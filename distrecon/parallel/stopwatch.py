"""Time per phase of a run."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    """`with watch("read"):` adds to `seconds["read"]`. A phase inside another is not in both."""

    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)

    @contextmanager
    def __call__(self, phase: str) -> Iterator[None]:
        start, counted = time.perf_counter(), sum(self.seconds.values())
        yield
        inner = sum(self.seconds.values()) - counted
        self.seconds[phase] += time.perf_counter() - start - inner

    def timing[T](self, phase: str, steps: Iterator[T]) -> Iterator[T]:
        """Count the time that an iterator takes to make each step, none of which may be None."""
        while True:
            with self(phase):
                step = next(steps, None)
            if step is None:
                return
            yield step
