from distrecon.arguments.arrays import Array, Float64
from distrecon.pet.detector.search import Cells

def in_space(crystals: Cells, points: Float64, threads: int) -> Array: ...
def in_lattice(
    columns: Cells, levels: Cells, rows: Array, points: Float64, threads: int
) -> Array: ...
