"""Running one reconstruction, and keeping what the figures need of it."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from distrecon import Progress, Settings, reconstruct
from distrecon.io.atomic import replacing
from scripts import Array
from scripts.paper.phantom import SEED, Scan

SNAPSHOTS = (10, 100, 1_000, 10_000)


@dataclass(frozen=True)
class Record:
    """images: by iteration. curves: a value per iteration, of each figure of merit, of the
    least and the greatest pixel, and of "step", the largest change of a pixel.
    """

    images: dict[int, Array] = field(default_factory=dict)
    curves: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))

    @property
    def iterations(self) -> int:
        return len(self.curves["mse"])

    def save(self, path: Path) -> None:
        with replacing(path) as temporary:
            np.savez(
                temporary,
                snapshots=list(self.images),
                images=list(self.images.values()),
                names=list(self.curves),
                curves=list(self.curves.values()),
            )

    @classmethod
    def load(cls, path: Path) -> Record:
        with np.load(path) as file:
            return cls(
                dict(zip(file["snapshots"].tolist(), file["images"], strict=True)),
                dict(zip(file["names"].tolist(), file["curves"].tolist(), strict=True)),
            )


def measure(
    scan: Scan,
    settings: Settings,
    on_iteration: Callable[[Record], object] | None = None,
    seed: int = SEED,
) -> Record:
    record, previous = Record(), np.full(scan.truth.shape, np.nan)

    def note(progress: Progress) -> None:
        image = progress.image[:, :, 0]
        values = {"least": image.min(), "most": image.max(), "step": np.abs(image - previous).max()}
        for name, value in (scan.merits(image) | values).items():
            record.curves[name].append(float(value))
        previous[...] = image
        if progress.iteration in (*SNAPSHOTS, settings.iterations):
            record.images[progress.iteration] = image.copy()
        if on_iteration:
            on_iteration(record)

    reconstruct(scan.sinogram(seed), settings=settings, on_iteration=note)
    return record
