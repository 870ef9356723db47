"""An anatomical image, checked and brought onto the grid."""

import numpy as np

from distrecon.arguments.arrays import Float32, checked_floats
from distrecon.errors import InputError
from distrecon.grid import Grid, Image
from distrecon.projection.resampling import resampled

# Differences in the guide below this share of its range are taken as none.
RESOLUTION = 1e-4


def check_guide(guide: Image, grid: Grid) -> None:
    values, own = checked_floats("The --guide image", guide.values, guide.grid.shape), guide.grid
    if values.min() == values.max():
        raise InputError("The --guide image has one value throughout: check the file.")
    apart_mm = np.abs(np.subtract(own.center_mm, grid.center_mm))
    if (apart_mm >= (own.extent_mm + grid.extent_mm) / 2).any():
        raise InputError(
            f"The --guide image has {own}, and lies outside the grid of {grid}: "
            "register it to the scan."
        )


def guide_on(guide: Image, grid: Grid) -> Float32:
    """Its mean in each voxel, in the least steps that count. Beyond its edges it is 0."""
    least, most = float(guide.values.min()), float(guide.values.max())
    steps = (guide.values.astype(np.float32) - least) / ((most - least) * RESOLUTION)
    covered = resampled(Image(np.ones_like(steps), guide.grid), grid)
    means = resampled(Image(steps, guide.grid), grid)
    means /= np.maximum(covered, 1e-3)
    return means
