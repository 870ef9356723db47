"""Progress: a bar on a terminal, and plain lines in a log."""

import logging
import shutil
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import timedelta
from typing import Any

from distrecon.parallel.meter import Meter, displayed_by
from distrecon.result import Progress

log = logging.getLogger(__name__)

TIMES = " |{bar}| {elapsed}, {remaining} left{postfix}"


def bars_for_stages(speaks: bool) -> AbstractContextManager[None]:
    """A block in which metered stages draw a bar, if there is a terminal."""
    return displayed_by(_stage_bar) if _on_terminal(speaks) else nullcontext()


@contextmanager
def _stage_bar(stage: str) -> Iterator[Meter]:
    with _bar(stage + " {percentage:3.0f}%", total=1, smoothing=0) as bar:

        def meter(done: float) -> None:
            bar.update(done - bar.n)
            if done >= 1:
                bar.close()

        yield meter
        meter(1)


def _on_terminal(speaks: bool) -> bool:
    # Open MPI gives a rank's standard output a terminal even when the job's goes to a log.
    return speaks and sys.stdout.isatty() and sys.stderr.isatty()


def _bar(label: str, **options: Any) -> Any:
    from tqdm import tqdm

    # Left to itself, tqdm draws nothing on a terminal that does not know its size.
    columns, rows = shutil.get_terminal_size()
    return tqdm(bar_format=label + TIMES, file=sys.stdout, ncols=columns - 1, nrows=rows, **options)


class ProgressDisplay:
    def __init__(self, frames: int, iterations: int, speaks: bool) -> None:
        self.frames, self.iterations = frames, iterations
        self.on_terminal = _on_terminal(speaks)
        self.bar: Any = None

    def show(self, progress: Progress, later: int = 0) -> None:
        """So many `later` frames are still to come."""
        frame = f"frame {progress.frame + 1}/{self.frames}, " if self.frames > 1 else ""
        rate = f"{progress.events_used / progress.seconds / 1e6:.3g} M lines/s"
        change = f", change {100 * progress.change:.2g} %" if progress.change >= 0 else ""
        if self.on_terminal:
            self._draw(progress.iteration, f"{frame}iteration ", rate + change)
            if progress.is_last:
                self.close()
            return
        left = (later + 1) * self.iterations - progress.iteration
        objective = f", objective {progress.objective:.8g}"
        if progress.objective == progress.log_likelihood:
            objective = ""
        log.info(
            f"{frame}iteration {progress.iteration}/{self.iterations}: {progress.seconds:.2f} s, "
            f"{rate}, log-likelihood {progress.log_likelihood:.8g}{objective}{change}, "
            f"{timedelta(seconds=round(left * progress.seconds))} left"
        )

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
        self.bar = None

    def _draw(self, iteration: int, label: str, rate: str) -> None:
        if self.bar is None:
            label += "{n_fmt}/{total_fmt}"
            self.bar = _bar(label, total=self.iterations, initial=iteration, postfix=rate)
        self.bar.set_postfix_str(rate, refresh=False)
        self.bar.update(iteration - self.bar.n)
