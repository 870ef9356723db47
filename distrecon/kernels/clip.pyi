from enum import IntEnum

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.projection.layout import Layout

EXTENT_ROWS: tuple[int, int, int]

class Fate(IntEnum):
    KEPT = 0
    MISSED = 1
    INVALID = 2

def clip(
    layout: Layout, ends: Float64, shift_mm: Float64 | None, reach_mm: Float64 | None, threads: int
) -> tuple[Float32, Array]: ...
