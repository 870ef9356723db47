from distrecon.arguments.arrays import Float64

def changes(
    starts: Float64, rises: Float64, weights: Float64, steps: int, slices: int
) -> Float64: ...
