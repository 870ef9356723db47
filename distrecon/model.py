"""The model of a frame's data, for people who write their own algorithms."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from distrecon.arguments.arrays import Array, Float32
from distrecon.grid import Grid
from distrecon.methods.likelihood import Likelihood

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class SystemModel:
    """What `system_model` gives: an event's mean count is forward(image) + background.

    `indices` are those in the input of the events that were kept, and arrays over events are in
    that order. With several ranks, each has its own events and whole images. `counts` is the y of
    each event, `background` its b, and `sensitivity` is S. The image is on `grid`, in `units`.
    """

    indices: Array
    counts: Float32
    background: Float32
    sensitivity: Float32
    grid: Grid
    units: str

    def __init__(self, data: Likelihood, units: str) -> None:
        self._projector, shard = data.projector, data.projector.shard
        self.grid, self.units = data.projector.decomposition.whole, units
        self.sensitivity = data.sensitivity.values * np.float32(data.sensitivity.scale)
        self.indices = np.concatenate([np.arange(0), *shard.indices])
        self.counts, self.background = np.ones(len(shard), "f4"), np.zeros(len(shard), "f4")
        for chunk in shard.chunks:
            rays = chunk.read()
            for out, values in ((self.counts, rays.data), (self.background, rays.additive)):
                if values is not None:
                    out[chunk.rows] = values

    def forward(self, image: ArrayLike) -> Float32:
        """A·image, with the resolution model and the motion. The image may be negative."""
        return self._projector.forward(image)

    def back(self, values: ArrayLike) -> Float32:
        """Aᵀ·values, summed over all ranks. They must all call this."""
        with self._projector.decomposition.world.together():
            return self._projector.back(values)

    @cached_property
    def operator(self) -> "LinearOperator":
        """`forward` and `back` as SciPy's operator on the flattened image."""
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(
            (len(self.indices), self.grid.size),
            matvec=lambda image: self.forward(image.reshape(self.grid.shape)),
            rmatvec=lambda values: self.back(values.ravel()).ravel(),
            dtype=np.float32,
        )
