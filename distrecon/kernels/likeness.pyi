from distrecon.arguments.arrays import Array, Float32

FEATURES: int

def weighted_sums(
    features: Float32,
    image: Float32,
    factors: Float32 | None,
    out: Float32,
    rows: Array,
    stride: int,
    threads: int,
) -> None: ...
