"""The names of the images that --save-every writes beside the outputs."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

NUMBERS = re.compile(r"(?:_frame([0-9]+))?_iter([0-9]+)\.[\w.]+\Z", re.IGNORECASE)


@dataclass(frozen=True)
class Snapshots:
    """A dynamic scan has so many `frames`, and a static one has 0."""

    outputs: Sequence[Path]
    iterations: range
    frames: int

    def paths(self, frame: int, iteration: int) -> list[Path]:
        mark = f"_frame{frame:02d}" * bool(self.frames) + f"_iter{iteration:04d}"
        return [_marked(path, mark) for path in self.outputs]

    def in_use(self, named: Sequence[Path]) -> list[Path]:
        """Those whose numbers a file has, be it there or only `named`. All may be millions."""
        names = [path.name for path in named]
        for folder in {path.parent for path in self.outputs} if self.iterations else ():
            with suppress(OSError):
                names += os.listdir(folder)  # noqa: PTH208
        found = filter(None, map(NUMBERS.search, names))
        numbers = {(int(match[1] or 0), int(match[2])) for match in found}
        return [
            path
            for frame, iteration in sorted(numbers)
            if iteration in self.iterations and frame < max(self.frames, 1)
            for path in self.paths(frame, iteration)
        ]


def _marked(path: Path, mark: str) -> Path:
    ending = "".join(path.suffixes[-2:]) if path.suffix.lower() == ".gz" else path.suffix
    return path.with_name(path.name.removesuffix(ending) + mark + ending)
