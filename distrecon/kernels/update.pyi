from distrecon.arguments.arrays import Array, Float32

def multiply(
    image: Float32,
    numerator: Float32,
    denominator: Float32,
    gradient: Float32 | None,
    rows: Array,
    *,
    rule: str,
    beta: float,
    denominator_scale: float,
    least_ratio: float,
    threads: int,
) -> list[float]: ...
def moments(image: Float32, weights: Float32, rows: Array, threads: int) -> list[float]: ...
def track(image: Float32, before: Float32, rows: Array, threads: int) -> list[float]: ...
def clear(image: Float32, threads: int) -> None: ...
def extents(image: Float32, rows: Array, low: int, high: int, threads: int) -> Array: ...
def add_quotients(
    image: Float32,
    measured: Float32,
    numerator: Float32,
    denominator: Float32,
    sensitivity: Float32,
    rows: Array,
    sensitivity_scale: float,
    step: float,
    threads: int,
) -> None: ...
