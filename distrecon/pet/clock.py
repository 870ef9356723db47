"""When a scan ran: what its files state, held against the times of its events."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import warn

log = logging.getLogger(__name__)

# An interval in which a scan ran, on the events' clock. Repeats of a simulation overlap.
Span = tuple[float, float]
# A file's start and duration in s. None means that it does not say.
Stated = tuple[float | None, float | None]

EDGE_EVENTS = 10
TOLERANCE = 0.03  # of a duration


@dataclass(frozen=True)
class Clock:
    """The times of one file's events. The scan may have run for slack_s beyond either end."""

    first_s: float
    last_s: float
    slack_s: float

    def __str__(self) -> str:
        digits = 3 - math.floor(math.log10(self.seconds or 1))
        return f"from {round(self.first_s, digits):.15g} to {round(self.last_s, digits):.15g} s"

    @property
    def seconds(self) -> float:
        return self.last_s - self.first_s

    @property
    def origin_s(self) -> float:
        """The scan began at 0 if the times allow that, and else at the first event."""
        return 0.0 if abs(self.first_s) <= self.slack_s + TOLERANCE * self.seconds else self.first_s

    def lasts(self, duration_s: float) -> bool:
        margin_s = TOLERANCE * duration_s
        return -margin_s <= duration_s - self.seconds <= margin_s + 2 * self.slack_s


def clock_of(times_s: Array | None) -> Clock | None:
    """A file's clock, from times that include its first and last. None if they stand still."""
    if times_s is None:
        return None
    times = np.sort(times_s[np.isfinite(times_s)]).astype(np.float64)
    steps = np.diff(times)
    if not steps.any():
        return None
    # Where events are sparse, as after much decay, the gaps between them say how sparse.
    sparse_s = max(steps[:EDGE_EVENTS].sum(), steps[-EDGE_EVENTS:].sum())
    return Clock(float(times[0]), float(times[-1]), float(2 * sparse_s + steps[steps > 0].min()))


def find_spans(
    name: str,
    stated: Sequence[Stated],
    clocks: Sequence[Clock | None],
    duration_s: float | None,
    edges_s: Sequence[float],
) -> list[Span]:
    """Find when the scan ran, from the files' statements and clocks, a duration and the windows.

    There are no spans if neither a duration nor a window says that time matters.
    """
    if len(stated) != len(clocks):  # files that were converted into one
        clocks = [None] * len(stated)
    durations = [length for _, length in stated if length]
    if len(durations) == len(stated) and duration_s in (None, sum(durations)):
        return _as_stated(name, stated, clocks)
    start_s = min((start for start, _ in stated if start is not None), default=None)
    running = sorted(filter(None, clocks), key=lambda clock: clock.first_s)
    if len(running) < len(clocks):
        running = []
    if duration_s:
        return _sharing(name, start_s, duration_s, running)
    if not (edges_s and running):
        return [(start_s or 0.0, math.inf)] if edges_s else []
    return _from_clocks(name, start_s, _joined(running), edges_s)


def _as_stated(name: str, stated: Sequence[Stated], clocks: Sequence[Clock | None]) -> list[Span]:
    spans: list[Span] = []
    odd = []
    for (start_s, length), clock in zip(stated, clocks, strict=True):
        assert length
        if clock is None and start_s is None and spans:  # nothing says otherwise than the order
            start_s = spans[-1][1]
        spans.append(_placed(start_s, length, clock))
        if clock and not (clock.lasts(length) and start_s in (None, spans[-1][0])):
            begun = "" if start_s is None else f" from {start_s:.12g} s"
            odd.append(f"lasts {length:g} s{begun}, but its events run {clock}")
    if odd:
        warn(
            f"{name} states that it {odd[0]}. Activity is per second of the stated duration: if "
            "that is wrong, pass --duration."
        )
    return spans


def _sharing(
    name: str, start_s: float | None, duration_s: float, clocks: list[Clock]
) -> list[Span]:
    """Share one duration among the files, which may be repeats, or follow each other."""
    if not clocks:
        return [_placed(start_s, duration_s, None)]
    parts = _joined(clocks)
    total, slack_s = sum(c.seconds for c in parts), sum(c.slack_s for c in parts)
    whole = Clock(parts[0].first_s, max(clock.last_s for clock in parts), slack_s)
    if not Clock(0, total, slack_s).lasts(duration_s):
        covered = f" and cover {total:.6g} s together" if len(parts) > 1 else ""
        warn(
            f"The scan is taken to last {duration_s:g} s, but the events of {name} run {whole}"
            f"{covered}. Activity is per second of that duration: check --duration, and that the "
            "times are in s."
        )
    if abs(whole.seconds - duration_s) <= abs(total - duration_s):
        return [_placed(start_s, duration_s, whole)]
    return [_placed(None, duration_s * clock.seconds / total, clock) for clock in parts]


def _from_clocks(
    name: str, start_s: float | None, clocks: list[Clock], edges_s: Sequence[float]
) -> list[Span]:
    """With no duration, the scan ran for as long as its events say."""
    edges, spans = np.array(edges_s), []
    for clock in clocks:
        before = edges[(clock.first_s - clock.slack_s <= edges) & (edges <= clock.first_s)]
        after = edges[(clock.last_s <= edges) & (edges <= clock.last_s + clock.slack_s)]
        begun = clock.origin_s if start_s is None or len(clocks) > 1 else start_s
        spans.append((min([begun, clock.first_s, *before[-1:]]), max([clock.last_s, *after[:1]])))
    first_s, last_s = spans[0][0], max(end for _, end in spans)
    if edges[0] < first_s < edges[-1] or edges[0] < last_s < edges[-1]:
        warn(
            f"--frames or --time-window reach from {edges[0]:.12g} to {edges[-1]:.12g} s, but the "
            f"events of {name} run {Clock(first_s, last_s, 0)}. Only that time is counted: if the "
            "scan ran for longer, pass --duration."
        )
    if any(later[0] < earlier[1] for earlier, later in pairwise(spans)):
        log.info("The files' times overlap, so they are taken as repeats of one scan")
    return spans


def _joined(clocks: list[Clock]) -> list[Clock]:
    """Sort the clocks, and join those that follow on from each other."""
    parts = clocks[:1]
    for clock in clocks[1:]:
        last = parts[-1]
        slack_s = max(last.slack_s, clock.slack_s)
        if abs(clock.first_s - last.last_s) <= min(slack_s, last.seconds / 2):
            parts[-1] = Clock(last.first_s, clock.last_s, slack_s)
        else:
            parts.append(clock)
    return parts


def _placed(start_s: float | None, duration_s: float, clock: Clock | None) -> Span:
    """The scan starts as stated, or at 0, unless the events' times contradict that."""
    start = start_s or 0.0
    if clock and clock.seconds > duration_s * (1 + TOLERANCE):
        start = clock.origin_s if start_s is None else start
    elif clock:
        margin_s = 0.002 * duration_s + 1e-3
        if not start - margin_s <= clock.first_s <= clock.last_s <= start + duration_s + margin_s:
            start = clock.first_s - min(duration_s - clock.seconds, clock.slack_s) / 2
    return start, start + duration_s
