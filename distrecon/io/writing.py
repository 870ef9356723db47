"""Writing a job's images, frame by frame and by the ranks that have them."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from distrecon.grid import Image
from distrecon.io.atomic import explaining
from distrecon.io.images import draft_of
from distrecon.io.images.canvas import Canvas, Draft
from distrecon.io.images.dicom.exam import Exam
from distrecon.parallel import boxes
from distrecon.parallel.distributed import DistributedImage
from distrecon.parallel.world import World
from distrecon.result import Result

# A shared file system likes few and long writes.
MOST_WRITERS, LEAST_VOXELS = 64, 1 << 18


def are_shared(paths: Sequence[Path], world: World) -> bool:
    """Whether every rank can write in the root's folders of these files."""
    with ExitStack() as stack:

        def probes() -> list[str]:
            with suppress(OSError):
                made = (tempfile.NamedTemporaryFile(dir=at, prefix=".probe.") for at in folders)  # noqa: SIM115
                return [stack.enter_context(probe).name for probe in made]
            return [""]

        folders = {path.resolve().parent for path in paths} if world.size > 1 else ()
        return not world.count(not all(os.access(name, os.W_OK) for name in world.on_root(probes)))


@dataclass(frozen=True)
class Writer:
    """The canvases of some files, and on the root their drafts. Unless they are `shared`, the
    root alone writes.
    """

    world: World
    canvases: Sequence[tuple[Path, Canvas, Canvas | None]]
    drafts: Sequence[Draft]
    shared: bool

    def put(self, frame: int, image: DistributedImage) -> None:
        """All the ranks of the image call this."""
        for path, canvas, _ in self.canvases:
            self._put(path, canvas, frame, image)

    def finish(self, result: Result, sensitivity: DistributedImage) -> None:
        for path, _, canvas in self.canvases:
            if canvas:
                self._put(path, canvas, 0, sensitivity)
        self.world.check_errors()
        for (path, *_), draft in zip(self.canvases, self.drafts, strict=False):
            with explaining(path):
                draft.finish(result)

    def _put(self, path: Path, canvas: Canvas, frame: int, image: DistributedImage) -> None:
        world, axis, parts = image.world, canvas.axis or 0, np.zeros_like(image.parts)
        most = min(world.size, MOST_WRITERS) if self.shared and canvas.axis is not None else 1
        writers = int(np.clip(np.prod(image.shape) // LEAST_VOXELS, 1, most))
        parts[np.arange(writers) * world.size // writers] = boxes.slabs(image.shape, writers, axis)
        if (values := image.fetch(parts)).size:
            with explaining(path):
                canvas.put(frame, int(parts[world.rank, 0, axis]), values)


@contextmanager
def writing(
    paths: Sequence[Path],
    outline: Result,
    world: World,
    shared: bool,
    exam: Exam | None = None,
    ct: Image | None = None,
) -> Iterator[Writer]:
    """The files take their names when the block ends without a fault. `ct` is for DICOM."""
    with ExitStack() as stack:
        named = paths if world.is_root else ()
        drafts = [stack.enter_context(draft_of(path, outline, exam, ct)) for path in named]
        own = [(path, d.image, d.sensitivity) for path, d in zip(named, drafts, strict=True)]
        with world.together():
            yield Writer(world, world.on_root(lambda: own), drafts, shared)
    world.check_errors()
