from collections.abc import Callable, Iterable

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.grid import Grid
from distrecon.pet.sensitivity.bands import BandTables
from distrecon.pet.sensitivity.crossings import LineTables

VECTOR: int
PLANE: np.dtype[np.void]
BAND: np.dtype[np.void]
CROSSING: np.dtype[np.void]

def back_project(
    batches: Callable[[int], Iterable[Array]],
    reach_mm: float,
    grid: Grid,
    body_grid: Grid,
    lines: LineTables | None,
    bands: BandTables | None,
    image: Float32,
    batch_bytes: int,
    instruction_set: str,
    threads: int,
) -> None: ...
