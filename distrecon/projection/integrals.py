"""Integrals of one image along lines that come and go."""

from functools import cached_property

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.grid import Image
from distrecon.parallel import boxes
from distrecon.projection.bundles import Bundler
from distrecon.projection.rays import clip_lines, sort_in_place
from distrecon.projection.tracer import RayTracer


class LineIntegrals:
    """`image` is cut to the box around its values above 0, which most lines miss."""

    def __init__(self, image: Image, threads: int) -> None:
        box = boxes.around(image.values)
        box[1] = box[1].clip(min=1)
        self.image = Image(image.values[boxes.slices(box)], boxes.subgrid(image.grid, box))
        self.threads = threads
        self._bundler: Bundler | None = None

    @property
    def nbytes(self) -> int:
        """What it keeps, from its first call on."""
        return RayTracer(self.image.grid, self.threads).nbytes

    def __call__(self, ends: Float64, *, ordered: bool) -> Float32:
        """Integrate along lines x1 … z2. `ordered` says that neighbours already share voxels."""
        layout = self._tracer.layout
        rays, _ = clip_lines(layout, ends, self.threads)
        origins: Array | slice = slice(None)
        if len(rays) and not ordered:
            # Blocks of about the same length come from one stream, so one tree suits them all.
            if not (self._bundler and 0.9 < len(rays) / self._bundler.count < 1.1):
                self._bundler = Bundler(layout, rays.table, False, self.threads)
            origins = sort_in_place(layout, rays, self.threads, self._bundler)
        values = np.empty(len(rays), np.float32)
        values[origins] = self._tracer.forward(rays)
        return values

    @cached_property
    def _tracer(self) -> RayTracer:
        tracer = RayTracer(self.image.grid, self.threads)
        tracer.load(np.ascontiguousarray(self.image.values, dtype=np.float32))
        return tracer
