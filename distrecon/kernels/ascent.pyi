from collections.abc import Mapping, Sequence

from distrecon.arguments.arrays import Array, Float32

def ascend(
    image: Float32,
    images: Sequence[Float32],
    runs: Array,
    prior: object,
    delta: float,
    step_size: Mapping[str, float | str],
    moving: bool,
    threads: int,
) -> list[float]: ...
def gather(
    part: Float32,
    sensitivity: Float32,
    sensitivity_share: float,
    numerator: Float32,
    squares: Float32,
    threads: int,
) -> None: ...
def penalty(
    image: Float32, gradient: Float32 | None, runs: Array, prior: object, delta: float, threads: int
) -> float: ...
