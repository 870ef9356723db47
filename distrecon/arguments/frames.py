"""Frames that are given by their counts and lengths, as in 6x5,3x10."""

import re
from collections.abc import Sequence
from itertools import accumulate

from distrecon.errors import InputError

MOST_FRAMES = 10_000
RUN = re.compile(r"(?:(\d{1,6})\s*[x×*]\s*)?(\d+\.?\d*|\.\d+)\s*s?")


class FromStart(tuple[float, ...]):
    """Edges that count from the scan's start, wherever on the events' clock that is."""


def edges_of(words: Sequence[object]) -> tuple[float, ...]:
    """Words are either all edges in s, or runs of frames."""
    text = ",".join(map(str, words)).lower()
    parts = [part.strip() for part in text.split(",") if part.strip()]
    try:
        if not re.search("[x×*]", text):
            return tuple(map(float, parts))
        runs = [RUN.fullmatch(part).groups("1") for part in parts]  # type: ignore[union-attr]
    except AttributeError, ValueError:
        raise InputError(
            f"--frames takes edges in s, such as 0 60 180, or counts and lengths, such as "
            f"6x5,3x10, but not {text[:60]!r}."
        ) from None
    if sum(int(count) for count, _ in runs) > MOST_FRAMES:
        raise InputError(f"--frames may give at most {MOST_FRAMES:,} frames: split the job.")
    lengths = (float(length) for count, length in runs for _ in range(int(count)))
    return FromStart(round(edge, 9) for edge in accumulate(lengths, initial=0.0))
